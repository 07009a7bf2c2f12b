"""From an app's upload to a phone and back: `glycast run` as a process on the real clock, and a real ntfy server."""

import json
import sqlite3
import time
from contextlib import closing

import pytest

from support.broker import free_port, wait_until
from support.gateways import GatewayProcess, quick_bundle
from support.push_servers import NtfyPhone, running_ntfy
from support.uploading import PhoneApp, upload_table


def is_known_as_sent(state):
    """Killed before this, the gateway cannot know that the phone has the alert, and later reports it as missed."""
    with closing(sqlite3.connect(state / "journal.sqlite")) as journal:
        (saved,) = journal.execute("SELECT value FROM plugin_states WHERE key = 'ledger'").fetchone()
    return any(alert["kind"] == "low" and alert["sent_s"] for alert in json.loads(saved)["alerts"])


@pytest.mark.parametrize("has_trouble", [False, True], ids=["calm", "with kills and an outage"])
def test_a_falling_curve_rings_is_snoozed_by_its_button_and_is_cleared(tmp_path, has_trouble):
    app, log = PhoneApp(free_port()), []
    with running_ntfy(tmp_path) as ntfy:
        phone = NtfyPhone(ntfy, "a-secret-topic")
        (tmp_path / "glycast.toml").write_text(
            f'[gateway]\nstate = "state"\n[broker]\nembedded_port = {free_port()}\n'
            f'[people.me]\nmodel = "{quick_bundle()}"\n{upload_table(tmp_path, app.port)}'
            f'[[notify]]\nservice = "ntfy"\nurl = "{phone.url}"\n'
        )
        with GatewayProcess("--config", tmp_path / "glycast.toml") as gateway:
            gateway.wait_for_log()
            start_s = time.time()

            def upload(mg_dl_by_minute):
                entries = [
                    {"type": "sgv", "sgv": sgv, "date": int(1000 * (start_s + 60 * minute))}
                    for minute, sgv in mg_dl_by_minute.items()
                ]
                app.call("POST", "entries", entries)

            def kill(meanwhile=lambda: None):
                gateway.end(kill=True)
                log.append(gateway.log)
                meanwhile()
                gateway.start().wait_for_log()

            upload({-43: 160, -38: 146, -33: 132, -28: 118, -23: 103, -18: 88, -13: 75})
            warning = phone.wait_for("Low soon: 75 mg/dL ↓")
            assert warning["priority"] == 5 and "75 mg/dL and falling fast" in warning["message"]
            assert "min ago" in warning["message"] and "If you do nothing: low" in warning["message"]
            kill(lambda: phone.press(warning)) if has_trouble else phone.press(warning)
            assert phone.wait_for("Low soon: answered")["message"].startswith("Snoozed until")
            assert phone.ringing() == []

            if has_trouble:
                ntfy.stop()
            upload({-10: 67})
            if has_trouble:
                gateway.wait_for_log("cannot ring by ntfy")
                kill()
                gateway.wait_for_log("cannot ring by ntfy")
                ntfy.start()
            assert phone.wait_for("Low: 67 mg/dL")["priority"] == 5

            if has_trouble:
                wait_until(lambda: is_known_as_sent(tmp_path / "state"), "the journal")
                kill()
            upload({-8: 72, -6: 79, -4: 86, -2: 93, 0: 100})
            wait_until(
                lambda: phone.messages()[-1]["title"].endswith(": alert ended") and phone.ringing() == [],
                "the all-clear",
            )
            assert "100 mg/dL" in phone.messages()[-1]["message"]
    assert "a-secret-topic" not in "".join([*log, gateway.log])
