import contextlib
import fcntl
import os
import subprocess
import sys
import threading

import pytest

from glycast.gateway.learning.process import run_in_background
from support.broker import wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")]


def run(program, memory_limit_mb=200, stopping=None):
    return run_in_background(
        [sys.executable, "-c", program], os.environ, memory_limit_mb, stopping or threading.Event()
    )


def test_the_child_is_last_in_line_for_the_cpu_and_first_to_go_for_memory():
    program = (
        "import os, sys, time; time.sleep(0.5); sys.exit(f'{os.nice(0)} ' + open('/proc/self/oom_score_adj').read())"
    )
    assert run(program) == "19 1000"


def test_success_is_silent_and_a_failure_gives_its_last_line():
    assert run("print('all well')") == ""
    assert run("import sys; sys.exit('fitting\\nglycast: the disk is full')") == "the disk is full"
    assert "status 3" in run("raise SystemExit(3)")


def test_a_child_that_outgrows_the_limit_is_ended():
    assert "over 100 MB" in run("import time; held = b'x' * 150_000_000; time.sleep(600)", 100)


def test_stopping_the_gateway_ends_the_child(tmp_path):
    stopping = threading.Event()
    threading.Timer(0.3, stopping.set).start()
    assert run(f"import time; time.sleep(20); open({str(tmp_path / 'done')!r}, 'w')", stopping=stopping) == ""
    assert not (tmp_path / "done").exists()


@pytest.mark.slow
def test_the_child_ends_with_a_gateway_that_is_killed(tmp_path):
    lock = tmp_path / "held by the child"
    module = "glycast.gateway.learning.process"
    child = f"import fcntl, time; from {module} import end_with_parent; end_with_parent()"
    child += f"; fcntl.flock(file := open({str(lock)!r}, 'w'), fcntl.LOCK_EX)"
    child += "; print(1, file=file, flush=True); time.sleep(300)"
    parent = f"import os, sys, threading; from {module} import run_in_background"
    parent += f"; run_in_background([sys.executable, '-c', {child!r}], os.environ, 1000, threading.Event())"

    def is_free():
        with lock.open() as file, contextlib.suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB) is None

    with subprocess.Popen([sys.executable, "-c", parent]) as gateway:
        wait_until(lambda: lock.exists() and lock.read_text(), "the child")
        assert not is_free()
        gateway.kill()
    wait_until(is_free, "the child to end")
