import os
import subprocess
import sys

import pytest

CALLER = """
import callee
from glycast.model.compiler import compiled

@compiled
def outer():
    return callee.inner() + 1
"""
CALLEE = """
from glycast.model.compiler import compiled
AMOUNT = {}

@compiled
def inner():
    return AMOUNT
"""


def run(folder, amount):
    """The answer, whether it came from the cache, and the warnings."""
    if not (folder / "caller.py").exists():
        (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE.format(amount))
    code = "from caller import outer; print(outer(), len(outer.dispatcher().stats.cache_hits))"
    env = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache"), "NUMBA_DISABLE_JIT": "0"}
    done = subprocess.run(
        [sys.executable, "-Bc", code], cwd=folder, env=env, capture_output=True, text=True, check=True
    )
    return *map(int, done.stdout.split()), done.stderr


@pytest.mark.slow
def test_the_cache_follows_a_change_in_another_file_and_survives_damage(tmp_path):
    assert run(tmp_path, 1) == (2, 0, "")
    assert run(tmp_path, 1) == (2, 1, "")
    assert run(tmp_path, 5) == (6, 0, "")
    for index in (tmp_path / "cache").rglob("caller*.nbi"):
        index.write_bytes(b"")
    answer, _, warnings = run(tmp_path, 5)
    assert (answer, "cache is damaged" in warnings) == (6, True)
    assert run(tmp_path, 5) == (6, 1, "")
