"""A gateway with a long past is backed up and restored elsewhere. Both then meet the same fall in glucose."""

import contextlib
import shutil
from typing import NamedTuple

from glycast.core.drive import Driver
from glycast.core.evidence.clock import ClockReading
from glycast.core.monitor import Monitor
from glycast.domain.events import Event
from glycast.domain.parsing import event_fields
from glycast.domain.times import format_time
from glycast.gateway.clock import ManualClock
from glycast.gateway.models import load_model
from glycast.gateway.storage.journal import Journal
from glycast.model.bundle import population_path
from glycast.settings import load_settings
from glycast_trainer.demo.simulation import simulate
from support.backups import folders_in, succeed
from support.broker import running_broker
from support.gateways import running_gateway
from support.listener import Listener

SETTINGS = "[gateway]\nname = 'hall'\nstate = '../state'\n[people.me]\nmodel = 'model'\ntimezone = 'UTC'\n"
SETTINGS += "[learning]\nenabled = false\n"


class Seen(NamedTuple):
    export: str
    forecasts: list
    alerts: list


def move(folder, days, bundle=None):
    """What is seen of the gateway that stayed, and of the one that was restored."""
    old, new = folders_in(folder / "old"), folders_in(folder / "new")
    shutil.copytree(bundle or population_path(), old.config.with_name("model"))
    old.config.write_text(SETTINGS)
    events = simulate(days)
    _live_through(events, load_settings(old.config))
    succeed("backup", folder / "glycast.backup", "--config", old.config)
    last = next(event for event in reversed(events) if event.kind == "cgm")
    values = [round(last.value + (50 - last.value) * step / 15) for step in range(1, 16)]
    fall = [Event(events[-1].time_s + 300 * step, "cgm", value) for step, value in enumerate(values, 1)]
    stayed = _meet(fall, old)
    shutil.rmtree(folder / "old")
    succeed("restore", folder / "glycast.backup", *new.flags)
    return stayed, _meet(fall, new)


def _live_through(events, settings):
    """Through the core one at a time, so that the journal has the checkpoints and alert state of a real past."""
    person, start_s = settings.people["me"], events[0].time_s
    model = load_model(person.model, person.zone)
    with contextlib.closing(Journal(settings.state)) as journal:
        monitor = Monitor(person, person.zone, model, journal.store("me"), ClockReading(start_s, start_s))
        driver = Driver(monitor, start_s)
        for first in range(0, len(events), 100):
            list(driver.play((event.time_s, [event]) for event in events[first : first + 100]))
            assert journal.flush(everything=True)


def _meet(fall, folders):
    export, forecasts = succeed("export", "--config", folders.config).out, []
    clock = ManualClock(fall[0].time_s - 300)
    with (
        running_broker(folders.config.parent) as broker,
        Listener(broker.port) as client,
        running_gateway(load_settings(folders.config, broker.url), clock),
    ):
        forecasts.append(client.wait_for("glycast/me/forecast"))
        for reading in fall:
            clock.time_s, taken = reading.time_s, format_time(reading.time_s)
            client.send("glycast/me/event", event_fields(reading))
            forecasts.append(
                client.wait_for("glycast/me/forecast", lambda body, at=taken: "reading" in body and body["time"] == at)
            )
        client.wait_for("glycast/me/alert", lambda body: body["kind"] == "urgent_low")
        return Seen(export, forecasts, client.bodies("glycast/me/alert"))
