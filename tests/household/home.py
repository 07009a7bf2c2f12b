"""The real gateway on a virtual clock, and all that can happen to it. The judge looks after every step."""

import argparse
import functools
import itertools
import json
import sqlite3
from contextlib import ExitStack
from unittest.mock import patch

from glycast.core import monitor, rendering
from glycast.core.alerts import engine, wording
from glycast.domain.times import format_time
from glycast.gateway import models
from glycast.gateway.daemon import Gateway
from glycast.gateway.plugins import starting
from glycast.gateway.storage import journal
from glycast.gateway.storage.database import Database
from glycast.history.entries import LogEntry
from glycast.integrations.common.http_client import RequestError
from glycast.integrations.heartbeat.plugin import Heartbeat
from glycast.ledger.claims import Source
from glycast.settings.last_good import working_settings
from glycast.settings.page_changes import SettingsChange
from household.chosen import Chosen, as_written, limit_values
from household.judge import Judge
from household.promises.promise import kind_of
from household.surroundings import Broker, HomeClock, OtherPhone, Phone, Screen, SteppedNotifier
from household.truth import Entry, Reading, Truth

MG_DL_PER_MMOL_L = 18.016
OFF_SCALE_MG_DL = {"LOW": 40.0, "HIGH": 400.0}  # the ends of a sensor's scale
SETTLE_S = 6.0  # what the gateway may take to speak after a start, or after a reading that is not live
EDIT_S = 2.0
RENDERERS = ("_forecast", "_outlook", "_record", "_assessment", "alert_payload", "_alerts")
PARTS_THAT_CAN_BREAK = (*engine.RULES, *RENDERERS, "holding", "ended", "assess", "advance")

_load_model = functools.cache(models.load_model)


def _broken(*_):
    raise RuntimeError("a fault that the household put in")


class Home(ExitStack):
    """One person, their gateway and their phone. Each public method is a step, and is kept in `story`."""

    def __init__(self, folder, start_s, zone, unit="mg/dL", feed="mqtt", second_feed=None, away=()):
        super().__init__()
        self.chosen, self.unit, self._feed = Chosen(folder, zone, unit, away), unit, feed
        self._second_feed = second_feed  # the name of a route that brings every reading again, under its own ids
        self.clock, self.truth, self.story = HomeClock(start_s), Truth(zone, away), []
        self.broker, self.phone = Broker(self._note_delivery), Phone(self.clock)
        self.judge, self._running, self._bug = Judge(self), ExitStack(), ExitStack()
        self._unstored, self._sent, self._numbers = [], [], itertools.count()
        real_commit = Database._commit

        def commit(database, change):
            if "disk" in self.truth.failing:
                raise sqlite3.OperationalError("database or disk is full")
            real_commit(database, change)

        self.enter_context(patch.object(Database, "_commit", commit))
        self.enter_context(patch.object(journal, "RETRY_S", 0.0))  # it counts real seconds
        self.enter_context(patch.object(models, "load_model", _load_model))
        # The judge reads the whole alert log after each ring, and parsing it anew took a tenth of a life's time.
        self.enter_context(patch.object(LogEntry, "unpacked", functools.cache(LogEntry.unpacked)))
        self.enter_context(patch.object(starting, "open_plugin", self._open_plugin))
        self.enter_context(self._bug)
        self.enter_context(self._running)
        self._start()

    @property
    def now_s(self):
        return self.clock.time_s

    def wait(self, seconds):
        until_s = self.now_s + seconds
        while self.now_s < until_s:
            next_s = min(self._monitor.due_s, self.judge.next_look_s())
            self.clock.time_s = min(until_s, max(next_s, self.now_s + 0.5))
            self._turn()
            # For speed, the phone and the watcher are served only every few minutes while nothing at all goes on.
            is_calm = not (
                self.screen.has_changed
                or self.phone.shown
                or self.truth.failed_since(self.now_s - 600, "phone", "code")
            )
            if not is_calm or self.now_s - self._worked_s > 170:
                self._work()
            self.judge.look()

    def reading(self, kind, mg_dl, age_s=0.0):
        """An event for `send`, as a meter or sensor of this home's unit would give it."""
        value = round(mg_dl / MG_DL_PER_MMOL_L, 1) if self.unit == "mmol/L" else round(mg_dl)
        if kind == "cgm" and not OFF_SCALE_MG_DL["LOW"] <= mg_dl <= OFF_SCALE_MG_DL["HIGH"]:
            value = "LOW" if mg_dl < OFF_SCALE_MG_DL["LOW"] else "HIGH"
        return self.entry(kind, value, age_s) | {"unit": self.unit}

    def entry(self, kind, value, age_s=0.0):
        time_s = (self.now_s - age_s) // 1
        key = f"{kind}{next(self._numbers)}"
        return {"time": format_time(time_s), "kind": kind, "value": value, "id": key, "at_s": time_s}

    def send(self, *events):
        self._tell(
            "send", *(f"{each.get('kind', 'deleted')} {each.get('value')} {each.get('time')}" for each in events)
        )
        self._sent = [*self._sent, *events][-40:]
        self._hand_in(events)
        self._settle()

    def send_again(self, count):
        if self._sent:
            self.send(*self._sent[-count:])

    def delete_last_reading(self):
        if readings := [each for each in self._sent if "unit" in each]:
            self.send({"id": readings[-1]["id"], "deleted": True})

    def snooze(self, kind, minutes):
        """At the page."""
        self._tell("snooze", kind, minutes)
        self.judge.note_snooze(kind, minutes)
        self.screen.host.snooze("me", kind, minutes, "Mum")
        self._settle()

    def press_button(self):
        """On the newest message that the phone shows."""
        if self.phone.shown and not self.phone.failure:
            _, push = max(self.phone.shown.values(), key=lambda each: each[0])
            self._tell("press", push.title)
            minutes = int(push.button.split()[1]) * (1 if "min" in push.button else 60)
            self.judge.note_snooze(kind_of(push), minutes + 2)  # the press may take a moment to be heard
            self.phone.pressed.append(push.token)
            self._settle()

    def restart(self, down_s=5.0, clock_behind_s=0.0, day=None, night=None):
        """A power cut, perhaps with new limits. A Pi has no battery for its clock."""
        self._tell("restart", down_s, clock_behind_s, day, night)
        with patch.object(Database, "write", lambda *_: False):  # nothing more reaches the disk
            self._running.close()
        self.clock.time_s += down_s
        if "disk" in self.truth.failing:
            self.truth.forgot_s = self.now_s
        self.set_clock(clock_behind_s, is_running=False)
        if day or night:
            self.chosen.write(limit_values("alerts", day) | limit_values("night", night))
            self.chosen.tell(self.truth)
        self._start()

    def edit_file(self, values=None, phones=None, is_broken=False):
        """While the gateway runs. It has a few seconds to take the file up."""
        self._tell("edit", values, phones, is_broken)
        self.chosen.phones = phones or self.chosen.phones
        self.chosen.write(values, is_broken)
        self.gateway.make_round()
        self.clock.time_s += EDIT_S
        self._serve_phones()
        self.judge.look()
        self.gateway.make_round()
        self._after_change()

    def change_on_page(self, values):
        self._tell("change", values)
        change = SettingsChange({key: as_written(key, value) for key, value in values.items()})
        self.screen.host.change_settings("me", change, "Mum")
        self.chosen.in_force |= values
        self._after_change()

    def set_clock(self, behind_s=0.0, is_running=True):
        self.clock.behind_s = behind_s
        self.truth.set_failing("clock", bool(behind_s), self.now_s)
        if is_running:
            self._tell("clock", behind_s)
            self._settle()

    def set_failing(self, part, is_failing, status=503):
        """The disk, the broker or the push server."""
        self._tell("fails" if is_failing else "is mended", part, status)
        self.truth.set_failing(part, is_failing, self.now_s)
        if part == "phone":
            self.phone.failure = RequestError("it fails", status) if is_failing else None
        elif part == "broker" and is_failing:
            self.broker.go_down()
        elif part == "broker":
            self.broker.is_up = True
        self._settle()

    def break_part(self, part):
        """Puts a fault into glycast's own code; or with None, takes it out again."""
        self._tell("bug", part)
        self._bug.close()
        self.truth.set_failing("code", part is not None, self.now_s)
        if part in engine.RULES:
            self._bug.enter_context(patch.dict(engine.RULES, {part: engine.RULES[part]._replace(look=_broken)}))
        elif part:
            owners = {"holding": wording, "ended": wording, "assess": monitor, "advance": monitor.ForecastSchedule}
            self._bug.enter_context(patch.object(owners.get(part, rendering), part, _broken))

    def _after_change(self):
        self.chosen.tell(self.truth)
        self.unit, self.truth.changed_s = self.chosen.in_force["unit"], self.now_s
        self.gateway.make_round()
        while loading := self.gateway._models._loading:  # a model for a new zone is loaded on a thread
            loading[1].result()
            self.gateway.make_round()
        self._settle()

    def _open_plugin(self, table, settings):
        stepped = {"steady_s": lambda: self.now_s, "threads": False}
        if table.name == "heartbeat":
            return Heartbeat(table, settings, fetch=self._watch, **stepped)
        phone = self.phone if table.text("url", "") == self.phone.address else OtherPhone(self.phone)
        return SteppedNotifier(table, settings, target=phone, **stepped)

    def _start(self):
        working, self.screen = working_settings(argparse.Namespace(config=self.chosen.file, state=None)), Screen()
        plugins, connect = {"screen": self.screen}, self.broker.connect
        self.gateway = Gateway(working.settings, self.clock, plugins=plugins, working=working, connect=connect)
        self._running.enter_context(self.gateway.started())
        self._monitor = self.gateway.scheduler.monitors["me"]
        self.judge.note_start()
        if self._unstored:  # their sender was told that they were not stored
            events, self._unstored = self._unstored, []
            self.screen.host.submit("me", events)
            self._note_arrival(events)
        self._settle()

    def _hand_in(self, events):
        if self._feed == "mqtt":
            self.broker.accept("glycast/me/event", json.dumps(events).encode())
        else:
            self.screen.host.submit("me", events)
            self._note_arrival(events)

    def _note_delivery(self, _topic, payload):
        self._note_arrival(json.loads(payload))

    def _note_arrival(self, events):
        if self._second_feed:
            copies = [each | {"id": f"again {each['id']}"} for each in events if "unit" in each or "deleted" in each]
            self.gateway.inbox.put(lambda: self.screen.host.submit("me", copies, sources=Source(self._second_feed)))
        self._unstored += events if "disk" in self.truth.failing else []
        for event in events:
            if event.get("deleted"):
                self.truth.delete(event["id"], self.now_s)
            elif "unit" in event:
                end_mg_dl = OFF_SCALE_MG_DL.get(event["value"])
                mg_dl = end_mg_dl or round(event["value"] * (MG_DL_PER_MMOL_L if event["unit"] == "mmol/L" else 1), 1)
                reading = Reading(event["at_s"], mg_dl, event["kind"], bool(end_mg_dl), self.now_s)
                self.truth.add(event["id"], reading, self.now_s)
            else:
                entry = Entry(event["at_s"], event["value"], event.get("detail", ""), event.get("minutes"), self.now_s)
                self.truth.enter(event["id"], event["kind"], entry)

    def _settle(self):
        self._work()
        newest = self.truth.newest
        is_live = newest and self.now_s - newest.time_s < 300 and not self.clock.behind_s
        for _ in range(0 if is_live and self.now_s > self.judge.started_s + SETTLE_S else 2):
            self.clock.time_s += SETTLE_S / 2 + 0.5
            self._work()
        self.judge.look()

    def _work(self):
        self._worked_s = self.now_s
        self._serve_phones()
        self.gateway.make_round()
        self.gateway.plugins.by_name["heartbeat"].beat()
        if "disk" not in self.truth.failing:
            self._unstored = []

    def _serve_phones(self):
        self._turn()
        notifiers = [plugin for name, plugin in self.gateway.plugins.by_name.items() if name.startswith("notify")]
        for notifier in notifiers:
            notifier.listen()
            self._turn()
            notifier.send_due()
            notifier.check()

    def _turn(self):
        while self.gateway.has_work or self.broker.has_news or self._monitor.due_s <= self.now_s:
            self.gateway.turn()

    def _watch(self, *_):
        self.judge.beat_s = self.now_s
        return b"OK"

    def _tell(self, *words):
        self.story.append((self.now_s, words if len(words) < 6 else (*words[:2], "...", *words[-2:])))
