import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from glycast.model import kernels
from glycast.model.compiler import ahead_of_time, library
from glycast.model.compiler.ahead_of_time import KernelLibrary
from glycast.model.experts import curves
from glycast.model.features import daily_profile
from glycast.model.state import DailyProfile, Pump
from support.paths import PROJECT

RELEASE = PROJECT / "tests" / "formats" / "release-0.1.0"
REPLAY = """
import sys
from glycast.cli import main
main(["replay", *sys.argv[1:]])
print([name for name in ("numba", "llvmlite") if name in sys.modules], file=sys.stderr)
"""

pytestmark = pytest.mark.skipif(
    bool(ahead_of_time._obstacle()) or not shutil.which("ld"), reason="kernels cannot be compiled ahead of time here"
)


@pytest.fixture(scope="module", autouse=True)
def built():
    assert kernels.LIBRARY.why_not == ""
    return kernels.LIBRARY.path


def replay(diary, **environment):
    command = [sys.executable, "-c", REPLAY, diary]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)
    payloads = [json.loads(line)["payload"] for line in done.stdout.splitlines()]
    rows = [[*each["mean"], *each["lower"], *each["upper"]] for each in payloads if len(each.get("mean", "")) == 49]
    return np.array(rows), done.stderr.splitlines()[-1]


@pytest.mark.slow
@pytest.mark.parametrize("variable", ["GLYCAST_JUST_IN_TIME", "NUMBA_DISABLE_JIT"])
def test_every_way_of_running_the_kernels_gives_the_same_forecasts(variable, tmp_path):
    lines = (RELEASE / "diary.csv").read_text().splitlines(keepends=True)
    (tmp_path / "diary.csv").write_text("".join(lines[: 40 if variable == "NUMBA_DISABLE_JIT" else None]))
    ahead, imported = replay(tmp_path / "diary.csv")
    other, imported_by_other = replay(tmp_path / "diary.csv", **{variable: "1"})
    assert (imported, imported_by_other) == ("[]", "['numba', 'llvmlite']")
    assert len(ahead) > 20
    np.testing.assert_allclose(ahead, other, rtol=0, atol=0.101)  # the last digit that is published
    assert np.mean(ahead != other) < 0.001


@pytest.mark.slow
def test_arguments_of_another_kind_are_never_misread(fallbacks):
    profile, times_min, out = DailyProfile.blank(), np.arange(0.0, 1440, 90), np.empty(16)
    profile["hours"], profile["mg_dl_hours"] = 1.0, np.arange(49) * 10.0
    daily_profile.write_curve(profile, 0, times_min, out)
    for other in (np.repeat(times_min, 2)[::2], times_min.astype(np.float32), times_min.astype(np.int64)):
        again = np.empty(16)
        daily_profile.write_curve(profile, 0, other, again)
        np.testing.assert_allclose(again, out, rtol=1e-5)
    assert daily_profile.level_mg_dl(profile, memory=0) == daily_profile.level_mg_dl(profile, 0) == (480 + 450) / 4
    with pytest.raises(Exception, match="mg_dl_hours"):
        daily_profile.level_mg_dl(Pump.blank(), 0)
    with pytest.raises(TypeError, match="arguments"):
        daily_profile.level_mg_dl(profile)
    assert [cause.split()[0] for cause in fallbacks()] == ["write_curve"] * 3 + ["level_mg_dl"] * 3


STRIDED = """
import numpy as np
from glycast.model import kernels
from glycast.model.experts import curves
kernels.LIBRARY.load()
curves.screen(np.ones((2, 2, 1)), np.empty(4)[::2])
"""
NO_KERNEL = """
from glycast.model import kernels
from glycast.model.physiology import rnn
kernels.LIBRARY.load()
__name__ = "glycast.core.somewhere"
rnn.counted(1.0, 2.0)
"""


@pytest.mark.slow
@pytest.mark.parametrize(("code", "cause"), [(STRIDED, "screen was given other"), (NO_KERNEL, "counted is called")])
def test_a_fall_back_in_another_process_is_logged_and_reaches_the_test(code, cause, fallbacks):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    (noted,) = fallbacks()
    assert cause in noted and f"takes more memory: {noted}" in done.stderr


def test_an_error_in_a_kernel_is_raised_as_in_python():
    profile = DailyProfile.blank()
    profile["hours"] = -3.0
    with pytest.raises(ZeroDivisionError):
        daily_profile.level_mg_dl(profile, 0)


def test_what_a_kernel_allocates_is_given_back():
    def resident_pages():
        return int(Path("/proc/self/statm").read_text().split()[1])

    many, sound = np.ones((64, 2, 1)), np.empty(64)  # `screen` copies `sound`, of 512 bytes
    before = resident_pages()
    for _ in range(20_000):
        curves.screen(many, sound)
    assert (resident_pages() - before) * os.sysconf("SC_PAGE_SIZE") < 2_000_000


def test_the_name_follows_the_constants_the_processor_and_the_versions(monkeypatch):
    names = [library.library_name(kernels.KERNELS), library.library_name(kernels.KERNELS)]
    for change in (
        (daily_profile, "_REACH_BINS", 5),
        (library, "_processor", lambda: ["another"]),
        (np, "__version__", "9"),
    ):
        monkeypatch.setattr(*change)
        names.append(library.library_name(kernels.KERNELS))
    assert names[0] == names[1] and len(set(names)) == 4


@pytest.fixture
def with_builder(tmp_path, monkeypatch):
    """A library of no kernels in an empty cache, whose child process runs the given code."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)

    def loaded(code):
        (tmp_path / "builder.py").write_text(f"import os, shutil, sys\n{code}")
        own = KernelLibrary((), "builder")
        own.load()
        return own

    return loaded


@pytest.mark.slow
@pytest.mark.parametrize("harm", [lambda whole: b"", lambda whole: whole[:5000], lambda whole: b"\0" + whole[1:]])
def test_a_library_is_built_once_and_again_when_damaged(with_builder, built, harm):
    copy = f"shutil.copy({str(built)!r}, sys.argv[1])"
    path = with_builder(copy).path
    assert with_builder("sys.exit('it is there already')").path == path
    path.unlink()  # and not written over, since it is loaded
    path.write_bytes(harm(built.read_bytes()))
    assert not KernelLibrary((), "builder").load_if_built()
    assert with_builder(copy).path == path and path.read_bytes() == built.read_bytes()


@pytest.mark.slow
def test_without_a_folder_to_write_to_it_is_built_for_this_run(with_builder, built, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    own = with_builder(f"shutil.copy({str(built)!r}, sys.argv[1])")
    assert own.path and not own.is_kept and not own.path.exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "cause"), [("raise ValueError('odd code')", "ValueError: odd code"), ("os.kill(os.getpid(), 9)", "memory")]
)
def test_a_build_that_fails_says_why(with_builder, code, cause, fallbacks):
    own = with_builder(code)
    assert own.path is None and cause in own.why_not
    assert fallbacks() == [own.why_not]


@pytest.mark.slow
def test_without_a_linker_numba_compiles_in_the_process_and_doctor_says_why(built, tmp_path):
    def doctor(cache):
        environment = os.environ | {"PATH": str(tmp_path), "NUMBA_CACHE_DIR": str(cache)}
        command = [sys.executable, "-m", "glycast", "doctor", "bundle"]
        return " ".join(subprocess.run(command, env=environment, capture_output=True, text=True).stdout.split())

    said = doctor(tmp_path / "cache")
    assert "the linker `ld` is missing; install binutils" in said and "passes its self-check" in said
    assert "the model is compiled for this machine" in doctor(built.parent)  # only building needs the linker
