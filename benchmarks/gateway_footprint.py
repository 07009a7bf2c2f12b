"""Resident memory, children included, after days of events sent one by one while the page is in use; and idle CPU."""

import contextlib
import time
import urllib.request

from gateway_rig import (
    FakeShare,
    NtfyStandIn,
    PhoneApp,
    Version,
    comparing_parser,
    cpu_s,
    ending_now,
    free_port,
    mosquitto,
    resident_mb,
    running_cloud,
    upload_table,
    versions,
    wait_until,
)
from gateway_sender import Sender
from glycast.domain.parsing import event_fields
from glycast_trainer.demo.simulation import simulate

PAGE_PATHS = ("", "api/state")
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_DIRECT.addheaders = [("X-Glycast", "")]  # as the page's own script sends it when there is no password


def measure(version: Version, days: int, idle_s: float, with_feeds: bool = False) -> str:
    """`with_feeds` adds the upload, Dexcom Share and ntfy, against local stand-ins, and makes each do its work."""
    port, app = free_port(), PhoneApp(free_port())
    with contextlib.ExitStack() as cleanup:
        folder, broker = cleanup.enter_context(mosquitto())
        tables = f"[page]\nport = {port}\n[home_assistant]\n"
        if with_feeds:
            share, ntfy = cleanup.enter_context(running_cloud(FakeShare())), cleanup.enter_context(NtfyStandIn())
            tables += upload_table(folder, app.port) + share.table(folder)
            tables += f'[[notify]]\nservice = "ntfy"\nurl = "{ntfy.url}/topic"\n'
        gateway = cleanup.enter_context(version.daemon(folder, broker, tables=tables))
        sender = cleanup.enter_context(contextlib.closing(Sender(broker.port, ["glycast/me/forecast"])))
        gateway.wait_for_log()
        for index, event in enumerate(ending_now(simulate(days))):
            sender.send(sender.message("glycast/me/event", event_fields(event)))
            if event.is_reading:
                next(body for _, body in sender.heard() if b'"reading"' in body)
            if index % 20 == 0:
                for path in PAGE_PATHS:
                    _DIRECT.open(f"http://127.0.0.1:{port}/{path}").read()
        if with_feeds:
            app.call("POST", "entries", [{"type": "sgv", "sgv": 50, "date": int(1000 * (time.time() + 60))}])
            wait_until(lambda: share.sessions and any("50 mg/dL" in body for *_, body in ntfy.requests), "the phone")
        time.sleep(5)  # for the outlook
        before_s = cpu_s(gateway)
        time.sleep(idle_s)
        return f"{resident_mb(gateway):.1f} MB resident; idle {(cpu_s(gateway) - before_s) / idle_s:.2%} of a core"


def main() -> None:
    parser = comparing_parser(__doc__)
    parser.add_argument("--days", type=int, nargs="+", default=[2, 20])
    parser.add_argument("--idle", type=float, default=20, help="seconds")
    args = parser.parse_args()
    compared = versions(args)
    for days in args.days:
        for version in compared:
            print(f"{days} days, {version.name}: {measure(version, days, args.idle)}", flush=True)
    with_feeds = measure(compared[0], args.days[0], args.idle, with_feeds=True)
    print(f"{args.days[0]} days, this, with upload, Dexcom Share and ntfy: {with_feeds}")


if __name__ == "__main__":
    main()
