"""Backing up real gateways while they work, and starting others from the file."""

import http.client
import json
import shutil
import subprocess
import threading
import time

from glycast.domain.times import format_time
from glycast.gateway.storage.reading import stored_events
from glycast.setup.certificate import make_certificate
from support.backups import folders_in, succeed
from support.broker import PATIENCE_S, free_port, is_listening, running_broker, wait_until
from support.gateways import GLYCAST, GatewayProcess, quick_bundle
from support.listener import Listener
from support.moving import move
from support.uploading import PhoneApp, iphone_trust, upload_table


def command(*arguments):
    return subprocess.run([*GLYCAST, *map(str, arguments)], capture_output=True, text=True)


def ask_page(port, path, token="none", body=None):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)
    connection.request("POST" if body else "GET", path, body and json.dumps(body), {"X-Glycast": token})
    with connection.getresponse() as reply:
        return reply.status, json.load(reply)


def test_a_restored_gateway_gives_the_same_export_forecasts_and_alerts(tmp_path):
    """benchmarks/backup_year.py does this for a year."""
    stayed, restored = move(tmp_path, 10)
    assert restored == stayed
    assert stayed.export.count("\n") > 2500 and {"low", "urgent_low"} <= {alert["kind"] for alert in stayed.alerts}


def test_after_a_move_the_phones_go_on_a_snooze_holds_and_a_deleted_dose_stays_deleted(tmp_path, reading):
    old, new, file = folders_in(tmp_path / "old"), folders_in(tmp_path / "new"), tmp_path / "glycast.backup"
    etc, made = old.config.parent, make_certificate("127.0.0.1")
    page_port, https_port = free_port(), free_port()
    shutil.copytree(quick_bundle(), etc / "model")
    for name, text in (("upload.crt", made.certificate), ("upload.key", made.key), ("page-password", "open sesame")):
        (etc / name).write_text(text)
    old.config.write_text(
        f"[people.me]\nmodel = 'model'\n[page]\nport = {page_port}\npassword_file = 'page-password'\n"
        f"{upload_table(etc, free_port())}https_port = {https_port}\n"
        f"cert_file = '{etc}/upload.crt'\nkey_file = '{etc}/upload.key'\n"
    )
    typo = {"time": format_time(time.time() - 900), "kind": "bolus", "value": 14, "id": "typo"}
    with (
        running_broker(tmp_path) as broker,
        Listener(broker.port) as client,
        GatewayProcess(*old.flags, "--broker", broker.url) as gateway,
    ):
        gateway.wait_for_log()
        for body in (typo, {"id": "typo", "deleted": True}, [reading(66, -600), reading(65, -300)]):
            client.send("glycast/me/event", body)
        client.wait_for("glycast/me/alert", lambda body: body["kind"] == "low")
        client.send("glycast/me/snooze", {"kind": "low", "minutes": 30})
        snoozed = client.wait_for("glycast/me/alerts", lambda body: body["snoozed"])["snoozed"]
        wait_until(lambda: is_listening(page_port), "the page")
        token = ask_page(page_port, "/api/login", body={"password": "open sesame"})[1]["token"]
        assert command("backup", file, *old.flags).returncode == 0
        refused = command("restore", file, *old.flags)
        assert refused.returncode == 1 and "a gateway is running" in refused.stderr
    shutil.rmtree(tmp_path / "old")
    assert command("restore", file, *new.flags).returncode == 0
    with (
        running_broker(tmp_path) as broker,
        Listener(broker.port) as client,
        GatewayProcess("--config", new.config, "--broker", broker.url) as gateway,
    ):
        gateway.wait_for_log()
        wait_until(lambda: is_listening(page_port) and is_listening(https_port), "the page and the upload")
        assert [ask_page(page_port, "/api/state", each)[0] for each in (token, "another")] == [200, 401]
        phone = PhoneApp(https_port, tls=iphone_trust(made.authority))
        phone.call("POST", "entries", {"type": "sgv", "sgv": 65, "date": 1000 * int(time.time())})
        client.send("glycast/me/event", typo)
        assert "deleted" in client.wait_for("glycast/me/rejected")["reason"]
        assert client.wait_for_last("glycast/me/alerts", lambda body: body["active"])["snoozed"] == snoozed
        assert [alert for alert in client.bodies("glycast/me/alert") if alert["kind"] == "low"] == []
    assert [(event.kind, event.value) for event in stored_events(new.state, "me")] == [("cgm", 66), *[("cgm", 65)] * 2]


def test_each_backup_of_a_busy_gateway_is_its_journal_at_one_moment(tmp_path, broker):
    state, start_s, has_enough = tmp_path / "state", time.time() // 1 - 80 * 86400, threading.Event()

    def send(client):
        for step in range(20_000):
            if has_enough.wait(0.005):
                return
            taken = format_time(start_s + 300 * step)
            client.send("glycast/me/event", {"time": taken, "kind": "cgm", "value": 100 + step % 30})

    def count():
        return len(stored_events(state, "me"))

    with (
        Listener(broker.port, ["glycast/me/rejected"]) as client,
        GatewayProcess("--state", state, "--broker", broker.url, "--model", quick_bundle()) as gateway,
    ):
        gateway.wait_for_log()
        (sender := threading.Thread(target=send, args=(client,))).start()
        counts, stored = [], 0
        try:
            # Until a few of the backups have had a commit fall within them.
            while sum(before < after for before, after in counts) < 4:
                assert sender.is_alive()
                wait_until(lambda stored=stored: count() > stored, "more readings")
                before = count()
                succeed("backup", tmp_path / f"{len(counts)}.backup", "--state", state)
                counts.append((before, stored := count()))
        finally:
            has_enough.set()
            sender.join()
        everything = stored_events(state, "me")
        assert "locked" not in gateway.log
    for number, (before, after) in enumerate(counts):
        succeed("restore", tmp_path / f"{number}.backup", "--state", tmp_path / f"restored-{number}")
        restored = stored_events(tmp_path / f"restored-{number}", "me")
        assert before <= len(restored) <= after and restored == everything[: len(restored)]
