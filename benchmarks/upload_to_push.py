"""From an app's upload of a low reading to the message at a subscriber of a real ntfy server, all on loopback.

The peer is a message posted straight to the same server, in turn with each upload. GLYCAST_TEST_NTFY may name ntfy.
"""

import json
import sys
import time
import urllib.request
from collections.abc import Iterable

from gateway_rig import GatewayProcess, argument_parser, free_port, median_and_p99_ms, scratch
from support.push_servers import NTFY, running_ntfy
from support.uploading import PhoneApp, upload_table


def wait_for(stream: Iterable[bytes], title: str) -> None:
    next(line for line in stream if json.loads(line).get("title", "").startswith(title))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--lows", type=int, default=30, help="each is another person's, so that each rings")
    args = parser.parse_args()
    if not NTFY:
        sys.exit("this benchmark needs ntfy; conda-forge has it")
    apps = {f"p{number}": PhoneApp(free_port()) for number in range(args.lows)}
    times_s: dict[str, list[float]] = {"upload to push": [], "straight to ntfy": []}
    with scratch() as folder, running_ntfy(folder) as ntfy:
        text = f'[gateway]\nstate = "state"\n[broker]\nembedded_port = {free_port()}\n'
        for name, app in apps.items():
            text += f"[people.{name}]\n" + (f"model = {json.dumps(str(args.model.absolute()))}\n" if args.model else "")
            text += upload_table(folder, app.port).replace("[upload]", f'[[upload]]\nperson = "{name}"')
            text += f'[[notify]]\nperson = "{name}"\nservice = "ntfy"\nurl = "{ntfy.url}/phone"\n'
        (folder / "glycast.toml").write_text(text)
        with GatewayProcess("--config", folder / "glycast.toml") as gateway:
            gateway.wait_for_log()
            with urllib.request.urlopen(f"{ntfy.url}/phone/json", timeout=120) as stream:
                for name, app in apps.items():
                    now_ms = int(1000 * time.time())
                    earlier = [
                        {"type": "sgv", "sgv": 100 + step % 3, "date": now_ms - 300_000 * step}
                        for step in range(3, 288)
                    ]
                    app.call("POST", "entries", earlier)
                    time.sleep(1)
                    start_s = time.perf_counter()
                    app.call("POST", "entries", [{"type": "sgv", "sgv": 66, "date": now_ms}])
                    wait_for(stream, f"{name}: Low:")
                    times_s["upload to push"].append(time.perf_counter() - start_s)
                    time.sleep(1)  # the same rest as before the upload
                    start_s = time.perf_counter()
                    urllib.request.urlopen(f"{ntfy.url}/phone?title=peer", b"text", timeout=120).close()
                    wait_for(stream, "peer")
                    times_s["straight to ntfy"].append(time.perf_counter() - start_s)
    peer_ms, _ = median_and_p99_ms(times_s["straight to ntfy"])
    for name, each_s in times_s.items():
        median_ms, _ = median_and_p99_ms(each_s)
        print(f"{name}: median {median_ms:.1f} ms, {median_ms / peer_ms:.1f} x; slowest {1000 * max(each_s):.0f} ms")


if __name__ == "__main__":
    main()
