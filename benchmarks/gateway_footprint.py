"""The daemon with a year of history: time to `online`, resident memory and idle CPU, beside its bare imports."""

import contextlib
import subprocess
import sys
import time

import psutil

from gateway_rig import Listener, argument_parser, daemon, ending_now, mosquitto
from glycast.gateway.journal import Journal
from glycast_trainer.simulation import simulate

PRELUDE = "import glycast, sys; sys.modules['scipy'] = None\n"  # as in `glycast run`
IMPORTS = ("sqlite3, paho.mqtt.client", "numpy", "onnxruntime", "numba; numba.njit(lambda: 0)()")


def bare_imports() -> None:
    code = ""
    for modules in IMPORTS:
        code += f"import {modules}\n"
        report = "import psutil; print(psutil.Process().memory_info().rss)"
        start_s = time.monotonic()
        resident = int(subprocess.check_output([sys.executable, "-c", f"{PRELUDE}{code}{report}"]))
        print(f"Python + {modules.partition(';')[0]}: {resident / 1e6:.0f} MB, {time.monotonic() - start_s:.2f} s")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--idle", type=float, default=60, help="seconds")
    args = parser.parse_args()
    with mosquitto() as (folder, broker), Listener(broker.port, ["glycast/me/forecast"]) as listener:
        with contextlib.closing(Journal(folder / "state")) as journal:
            store = journal.store("me")
            for event in ending_now(simulate(365)):
                store.put(event, None)
        for start in ("first start, replaying history", "warm start", "warm start", "warm start"):
            listener.heard.clear()
            start_s = time.monotonic()
            with daemon(folder, broker, args.model) as gateway:
                gateway.wait_for_log()
                online_s = time.monotonic() - start_s
                listener.wait_for("glycast/me/forecast")
                print(f"{start}: online after {online_s:.2f} s, forecast after {time.monotonic() - start_s:.2f} s")
                gateway.end()
        with daemon(folder, broker, args.model) as gateway:
            gateway.wait_for_log()
            time.sleep(5)
            process = psutil.Process(gateway.process.pid)
            before_s = sum(process.cpu_times()[:2])
            time.sleep(args.idle)
            share = (sum(process.cpu_times()[:2]) - before_s) / args.idle
            print(f"idle: {share:.2%} of a core, {process.memory_info().rss / 1e6:.0f} MB resident")
    bare_imports()


if __name__ == "__main__":
    main()
