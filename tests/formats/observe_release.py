"""What a program or a user can see of glycast, as plain data.

write_release.py records it from a release, and test_release.py compares today's code with that record.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import shutil
import socket
from pathlib import Path
from unittest import mock
from zoneinfo import ZoneInfo

from glycast.cli import main
from glycast.diary import read_diary
from glycast.domain.times import format_time, parse_time
from glycast.events import Event, settle
from glycast.gateway.clock import ManualClock
from glycast.model.bundle import load_bundle
from glycast.model.forecaster import Forecaster
from glycast.settings import load_settings
from support.broker import free_port, running_broker, wait_until
from support.gateways import running_gateway
from support.listener import Listener
from support.push_servers import NtfyPhone, running_ntfy
from support.uploading import PhoneApp, upload_table

NOW_S = parse_time("2026-03-01T07:00:00Z")
PUSH_HOST, PUSH_TOPIC = "push.invalid", "a-topic"
PUBLIC_NAMES = {
    "glycast.errors": ["GlycastError"],
    "glycast.events": ["Event", "settle"],
    "glycast.diary": ["read_diary", "write_diary"],
    "glycast.model.bundle": ["load_bundle", "save_bundle", "population_path"],
    "glycast.model.forecaster": [
        "Forecaster",
        *(f"Forecaster.{name}" for name in ("start", "observe", "forecast", "what_if", "outlook")),
    ],
    "glycast_trainer.training": ["train", "TrainOptions"],
    "glycast_trainer.hcnn": ["fit_hcnn", "largest_exponent", "Hcnn.predict", "Hcnn.free_run", "Hcnn.one_step"],
}
_PUBLIC_TRAIN_OPTIONS = 4  # method, zone, seed and paper


def printed_by(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as leaving:
            status = leaving.code
    assert not status, f"glycast {arguments[0]} failed"
    return out.getvalue()


def commands():
    """Each command's flags, and the choices that they offer."""
    found = {}
    for name in re.findall(r"^    ([a-z-]+)(?:  |$)", printed_by("--help"), re.MULTILINE):
        text = printed_by(name, "--help")
        choices = [choice for listed in re.findall(r"\{([\w,/-]+)\}", text) for choice in listed.split(",")]
        found[name] = sorted({*re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE), *choices})
    return found


def schema():
    return json.loads(printed_by("schema"))


def python_names():
    """The arguments of each public name, in order. One that may be left out ends in `=`."""
    found = {}
    for module, names in PUBLIC_NAMES.items():
        for name in names:
            thing = importlib.import_module(module)
            for part in name.split("."):
                thing = getattr(thing, part)
            parameters = [] if name.endswith("Error") else inspect.signature(thing).parameters.values()
            arguments = [each.name + "=" * (each.default is not each.empty) for each in parameters]
            found[f"{module}.{name}"] = arguments[:_PUBLIC_TRAIN_OPTIONS] if name == "TrainOptions" else arguments
    return found


def forecasts(bundle, diary):
    """Through the public Python names alone: the curves at the diary's last reading, and 40 minutes later."""
    events = settle(read_diary(diary)[0])
    forecaster = Forecaster(load_bundle(bundle), ZoneInfo("Europe/Berlin"))
    state = forecaster.start(events[0].time_s)
    last = [forecast for event in events if (forecast := forecaster.observe(state, event))][-1]
    later_s = events[-1].time_s + 2400
    outlook = forecaster.outlook(state.copy(), later_s)
    asked = forecaster.what_if(state, later_s, [Event(later_s, "carbs", 30)])
    found = {
        "reading": [last.reading.value, last.reading.expected, last.reading.lower, last.reading.upper],
        "times": [asked.time_s, len(asked.mean), outlook.step_min, outlook.night_start_s, outlook.night_end_s],
        "night_low is a probability": [float(0 <= outlook.night_low <= 1)],
    }
    for name, curve in (("last", last), ("later", forecaster.forecast(state, later_s)), ("outlook", outlook)):
        found |= {f"{name}.{end}": getattr(curve, end)[::4].round(3).tolist() for end in ("mean", "lower", "upper")}
        found[f"{name}.percent_low"] = (100 * curve.p_low[::4]).round(3).tolist()
    return found


def settings_values(path):
    """Each value that was read from the file, by its dotted name."""

    def plain(value):
        if isinstance(value, Path):
            return str(value.relative_to(path.parent))
        return sorted(value) if isinstance(value, frozenset) else str(value)

    def flat(value, name):
        if dataclasses.is_dataclass(value):
            value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if not isinstance(value, dict):
            return {name: plain(value)}
        return {key: leaf for part, inner in value.items() for key, leaf in flat(inner, f"{name}.{part}").items()}

    settings = load_settings(path)
    tables = {name: [each.values for each in found] for name, found in settings.plugins.items()}
    return flat({part: getattr(settings, part) for part in ("name", "state", "broker", "people")}, "") | tables


def replayed_readings(scenario, bundle):
    messages = map(json.loads, printed_by("replay", scenario, "--model", bundle).splitlines())
    read = [each["payload"] for each in messages if "reading" in each["payload"]]
    return [[payload["time"], payload["reading"]["value"], payload["mean"][12]] for payload in read]


def gateway_on(folder, broker, bundle, tables=""):
    """A running gateway for ann and bo, whose clock stands at NOW_S."""
    people = "".join(f"[people.{name}]\nmodel = '{bundle}'\ntimezone = 'UTC'\n" for name in ("ann", "bo"))
    (folder / "glycast.toml").write_text(f"[gateway]\nname = 'hall'\nstate = 'state'\n{people}{tables}")
    return running_gateway(load_settings(folder / "glycast.toml", broker.url), ManualClock(NOW_S))


@contextlib.contextmanager
def gateway_with_phone(folder, broker, bundle, push_port, now_s=NOW_S):
    """A running gateway for cy, and the app that uploads for her. Her pushes go to this loopback port.

    The journal keeps what a phone is owed under the phone's address. So the address in the settings is always the
    same, and only where its name leads is changed.
    """
    look_up, upload_port = socket.getaddrinfo, free_port()

    def lead_to_loopback(host, port, *more, **options):
        return look_up(*(("127.0.0.1", push_port) if host == PUSH_HOST else (host, port)), *more, **options)

    (folder / "glycast.toml").write_text(
        f"[gateway]\nname = 'hall'\nstate = 'state'\n[people.cy]\nmodel = '{bundle}'\ntimezone = 'UTC'\n"
        f"[[notify]]\nservice = 'ntfy'\nurl = 'http://{PUSH_HOST}/{PUSH_TOPIC}'\n{upload_table(folder, upload_port)}"
    )
    settings = load_settings(folder / "glycast.toml", broker.url)
    with mock.patch("socket.getaddrinfo", lead_to_loopback), running_gateway(settings, ManualClock(now_s)) as gateway:
        yield gateway, PhoneApp(upload_port)


def copy_journal(release, folder):
    """Returns the state folder that now holds it."""
    (folder / "state").mkdir()
    shutil.copy(release / "journal.sqlite", folder / "state")
    return folder / "state"


def owed_pushes(release, folder):
    """What cy's phone gets once the push server is back: the text of a loud message, and that of a quiet one."""
    copy_journal(release, folder)
    with running_broker(folder) as broker, running_ntfy(folder) as server:
        phone = NtfyPhone(server, PUSH_TOPIC)

        def texts(priority):
            return [each["message"] for each in phone.messages() if each.get("priority") == priority]

        with gateway_with_phone(folder, broker, release / "bundles" / "lm", server.port):
            wait_until(lambda: texts(5) and texts(2), "the owed pushes")
        return {"loud": texts(5)[0], "quiet": texts(2)[0]}


def event(ago_min, kind, value, **fields):
    return {"time": format_time(NOW_S - 60 * ago_min), "kind": kind, "value": value, **fields}


def messages(folder, broker, bundle):
    """Every topic, with its payloads' fields and their types, from a morning that brings out each of them."""
    with Listener(broker.port, ["#"]) as client, gateway_on(folder, broker, bundle, "[home_assistant]") as gateway:

        def ask(topic, body, answer_topic, wanted=lambda body: True):
            client.send(f"glycast/ann/{topic}", body)
            client.wait_for(f"glycast/ann/{answer_topic}", wanted)

        ask("event", [event(ago, "cgm", 85 + ago) for ago in range(60, 0, -5)], "forecast", lambda b: "reading" in b)
        ask("event", event(4.9, "cgm", 90), "forecast", lambda body: "ignored" in body.get("reading", ()))
        ask("event", event(4, "nonsense", 1), "rejected")
        ask("what-if", {"id": "q1", "events": [{"kind": "carbs", "value": 20, "in_min": 5}]}, "what-if/answer")
        ask("what-if", {"id": "q2", "events": []}, "what-if/answer", lambda body: "error" in body)
        ask("event", event(3, "cgm", 65), "alert", lambda body: body["kind"] == "low")
        ask("event", event(1, "cgm", "LOW"), "alert", lambda body: "replaced_by" in body)
        ask("snooze", {"kind": "urgent_low", "minutes": 20}, "alerts", lambda body: body["snoozed"])
        gateway.clock.time_s += 90
        client.wait_for("glycast/ann/outlook")
        # Once this is answered, all that the outlook brought has been heard too.
        ask("what-if", {"id": "last", "events": []}, "what-if/answer", lambda body: body["id"] == "last")
        heard = list(client.heard)
    found = {}
    for topic, body, _ in heard:
        found.setdefault(topic, set()).update(_fields(body, ""))
    return {topic: sorted(fields) for topic, fields in found.items()}


def _fields(body, name):
    if isinstance(body, dict):
        return {field for key, inner in body.items() for field in _fields(inner, f"{name}.{key}")}
    if isinstance(body, list):
        return {f"{name}: list"} | {field for inner in body for field in _fields(inner, f"{name}[]")}
    if body is None:
        return set()
    return {f"{name}: {'text' if isinstance(body, str) else 'flag' if isinstance(body, bool) else 'number'}"}
