"""Downloading a backup from the settings screen, and using the screen where little may be written."""

import http.client
import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from glycast.gateway.storage.reading import stored_events
from glycast.integrations.page import backup, child
from glycast.settings import load_settings
from support.accessibility import accessibility_faults
from support.backups import folders_in, succeed
from support.broker import PATIENCE_S, free_port, wait_until
from support.gateways import GatewayProcess
from support.pages import ask
from support.push_servers import NtfyStandIn
from support.settings_screens import PASSWORDS, give_password, open_settings, press, reason, unfold

expect = pytest.importorskip("playwright.sync_api").expect


def finished(send, **body):
    ticket = send("backup", **body)[1]["ticket"]

    def status():
        return send("show", ticket=ticket)[1]["screen"]["backup"]["status"]

    wait_until(lambda: status()["state"] != "making", "the backup")
    return ticket, status()


def in_place_of_the_child(monkeypatch, script):
    """The script is given the backup's path."""
    real = child.run_in_background
    monkeypatch.setattr(
        child, "run_in_background", lambda command, *rest: real([sys.executable, "-c", script, command[4]], *rest)
    )


def test_with_the_settings_read_only_and_a_tiny_tmp_changes_are_kept_and_the_download_restores(house, tab, tmp_path):
    """As under the systemd unit and in the container, the gateway has no privilege and cannot write its settings."""
    if not shutil.which("setpriv") or subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("needs root, setpriv and mount namespaces")
    port, tiny = free_port(), tmp_path / "tiny"
    tiny.mkdir()
    mounts = 'mount --bind -o ro "$1" "$1" && ! touch "$1/x" 2>&- && mount -t tmpfs -o size=16k none "$2" && shift 2'
    confined = ["unshare", "--mount", "sh", "-c", f'{mounts} && exec "$@"', "sh", house.folder, tiny]
    confined += ["setpriv", "--securebits=+noroot", "--no-new-privs", "--bounding-set=-all", "--inh-caps=-all"]
    house.write(page='password_env = "PAGE_PASSWORD"', port=port)
    environment = os.environ | {"TMPDIR": str(tiny), "PAGE_PASSWORD": PASSWORDS["ann"]}
    with NtfyStandIn() as server, GatewayProcess("--config", house.file, prefix=confined, env=environment) as gateway:
        gateway.wait_for_log()
        open_settings(tab, house.page.url)
        form = unfold(tab, "Thresholds")
        form.get_by_label("Low, mg/dL", exact=True).fill("85")
        give_password(form)
        press(form, "Save")
        expect(form.get_by_role("status")).to_contain_text("Saved.")
        added = house.asker()("add-phone", id="1", name="Gran", service="ntfy", server="other", address=server.url)[1]
        token = tab.evaluate("localStorage.token")
        assert (
            ask(house, "/api/save", {"id": "a", "kind": "fingerstick", "value": 80, "unit": "mg/dL"}, token)[0] == 200
        )
        assert "80 mg/dL" in wait_until(lambda: server.messages)[0]["title"]
        form = unfold(tab, "Backup")
        expect(form).to_contain_text("every password, topic and key")
        form.get_by_role("button", name="Make a backup").dblclick()
        with tab.expect_download() as download:
            form.get_by_role("link", name="Download").click()
        download.value.save_as(file := tmp_path / download.value.suggested_filename)
        assert file.suffix == ".backup" and not (house.state / backup.FOLDER).exists()
        assert accessibility_faults(tab) == []
    topic = added["added"]["ntfy"]["topic"]
    assert topic not in gateway.log
    new = folders_in(tmp_path / "new")
    succeed("restore", file, *new.flags)
    restored = load_settings(new.config)
    assert restored.state == new.state and restored.people["ann"].alerts.low_mg_dl == 85
    assert [table.values["url"] for table in restored.phones_of("ann").values()] == [f"{server.url}/{topic}"]
    assert restored.plugins["page"][0].secret("password") == PASSWORDS["ann"]
    assert [event.value for event in stored_events(new.state, "ann")] == [80]


def test_with_two_children_it_needs_both_passwords(house, tab, monkeypatch):
    in_place_of_the_child(monkeypatch, "import sys; open(sys.argv[1], 'w'); sys.stderr.write('Not in the backup: x')")
    with house.running(more=house.bo()):
        assert "others" in house.asker()("backup")[1]["refused"]
        open_settings(tab, house.page.url)
        form = unfold(tab, "Backup")
        give_password(form)
        form.get_by_label("The other person's password").fill(PASSWORDS["ann"])
        press(form, "Make a backup")
        expect(reason(form, "others")).to_contain_text("not the password of every other person's page")
        form.get_by_label("The other person's password").fill(PASSWORDS["bo"])
        press(form, "Make a backup")
        expect(form.get_by_role("link", name="Download")).to_be_visible()
        expect(form.locator(".caution")).to_have_text("Not in the backup: x")

        house.write(more=house.bo(page=""))
        expect(form).to_contain_text("one of them has no page with a password")
        status, answer = house.asker()("backup", others=[PASSWORDS["bo"]])
        assert status == 400 and "glycast backup" in answer["error"]


def test_a_large_file_is_streamed_only_for_its_ticket_and_leaves_nothing(house, monkeypatch):
    size = 60 * 2**20
    in_place_of_the_child(monkeypatch, f"import sys; open(sys.argv[1], 'w').truncate({size})")
    (left := house.state / backup.FOLDER).mkdir(parents=True)
    (left / "glycast.backup").write_text("as after a kill")
    with house.running():
        assert not left.exists()
        send = house.asker()
        ticket, status = finished(send)
        assert status["bytes"] == size and not left.exists()
        assert ask(house, "/api/settings/backup/another-ticket")[0] == 404

        def download(most_bytes):
            connection = http.client.HTTPConnection(urlsplit(house.page.url).netloc, timeout=PATIENCE_S)
            connection.request("GET", f"/api/settings/backup/{ticket}")
            with connection.getresponse() as reply:
                got = sum(len(reply.read(2**16)) for _ in range(most_bytes // 2**16))
            connection.close()
            return got

        tracemalloc.start()
        try:
            assert download(2**16) == 2**16, "one that is broken off does not spoil the next"
            assert download(2 * size) == size
            assert tracemalloc.get_traced_memory()[1] < size / 10
        finally:
            tracemalloc.stop()
        monkeypatch.setattr(backup, "KEPT_S", 0)
        newer = finished(send)[0]
        for each in (ticket, newer):
            wait_until(lambda each=each: send("show", ticket=each)[1]["screen"]["backup"]["status"]["state"] == "gone")
            assert ask(house, f"/api/settings/backup/{each}")[0] == 404
        if (descriptors := Path("/proc/self/fd")).is_dir():
            wait_until(lambda: not any(backup.FOLDER in os.path.realpath(each) for each in descriptors.iterdir()))


def test_a_failure_and_a_disk_that_is_nearly_full_are_told(house, monkeypatch):
    in_place_of_the_child(
        monkeypatch, "import sys; open(sys.argv[1], 'w'); sys.exit('glycast: the journal is damaged')"
    )
    with house.running():
        send = house.asker()
        assert finished(send)[1]["reason"] == "the backup could not be made: the journal is damaged"
        assert not (house.state / backup.FOLDER).exists()
        monkeypatch.setattr(backup.shutil, "disk_usage", lambda _: SimpleNamespace(free=30e6))
        assert "only 30 MB are free" in finished(send)[1]["reason"]
