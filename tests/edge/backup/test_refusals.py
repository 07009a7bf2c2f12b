"""A file that cannot be trusted, or a restore that cannot finish, changes nothing."""

import contextlib
import errno
import json
import os
import random
import shutil
import signal
import sqlite3
import stat
import zipfile
from pathlib import Path

import pytest

from glycast.backup import restoring
from glycast.backup.replacing import Replacement
from glycast.gateway.storage.journal import Journal
from support.backups import all_rows, everything_in, glycast, installed, learn, log, readings, repack, succeed


@pytest.fixture
def refused(tmp_path, new):
    """Tries a machine in use and an empty one, and gives the one line that both get."""
    in_use = installed(tmp_path / "in-use", "new")
    log(in_use.state, readings(400, 3))

    def refuse(*arguments):
        before = everything_in(tmp_path)
        first, second = (glycast("restore", *arguments, *folders.flags) for folders in (in_use, new))
        assert (first.status, first.out, first.err.count("\n")) == (1, "", 1), first
        assert second.status == 1 and everything_in(tmp_path) == before
        return first.err

    return refuse


def add(name, content=b"x"):
    def change(members):
        members[name] = content
        contents = json.loads(members["contents.json"])
        contents["members"].append(getattr(name, "filename", name))
        members["contents.json"] = json.dumps(contents)

    return change


def put(name, content):
    return lambda members: members.update({name: content})


def in_json(name, **fields):
    return lambda members: members.update({name: json.dumps(json.loads(members[name]) | fields)})


def member(name, **fields):
    info = zipfile.ZipInfo(name)
    for field, value in fields.items():
        setattr(info, field, value)
    return info


NO_PART, NEWER, WRONG_LIST = "no part of a backup", "made by a newer glycast; upgrade", "list of contents is wrong"
CHANGES = {
    "later format": (lambda members: members.update({"glycast-backup": b"2\n", "new-thing": b""}), NEWER),
    "later settings": (put("settings.toml", b"version = 2"), NEWER),
    "later bundle": (in_json("bundles/0/manifest.json", format_version=99), NEWER),
    "no version": (put("glycast-backup", b"soon"), "has no version"),
    "dots": (add("state/../../escaped"), NO_PART),
    "dots as a person": (add("state/learning/../round.json"), NO_PART),
    "dots in a bundle": (add("bundles/0/.."), NO_PART),
    "a new line": (add("state/a\nb"), NO_PART),
    "link": (add(member("files/77", external_attr=(stat.S_IFLNK | 0o777) << 16), b".."), NO_PART),
    "unbounded packing": (add(member("files/77", compress_type=zipfile.ZIP_BZIP2)), NO_PART),
    "huge journal": (lambda members: members.update({"state/journal.sqlite": bytes(60 * 10**6)}), "far more than"),
    "huge settings": (lambda members: members.update({"settings.toml": b" " * 10**7}), "far more than"),
    "huge index": (lambda members: members.update({f"{n:060000}": b"" for n in range(40)}), "is damaged"),
    "no journal": (lambda members: members.pop("state/journal.sqlite"), WRONG_LIST),
    "a member gone": (lambda members: members.pop("state/page.key"), WRONG_LIST),
    "contents of another shape": (put("contents.json", b"[1]"), WRONG_LIST),
    "a secret that is the journal": (in_json("contents.json", files={"phone-url": "state/journal.sqlite"}), WRONG_LIST),
    "a command as the zone": (in_json("contents.json", zone="UTC; reboot"), WRONG_LIST),
    "not a journal": (put("state/journal.sqlite", b"words " * 999), "journal cannot be read"),
    "an empty journal": (put("state/journal.sqlite", b""), "journal cannot be read"),
    "torn bundle": (put("bundles/0/lm.npz", b"torn"), "model in it is not whole"),
    "endless settings": (put("settings.toml", b"[a" + b".a" * 3000 + b"]"), "not valid TOML"),
    "torn settings": (put("settings.toml", b"[people"), "not valid TOML"),
}


@pytest.mark.parametrize(("change", "complaint"), CHANGES.values(), ids=CHANGES)
def test_an_altered_backup_is_refused(backup, refused, change, complaint):
    repack(backup, change)
    assert complaint in refused(backup)


def test_an_absolute_name_is_refused(backup, refused, tmp_path):
    repack(backup, add(str(tmp_path / "escaped")))
    assert NO_PART in refused(backup)


def test_a_journal_of_a_later_version_is_refused(old, backup, refused):
    with contextlib.closing(sqlite3.connect(old.state / "journal.sqlite")) as journal:
        journal.execute("PRAGMA user_version = 99")
    repack(backup, put("state/journal.sqlite", (old.state / "journal.sqlite").read_bytes()))
    assert NEWER in refused(backup)


@pytest.mark.parametrize("end", [50, 5000, -100, -1])
def test_a_backup_that_is_cut_short_is_refused(backup, refused, end):
    backup.write_bytes(backup.read_bytes()[:end])
    assert "it is cut short" in refused(backup)


@pytest.mark.slow
def test_a_changed_byte_is_refused_or_changes_nothing(old, new, backup, tmp_path):
    whole, chance, statuses = backup.read_bytes(), random.Random(1), set()
    succeed("restore", backup, *new.flags)
    wanted = everything_in(tmp_path / "new")
    # Most of them fall in the index at the end, which no checksum covers.
    for place in chance.sample(range(len(whole)), 50) + chance.sample(range(len(whole) - 1000, len(whole)), 100):
        shutil.rmtree(tmp_path / "new", ignore_errors=True)
        backup.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << chance.randrange(8)]) + whole[place + 1 :])
        ran = glycast("restore", backup, *new.flags)
        statuses.add(ran.status)
        assert everything_in(tmp_path / "new") == ({} if ran.status else wanted), place
        assert not ran.status or (ran.err.count("\n") == 1 and str(backup) in ran.err), ran.err
    assert statuses == {0, 1}


@pytest.mark.parametrize("content", [b"", b"\x89PNG\r\n" + bytes(99), None], ids=["empty", "picture", "another zip"])
def test_a_foreign_file_is_refused(file, refused, content):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("holiday.txt", "sun")
    if content is not None:
        file.write_bytes(content)
    assert "is not a diary, nor a glycast backup" in refused(file)


def test_a_backup_is_restored_alone_and_whole(backup, refused):
    assert "by itself" in refused(backup, backup)
    assert "leave out --person" in refused(backup, "--person", "me")


def test_too_little_room_is_told_beforehand(backup, refused, monkeypatch):
    usage = shutil.disk_usage(backup)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "make room there" in refused(backup)


def test_neither_the_journal_nor_the_settings_of_a_running_gateway_are_touched(old, new, backup, tmp_path):
    with contextlib.closing(Journal(old.state)):
        before = set(everything_in(tmp_path))
        assert "a gateway is running on" in glycast("restore", backup, "--config", old.config).err
        assert "choose another --config" in glycast("restore", backup, "--config", old.config, "--state", new.state).err
        assert set(everything_in(tmp_path)) == before


def test_a_dropped_connection_leaves_things_as_they_were(new, backup, tmp_path, monkeypatch):
    before, replace = everything_in(tmp_path), Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGHUP)))
    assert glycast("restore", backup, *new.flags).status == 130
    assert everything_in(tmp_path) == before


@pytest.mark.slow
@pytest.mark.parametrize("fault", [OSError(errno.EIO, "Input/output error"), KeyboardInterrupt()], ids=repr)
@pytest.mark.parametrize("has_links", [True, False])
def test_a_fault_at_any_step_leaves_things_as_they_were(old, file, tmp_path, monkeypatch, fault, has_links):
    learn(old.state, old.config.with_name("model"))
    succeed("backup", file, *old.flags)
    here = installed(tmp_path / "here", "new")
    log(here.state, readings(400, 3))
    learn(here.state, here.config.with_name("model"), "lm")
    (here.state / "last-good-settings.toml").write_text("# earlier")
    before, steps_left = everything_in(tmp_path), 0

    def failing(step):
        def take(*arguments, **options):
            nonlocal steps_left
            steps_left -= 1
            if steps_left == -1:
                if isinstance(fault, KeyboardInterrupt):  # which may as well come just after the step
                    step(*arguments, **options)
                raise fault
            return step(*arguments, **options)

        return take

    def no_link(*_, **__):
        raise PermissionError

    for owner, name in ((Path, "rename"), (Path, "replace"), (restoring, "write_draft"), (Replacement, "make_folder")):
        monkeypatch.setattr(owner, name, failing(getattr(owner, name)))
    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    for failing_step in range(1000):
        steps_left = failing_step
        if (ran := glycast("restore", file, *here.flags)).status == 0:
            break
        assert ran.status == 130 or "nothing was restored" in ran.err
        assert everything_in(tmp_path) == before, failing_step
    assert 20 < failing_step < 999
    assert len(all_rows(here.state)) > len(all_rows(old.state))
