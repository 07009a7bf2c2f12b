"""Have a release write its made-up samples, and record what programs can see of it.

    PYTHONPATH=tests:tests/formats python tests/formats/write_release.py tests/formats/release-VERSION

Run it once, with that release installed. The folder must hold a settings.toml and a scenario.toml that use every key.
"""

import json
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import observe_release as observe
from glycast.diary import write_diary
from glycast.events import Event, settle
from glycast.model.bundle import save_bundle
from glycast_trainer.simulation import simulate
from glycast_trainer.training import TrainOptions, train
from observe_release import NOW_S, event
from support.broker import running_broker, wait_until
from support.gateways import host_of
from support.listener import Listener
from support.models import QUICK

# Each family of method: whether the person wears a sensor, and whether it is set up as in the paper.
METHODS = {
    "lm": (True, False),
    "rnn-tf": (True, True),
    "rnn-lem2": (False, False),
    "gru": (True, False),
    "esn": (False, False),
    "hcnn": (True, False),
    "ensemble": (True, False),
}


def write_bundles(folder):
    for method, (sensor, paper) in METHODS.items():
        options = TrainOptions(method, ZoneInfo("Europe/Berlin"), paper=paper, schedule=QUICK)
        save_bundle(train(simulate(8 if sensor else 30, 1, sensor), options), folder / "bundles" / method)


def write_sample_diary(path):
    """Sensor and meter readings, with every kind of input."""
    events = simulate(1.4, seed=5)
    end_s = events[-1].time_s
    events += [
        Event(end_s - 30_000, "basal_rate", 0.8),
        Event(end_s - 9000, "basal", 6, "nph"),
        Event(end_s - 7000, "exercise", 30, "intense"),
        Event(end_s - 4000, "basal_rate", 0.2, minutes=90),
        Event(end_s - 2000, "bolus", 2, "ultra-rapid", id="b1"),
        replace(events[-1], time_s=end_s - 1000, kind="fingerstick", value=140, detail=""),
    ]
    with path.open("w") as file:
        write_diary(settle(events), file)


def write_journal(folder, scratch):
    """Ann has edits, deletions and a snoozed low. Bo's low rang while the broker was down, and still waits."""
    with running_broker(scratch) as broker, observe.gateway_on(scratch, broker, folder / "bundles" / "lm") as gateway:
        with Listener(broker.port) as client:
            for body in (
                [event(ago, "cgm", round(62 + ago / 6)) for ago in range(800, -1, -5)],
                [event(90, "bolus", 4, id="edited"), event(80, "carbs", 30, id="deleted"), event(70, "carbs", 12)],
                [event(300, "basal_rate", 0.6, minutes=45), event(200, "exercise", 25, detail="intense")],
                [event(95, "bolus", 3, id="edited"), {"id": "deleted", "deleted": True}],
                event(70, "carbs", 12, deleted=True),
            ):
                client.send("glycast/ann/event", body)
            client.wait_for("glycast/ann/alert", lambda body: body["kind"] == "low")
            client.send("glycast/ann/snooze", {"kind": "low", "minutes": 40})
            alerts = client.wait_for("glycast/ann/alerts", lambda body: body["snoozed"])
        broker.stop()
        host = host_of(gateway)
        wait_until(host.problems, "the broker to be missed")
        host.submit("bo", [event(1, "fingerstick", 50)])
        waiting = wait_until(lambda: host.latest("bo")["alerts"]["active"], "the alert")[0]
        mean = host.latest("ann")["forecast"]["mean"]
    shutil.copy(scratch / "state" / "journal.sqlite", folder)
    exports = {
        name: observe.printed_by("export", "--state", scratch / "state", "--person", name) for name in ["ann", "bo"]
    }
    return {"time_s": NOW_S, "alerts": alerts, "waiting": waiting, "mean": mean, "exports": exports}


def write_release(folder):
    write_bundles(folder)
    write_sample_diary(folder / "diary.csv")
    bundles = folder / "bundles"
    with tempfile.TemporaryDirectory() as scratch, running_broker(Path(scratch)) as broker:
        messages = observe.messages(Path(scratch), broker, bundles / "lm")
    with tempfile.TemporaryDirectory() as scratch:
        journal = write_journal(folder, Path(scratch))
    record = {
        "commands": observe.commands(),
        "python": observe.python_names(),
        "messages": messages,
        "settings": observe.settings_values(folder / "settings.toml"),
        "scenario": observe.replayed_readings(folder / "scenario.toml", bundles / "lm"),
        "journal": journal,
        "forecasts": {method: observe.forecasts(bundles / method, folder / "diary.csv") for method in METHODS},
    }
    for name, part in record.items():
        lines = (
            [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part.items()]
            if isinstance(part, dict)
            else None
        )
        text = "{\n" + ",\n".join(lines) + "\n}" if lines else json.dumps(part)
        (folder / f"{name}.json").write_text(text + "\n")


if __name__ == "__main__":
    write_release(Path(sys.argv[1]).resolve())
