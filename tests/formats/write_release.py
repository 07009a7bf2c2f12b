"""Have a release write its made-up samples, and record what programs can see of it.

    PYTHONPATH=tests:tests/formats python tests/formats/write_release.py tests/formats/release-VERSION

Run it once, with that release installed. The folder must hold a settings.toml and a scenario.toml that use every key.
It needs Mosquitto and ntfy.
"""

import json
import os
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock
from zoneinfo import ZoneInfo

import observe_release as observe
from glycast.diary import write_diary
from glycast.domain.times import format_time
from glycast.events import Event, settle
from glycast.gateway.learning.rounds import RoundResult, configured_bundle_id, learnt_bundle_path, save_round
from glycast.model.bundle import load_bundle, save_bundle
from glycast.settings import PersonSettings
from glycast_trainer.demo.simulation import simulate
from glycast_trainer.training import TrainOptions, train
from observe_release import NOW_S, event
from support.broker import free_port, running_broker, wait_until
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
BACKED_UP_SETTINGS = """\
[gateway]
name = "hall"
state = "/var/lib/glycast"

[broker]
url = "mqtt://127.0.0.1:1883"

[people.ann]
model = "model"

[page]
password_file = "page-password"

[nightscout]
url = "https://my-site.example"
token_env = "SAMPLE_TOKEN"
"""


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


def treatment(ago_min, event_type, **fields):
    return {"created_at": format_time(NOW_S - 60 * ago_min), "eventType": event_type, **fields}


def write_upload(app):
    """Treatments that are known by their time, by an app's own id and by an _id; an edit, a deletion and a return."""
    schedule = {"timezone": "UTC", "basal": [{"time": "00:00", "value": 0.8}, {"time": "05:00", "value": 1.1}]}
    profile = {"startDate": format_time(NOW_S - 6 * 3600), "defaultProfile": "usual", "store": {"usual": schedule}}
    app.call("POST", "profile", profile)
    returning = treatment(150, "Correction Bolus", insulin=0.5, _id="5f0000000000000000000002")
    gone = treatment(140, "Carb Correction", carbs=99, _id="5f0000000000000000000003")
    app.call("POST", "treatments", [treatment(170, "Carb Correction", carbs=10, syncIdentifier="s1"), returning, gone])
    for each in (returning, gone):
        app.call("DELETE", f"treatments/{each['_id']}")
    posted = [
        treatment(180, "Meal Bolus", insulin=4.5, carbs=45),
        treatment(170, "Carb Correction", carbs=15, syncIdentifier="s1"),
        treatment(160, "Correction Bolus", insulin=1.5, _id="5f0000000000000000000001"),
        returning,
        treatment(130, "Temp Basal", absolute=0.3, duration=30),
    ]
    app.call("POST", "treatments", posted)
    return posted


def write_phone_part(folder, scratch):
    """Cy's app has uploaded. While her push server was down, one low came and went and a second began."""
    bundle, start_s = folder / "bundles" / "lm", NOW_S - 3600
    with (
        running_broker(scratch) as broker,
        observe.gateway_with_phone(scratch, broker, bundle, free_port(), start_s) as (gateway, app),
    ):
        host, posted = host_of(gateway), write_upload(app)

        def active():
            return [each["kind"] for each in host.latest("cy")["alerts"]["active"]]

        def read(ago_min, value):
            gateway.clock.time_s = NOW_S - 60 * ago_min
            app.call("POST", "entries", {"type": "sgv", "sgv": value, "date": 1000 * gateway.clock.time_s})
            taken = format_time(gateway.clock.time_s)
            wait_until(lambda: host.latest("cy").get("forecast", {}).get("time") == taken, "the forecast")

        read(60, 62)
        wait_until(lambda: any(each["source"] == "notify[1]" for each in host.problems()), "the push to fail")
        for ago_min, value in zip(range(55, 0, -5), (72, 85, 98, 108, 114, 116, 112, 104, 94, 84, 74), strict=True):
            read(ago_min, value)
        assert "low" not in active()
        read(0, 64)
        wait_until(lambda: "low" in active(), "the second low")
        served = {name: app.call("GET", name) for name in ("treatments", "profile")}
    return {"posted": posted, **served}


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
        name: observe.printed_by("export", "--state", scratch / "state", "--person", name)
        for name in ["ann", "bo", "cy"]
    }
    return {"time_s": NOW_S, "alerts": alerts, "waiting": waiting, "mean": mean, "exports": exports}


def write_backup_sample(path, bundle):
    """Ann has a dose that stands, one that was deleted and a snoozed low, and one of each thing that a backup holds."""
    with tempfile.TemporaryDirectory() as name, mock.patch.dict(os.environ, SAMPLE_TOKEN="made-up-token", TZ="UTC"):
        scratch = Path(name)
        etc, mosquitto, state = scratch / "glycast", scratch / "mosquitto", scratch / "state"
        with (
            running_broker(scratch) as broker,
            observe.gateway_on(scratch, broker, bundle),
            Listener(broker.port) as client,
        ):
            doses = [event(50, "bolus", 4, id="taken"), event(40, "bolus", 40, id="typo")]
            client.send("glycast/ann/event", [*doses, {"id": "typo", "deleted": True}])
            client.send("glycast/ann/event", [event(ago, "cgm", 62 + ago / 5) for ago in range(60, -1, -5)])
            client.wait_for("glycast/ann/alert", lambda body: body["kind"] == "low")
            client.send("glycast/ann/snooze", {"kind": "low", "minutes": 30})
            client.wait_for("glycast/ann/alerts", lambda body: body["snoozed"])
        shutil.copytree(bundle, etc / "model")
        learnt = load_bundle(bundle)
        learnt.manifest["learning"] = {"started_from": configured_bundle_id(PersonSettings("ann", etc / "model"))}
        save_round(state, "ann", RoundResult(NOW_S, "improved", "A made-up round."))
        save_bundle(learnt, learnt_bundle_path(state, "ann"))
        mosquitto.mkdir()
        for file, text in {
            etc / "glycast.toml": BACKED_UP_SETTINGS,
            etc / "page-password": "made-up-password\n",
            etc / "for-the-phone.crt": "made-up certificate\n",
            mosquitto / "glycast.passwords": "glycast:made-up\nann:made-up\n",
            mosquitto / "glycast.acl": "user ann\ntopic read glycast/ann/#\n",
            state / "page.key": "k" * 32,
        }.items():
            file.write_text(text)
        observe.printed_by("backup", path, "--config", etc / "glycast.toml", "--state", state)


def write_release(folder):
    write_bundles(folder)
    write_sample_diary(folder / "diary.csv")
    bundles = folder / "bundles"
    write_backup_sample(folder / "backup.zip", bundles / "rnn-tf")
    with tempfile.TemporaryDirectory() as scratch, running_broker(Path(scratch)) as broker:
        messages = observe.messages(Path(scratch), broker, bundles / "lm")
    with tempfile.TemporaryDirectory() as scratch:
        phone = write_phone_part(folder, Path(scratch))
        journal = write_journal(folder, Path(scratch))
    with tempfile.TemporaryDirectory() as scratch:
        phone["owed"] = observe.owed_pushes(folder, Path(scratch))
    record = {
        "commands": observe.commands(),
        "python": observe.python_names(),
        "messages": messages,
        "schema": observe.schema(),
        "settings": observe.settings_values(folder / "settings.toml"),
        "scenario": observe.replayed_readings(folder / "scenario.toml", bundles / "lm"),
        "journal": journal,
        "phone": phone,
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
