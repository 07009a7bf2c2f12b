"""The real gateway with its upload, follower and page, on a virtual clock, and all that can happen to its journal."""

import functools
import io
import json
import sqlite3
from contextlib import ExitStack, closing
from unittest.mock import patch
from urllib.parse import urlencode
from wsgiref.util import setup_testing_defaults

from glycast.backup.restoring import restore_backup
from glycast.backup.writing import write_backup
from glycast.domain.events import event_key
from glycast.domain.times import format_time
from glycast.formats.diary import read_diary, write_diary
from glycast.gateway import models
from glycast.gateway.daemon import Gateway
from glycast.gateway.storage.database import FILE_NAME, Database
from glycast.gateway.storage.journal import Journal
from glycast.gateway.storage.reading import stored_events
from glycast.integrations.nightscout.mirror import FOLLOWED_S, Mirror
from glycast.integrations.page import actions
from glycast.integrations.page.entries import CORRECTABLE_S
from glycast.integrations.page.view import PageView
from glycast.integrations.upload.routes import UploadRoutes
from glycast.integrations.upload.secret import ApiSecret
from glycast.integrations.upload.therapy import UploadedTherapy
from glycast.ledger.diaries import enter_diaries
from glycast.settings import BrokerSettings, PersonSettings, Settings
from glycast_trainer.readers.common.options import ReadOptions
from glycast_trainer.readers.sources import read_sources
from household.surroundings import Broker, HomeClock, Screen
from support.nightscout_site import FakeSite, SiteInMemory
from support.uploading import SECRET, sha1

PAGE_BYTES = 4096
_load_model = functools.cache(models.load_model)


class DosingHome(ExitStack):
    def __init__(self, folder, start_s, zone, follows_site):
        super().__init__()
        self.clock, self.site, self.zone = HomeClock(start_s), FakeSite(), zone
        self._folder, self._follows_site, self._files = folder, follows_site, 0
        self._broker, self._running = Broker(lambda *_: None), ExitStack()
        folder.mkdir(exist_ok=True)
        self._state = self._new_path()
        self.enter_context(patch.object(models, "load_model", _load_model))
        self.enter_context(self._running)
        self._start()

    def upload(self, method, path, body=None, query=()):
        """The gateway's upload, as an address for an app."""
        data, statuses = json.dumps(body).encode(), []
        request = {"REQUEST_METHOD": method, "PATH_INFO": f"/api/v1/{path}", "QUERY_STRING": urlencode(query)}
        request |= {"wsgi.input": io.BytesIO(data), "CONTENT_LENGTH": str(len(data)), "REMOTE_ADDR": "127.0.0.1"}
        setup_testing_defaults(request := request | {"HTTP_API_SECRET": sha1(SECRET)})
        reply = b"".join(self._routes.app(request, lambda status, *_: statuses.append(status)))
        assert statuses == ["200 OK"], reply
        self._turn()
        return json.loads(reply)

    def send(self, event):
        self._broker.accept("glycast/me/event", json.dumps(event).encode())
        self._turn()

    def type_on_page(self, name, kind, value, time_s):
        actions.save(self._page, {"id": name, "kind": kind, "value": value, "time": format_time(time_s)})

    def shown_on_page(self):
        return self._page.host.events("me", self.clock.time_s - CORRECTABLE_S)

    def correct_on_page(self, shown, name, **fields):
        actions.save(self._page, {"key": event_key(shown), "id": name, **fields})

    def delete_on_page(self, shown):
        actions.delete(self._page, {"key": event_key(shown)})

    def undo_on_page(self, shown):
        actions.undo(self._page, {"key": event_key(shown)})

    def catch_up(self, back_s):
        """What the gateway does by itself within a few minutes."""
        self._therapy.lay_out_basal()
        if self._follows_site:
            self._mirror.refresh(FOLLOWED_S if self._is_first_poll else back_s)
        self._is_first_poll = False
        self._turn()

    def journal(self):
        """From the disk, as `export` reads it."""
        return stored_events(self._state, "me")

    def export(self):
        return self._saved(self.journal())

    def import_site(self):
        paths = [self._new_path().with_suffix(".json") for _ in range(2)]
        for path, documents in zip(paths, (self.site.treatments, self.site.profile), strict=True):
            path.write_text(json.dumps(documents))
        filled = [str(path) for path in paths if path.stat().st_size > 2]
        return self._saved(list(read_sources(filled, ReadOptions(zone=self.zone), lambda _: None).events))

    def back_up(self):
        write_backup(file := self._new_path(), self._settings)
        return file

    def restart(self):
        self._cut_power()
        self._start()

    def restore_diary(self, file, is_new_gateway):
        self._cut_power(is_new_gateway)
        with closing(Journal(self._state)) as journal:
            enter_diaries([read_diary(file)[0]], journal.store("me"))
        self._start()

    def restore_backup(self, file, is_new_gateway):
        self._cut_power(is_new_gateway)
        restore_backup(file, self._state)
        self._start()

    def damage(self, table, chance):
        """One page of that table is overwritten, as by a failing memory card."""
        self._cut_power()
        path = self._state / FILE_NAME
        with closing(sqlite3.connect(path)) as journal:
            ((page,),) = journal.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,))
        data = bytearray(path.read_bytes())
        while children := _children(data[(page - 1) * PAGE_BYTES : page * PAGE_BYTES]):
            page = chance.choice(children)
        data[(page - 1) * PAGE_BYTES : page * PAGE_BYTES] = b"\xff" * PAGE_BYTES
        path.write_bytes(data)
        self._start()
        self._gateway.journal.database.query(f"SELECT * FROM {table}")  # sooner or later something reads it
        assert self._gateway.journal.database.damage

    def _cut_power(self, is_for_good=False):
        self._turn()
        with patch.object(Database, "write", lambda *_: False):  # nothing more reaches the disk
            self._running.close()
        self._state = self._new_path() if is_for_good else self._state

    def _start(self):
        people, screen = {"me": PersonSettings("me", None, self.zone)}, Screen()
        self._settings = Settings("home", self._state, BrokerSettings(embedded=False), people, {})
        self._gateway = Gateway(self._settings, self.clock, plugins={"screen": screen}, connect=self._broker.connect)
        self._running.enter_context(self._gateway.started())
        host = screen.host
        host.durably = lambda change: change()  # this is the gateway's own thread, which cannot wait for itself
        self._therapy, self._page = UploadedTherapy(host, "me"), PageView(host, "me", "")
        self._routes = UploadRoutes(host, "me", ApiSecret(SECRET), self._therapy)
        self._mirror, self._is_first_poll = Mirror(SiteInMemory(self.site), host, "me"), True

    def _turn(self):
        self._gateway.turn()
        while self._gateway.has_work or self._broker.has_news:
            self._gateway.turn()
        faults = [each for each in self._gateway.scheduler.problems() if "internal error" in each["message"]]
        assert not faults, faults

    def _saved(self, events):
        with (path := self._new_path()).open("w", encoding="utf-8", newline="") as file:
            write_diary(events, file)
        return path

    def _new_path(self):
        self._files += 1
        return self._folder / str(self._files)


def _children(page):
    """The numbers of the pages under this one, by SQLite's file format. A leaf has none."""
    if page[0] not in (2, 5):
        return []
    cells = (int.from_bytes(page[12 + 2 * cell :][:2]) for cell in range(int.from_bytes(page[3:5])))
    return [int.from_bytes(page[start : start + 4]) for start in (*cells, 8)]
