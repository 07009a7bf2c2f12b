"""An app uploading to a gateway that runs as a process of its own."""

import csv
import io
import socket
import time

from glycast.cli import main
from support.broker import running_broker
from support.gateways import GatewayProcess, quick_bundle
from support.listener import Listener
from support.nightscout_site import iso
from support.uploading import SECRET, PhoneApp, upload_table


def test_what_was_answered_with_200_survives_a_kill_and_rings(tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as free:
        app = PhoneApp(free.getsockname()[1])
    settings, now_s = tmp_path / "glycast.toml", time.time() // 1
    people = f"[gateway]\nstate = 'state'\n[people.me]\nmodel = '{quick_bundle()}'\ntimezone = 'UTC'\n"
    settings.write_text(people + upload_table(tmp_path, app.port))
    entries = [{"type": "sgv", "sgv": 110 + step % 7, "date": (now_s - step * 60) * 1000} for step in range(20, 5020)]
    bolus = {"_id": "b" * 24, "eventType": "Bolus", "insulin": 4, "created_at": iso(now_s - 600)}
    with running_broker(tmp_path) as broker, Listener(broker.port) as listener:
        with GatewayProcess("--config", settings, "--broker", broker.url) as gateway:
            gateway.wait_for_log()
            app.call("POST", "entries", entries)
            app.call("PUT", "treatments", bolus)
            app.call("DELETE", f"treatments/{bolus['_id']}")
            app.call("PUT", "treatments", bolus)
        with GatewayProcess("--config", settings, "--broker", broker.url) as gateway:
            gateway.wait_for_log()
            assert app.call("GET", "treatments") == [bolus]
            served = app.call("GET", "entries", query={"count": 9000})
            assert [entry["date"] for entry in served] == [entry["date"] for entry in entries]
            app.call("PUT", "treatments", bolus | {"insulin": 5})
            app.call("POST", "entries", [*entries[:9], {"type": "sgv", "sgv": 50, "date": time.time() * 1000}])
            listener.wait_for("glycast/me/alert", lambda alert: alert["kind"] == "urgent_low")
    assert SECRET not in gateway.log and main(["export", "--config", str(settings)]) == 0
    rows = [row for row in csv.DictReader(io.StringIO(capsys.readouterr().out)) if not row.get("deleted")]
    assert [row["value"] for row in rows if row["kind"] == "bolus"] == ["5"] and len(rows) == 5002
