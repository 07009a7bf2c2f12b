"""What goes into the file, what is said to be left out, and that the file is private and whole."""

import contextlib
import os
import resource
import signal
import sqlite3
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from glycast.backup import restore_backup, write_backup
from glycast.backup.archive import BackupWriter
from glycast.domain import private_file
from glycast.model.bundle import load_bundle
from glycast.settings import load_settings, mentions
from support.backups import SETTINGS, all_rows, everything_in, glycast, learn, log, readings, succeed


def test_every_table_comes_along_even_an_unknown_one(old, new, file):
    with contextlib.closing(sqlite3.connect(old.state / "journal.sqlite")) as journal:
        journal.executescript("CREATE TABLE later (word); INSERT INTO later VALUES ('kept')")
    assert write_backup(file, load_settings(old.config)).left_out == []
    restore_backup(file, new.state, new.config)
    assert all_rows(new.state) == all_rows(old.state)


@pytest.mark.parametrize("has_nameless_files", [True, False])
def test_nothing_readable_is_ever_beside_it(old, tmp_path, monkeypatch, has_nameless_files):
    (out := tmp_path / "out").mkdir()
    modes, add_stream = set(), BackupWriter.add_stream

    def watched(writer, name, source):
        modes.update(path.stat().st_mode & 0o777 for path in out.iterdir())
        add_stream(writer, name, source)

    monkeypatch.setattr(BackupWriter, "add_stream", watched)
    if not has_nameless_files:
        monkeypatch.setattr(private_file, "_open_nameless", lambda folder: None)
    earlier_mask = os.umask(0)
    try:
        succeed("backup", out / "file", *old.flags)
    finally:
        os.umask(earlier_mask)
    assert modes <= {0o600}
    assert [(path.name, path.stat().st_mode & 0o777) for path in out.iterdir()] == [("file", 0o600)]


@pytest.mark.slow
def test_a_kill_midway_leaves_the_earlier_backup_and_nothing_else(old, backup, tmp_path):
    before = everything_in(tmp_path)
    program = (
        "import os, sys; from glycast.backup import archive; from glycast.cli import main\n"
        "add = archive.BackupWriter.add_stream\n"
        "archive.BackupWriter.add_stream = lambda *a: (add(*a), a[1] == archive.JOURNAL and os.kill(os.getpid(), 9))\n"
        "main(sys.argv[1:])"
    )
    assert subprocess.run([sys.executable, "-c", program, "backup", backup, *old.flags]).returncode == -signal.SIGKILL
    assert everything_in(tmp_path) == before


@pytest.mark.slow
@pytest.mark.parametrize("most_bytes", [40_000, 400_000], ids=["for the journal", "for the file"])
def test_a_full_disk_leaves_the_earlier_backup(old, backup, most_bytes):
    old.config.with_name("phone-url").write_bytes(os.urandom(500_000))
    before, beside = backup.read_bytes(), set(backup.parent.iterdir())
    ran = subprocess.run(
        [sys.executable, "-m", "glycast", "backup", backup, *old.flags],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes)),
        capture_output=True,
        text=True,
    )
    assert (ran.returncode, ran.stderr.count("\n")) == (1, 1), ran.stderr
    assert (backup.read_bytes(), set(backup.parent.iterdir())) == (before, beside)


def test_it_replaces_an_earlier_backup(old, new, backup):
    log(old.state, readings(288, 5))
    assert "294 events" in succeed("backup", backup, *old.flags).out
    assert "294 events" in succeed("restore", backup, *new.flags).out


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("old/state/journal.sqlite", "is not a glycast backup; choose another name"),
        ("pipe", "is not a glycast backup; choose another name"),
        ("old", "is a folder"),
        ("nowhere/file", "there is no folder"),
        ("-", "name a file"),
    ],
)
def test_it_writes_over_nothing_else(old, tmp_path, monkeypatch, name, complaint):
    monkeypatch.chdir(tmp_path)
    os.mkfifo("pipe")
    before = everything_in(tmp_path)
    ran = glycast("backup", name, *old.flags)
    assert ran.status == 1 and complaint in ran.err
    assert everything_in(tmp_path) == before


def test_a_missing_or_damaged_journal_never_takes_the_place_of_a_good_backup(old, backup, tmp_path):
    before = backup.read_bytes()
    assert "there is no journal" in glycast("backup", backup, "--state", tmp_path / "elsewhere").err
    with (old.state / "journal.sqlite").open("r+b") as journal:
        journal.seek(-4096, os.SEEK_END)
        journal.write(b"\xff" * 4096)
    assert "is damaged" in glycast("backup", backup, *old.flags).err
    assert backup.read_bytes() == before


def test_a_bundle_that_is_swapped_while_it_is_read_is_taken_whole(old, new, file, monkeypatch):
    learn(old.state, old.config.with_name("model"), "rnn-tf")
    swaps, read_bytes = ["rnn-lem2", "lm"], Path.read_bytes

    def read_and_swap(path):
        content = read_bytes(path)
        if swaps and path == old.state / "learning" / "me" / "bundle" / "bands.npz":
            learn(old.state, old.config.with_name("model"), swaps.pop(0))
        return content

    monkeypatch.setattr(Path, "read_bytes", read_and_swap)
    assert succeed("backup", file, *old.flags).err == ""
    succeed("restore", file, *new.flags)
    assert load_bundle(new.state / "learning" / "me" / "bundle").manifest["method"] == "lm"


def test_what_cannot_be_read_is_named_and_the_rest_is_kept(old, new, file):
    broker = "[broker]\nurl = 'mqtt://127.0.0.1:9'\nusername = 'glycast'\npassword_env = 'ONLY_THE_SERVICE_HAS_IT'\n"
    old.config.write_text(SETTINGS + broker)
    old.config.with_name("phone-url").unlink()
    (old.config.with_name("model") / "lm.npz").write_bytes(b"torn")
    lines = succeed("backup", file, *old.flags).err.splitlines()
    assert all(line.startswith("Not in the backup: ") for line in lines)
    wanted = ("people.me.model", "notify[1].url_file", "ONLY_THE_SERVICE_HAS_IT", "logins that other devices use")
    assert all(words in line for words, line in zip(wanted, lines, strict=True))
    told = succeed("restore", file, *new.flags).err
    assert all(words in told for words in wanted[:3])
    assert new.config.with_name("page-password").read_text() == "open sesame\n"


def test_a_credential_of_the_service_is_found_without_its_variable(old, new, file, tmp_path, monkeypatch):
    old.config.write_text(SETTINGS.replace('"page-password"', '"${CREDENTIALS_DIRECTORY}/page"'))
    (tmp_path / "page").write_text("from systemd")
    monkeypatch.setattr(mentions, "SERVICE_CREDENTIALS", tmp_path)
    succeed("backup", file, *old.flags)
    succeed("restore", file, *new.flags)
    assert load_settings(new.config).plugins["page"][0].secret("password") == "from systemd"


def test_a_mistake_in_the_settings_is_told_and_stops_no_backup(old, file):
    old.config.write_text(SETTINGS + "[people.me.alerts]\nlwo = 80\n")
    assert "did you mean low?" in succeed("backup", file, *old.flags).err
    assert "settings.toml" in zipfile.ZipFile(file).namelist()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_under_sudo_the_file_belongs_to_whoever_asked(old, file, monkeypatch):
    monkeypatch.setenv("SUDO_UID", "1234")
    monkeypatch.setenv("SUDO_GID", "2345")
    succeed("backup", file, *old.flags)
    assert (file.stat().st_uid, file.stat().st_gid, file.stat().st_mode & 0o777) == (1234, 2345, 0o600)
