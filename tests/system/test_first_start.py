"""The gateway on a machine where nothing has been compiled yet."""

import contextlib
import fcntl
import os
import shutil
from pathlib import Path

from glycast.cli import main
from glycast.model import kernels
from glycast.model.bundle import population_path
from support.broker import PATIENCE_S, wait_until
from support.gateways import GatewayProcess


def test_a_measured_low_rings_while_it_compiles_and_forecasts_follow(tmp_path, broker, listener, reading):
    cache, built = tmp_path / "cache", kernels.LIBRARY.path
    cache.mkdir()
    flags = ["--broker", broker.url, "--state", tmp_path / "state"]
    # The gateway waits for whoever is compiling, which here is the test.
    with (cache / built.name).with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with GatewayProcess(*flags, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)}) as gateway:
            gateway.wait_for_log()
            listener.send("glycast/me/event", reading(58))
            assert listener.wait_for("glycast/me/alert")["kind"] == "low"
            assert "until then only measured alerts ring" in gateway.log
            assert listener.bodies("glycast/me/forecast") == []
            shutil.copy(built, cache)
            fcntl.flock(lock, fcntl.LOCK_UN)
            assert 45 < listener.wait_for("glycast/me/forecast")["mean"][0] < 75


def test_stopping_the_gateway_ends_its_compiler(tmp_path, broker):
    flags = ["--broker", broker.url, "--state", tmp_path / "state"]
    with GatewayProcess(*flags, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}) as gateway:
        gateway.wait_for_log()

        def children():
            lists = Path(f"/proc/{gateway.process.pid}/task").glob("*/children")
            return [pid for each in lists for pid in each.read_text().split()]

        (compiler,) = wait_until(children, "the compiler")
        gateway.process.terminate()
        assert gateway.process.wait(PATIENCE_S) == 0

    def has_ended():
        with contextlib.suppress(OSError):
            return not Path(f"/proc/{compiler}/cmdline").read_bytes()
        return True

    wait_until(has_ended, "the compiler's end")
    assert not list((tmp_path / "cache").glob("*.so"))


def test_doctor_says_why_numba_is_still_needed(monkeypatch, capsys):
    assert main(["doctor", "bundle"]) == 0
    assert "the model is compiled for this machine" in capsys.readouterr().out
    monkeypatch.setattr(kernels.LIBRARY, "why_not", "the compiler failed: no room")
    main(["doctor", "bundle"])
    assert "110 MB more: the compiler failed: no room" in capsys.readouterr().out


def test_a_measured_low_rings_where_onnxruntime_cannot_be_loaded(tmp_path, broker, listener, reading):
    (tmp_path / "onnxruntime.py").write_text("raise ImportError('libstdc++ is too old')")
    flags = ["--broker", broker.url, "--state", tmp_path / "state", "--model", population_path()]
    with GatewayProcess(*flags, env=os.environ | {"PYTHONPATH": str(tmp_path)}) as gateway:
        gateway.wait_for_log()
        listener.send("glycast/me/event", reading(58))
        assert listener.wait_for("glycast/me/alert")["kind"] == "low"
        gateway.wait_for_log("onnxruntime cannot be loaded (libstdc++ is too old); install glycast again")
        assert "damaged" not in gateway.log
