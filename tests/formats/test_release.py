"""The two promises: what was stored with a release opens whole, and programs written against it keep working.

Each release-* folder was written by that release, through write_release.py, and is never changed.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import observe_release as observe
from glycast.gateway.storage.reading import stored_events
from schema_changes import breaking_changes, undeclared
from support.broker import free_port, running_broker
from support.gateways import open_plugins
from support.listener import Listener

RELEASES = sorted(Path(__file__).parent.glob("release-*"))
BUNDLES = [bundle for release in RELEASES for bundle in sorted((release / "bundles").iterdir())]
# The first two releases printed no schema.
SCHEMAS = [Path(__file__).with_name("schema-v1.json"), *Path(__file__).parent.glob("release-*/schema.json")]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
# The first release had no upload and no pushes.
each_release_with_phones = pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def missing(then, now):
    gone = {name: sorted(set(parts) - set(now.get(name, ()))) for name, parts in then.items()}
    return {name: parts for name, parts in gone.items() if parts or name not in now}


def test_the_first_release_is_guarded():
    assert RELEASES[0].name == "release-0.1.0"
    assert len(BUNDLES) >= 7


@pytest.mark.parametrize("bundle", BUNDLES, ids=lambda path: f"{path.parents[1].name}-{path.name}")
def test_a_released_bundle_forecasts_what_it_did(bundle):
    release = bundle.parents[1]
    now = observe.forecasts(bundle, release / "diary.csv")
    for name, values in recorded(release, "forecasts")[bundle.name].items():
        np.testing.assert_allclose(now[name], values, rtol=0, atol=0.05, err_msg=name)


@each_release
def test_no_command_flag_or_choice_is_gone(release):
    assert missing(recorded(release, "commands"), observe.commands()) == {}


@each_release
def test_python_names_take_their_arguments_in_the_same_order(release):
    names = observe.python_names()
    for name, arguments in recorded(release, "python").items():
        kept, added = names[name][: len(arguments)], names[name][len(arguments) :]
        assert len(kept) == len(arguments), name
        assert all(new in (old, f"{old}=") for old, new in zip(arguments, kept, strict=True)), name
        assert all(argument.endswith("=") for argument in added), name


@each_release
def test_no_topic_or_field_is_gone(release, tmp_path):
    with running_broker(tmp_path) as broker:
        now = observe.messages(tmp_path, broker, release / "bundles" / "lm")
    assert missing(recorded(release, "messages"), now) == {}


@each_release
def test_the_schema_declares_each_released_topic_and_field_with_its_type(release):
    assert undeclared(recorded(release, "messages"), observe.schema()) == []


@pytest.mark.parametrize("stored", SCHEMAS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_the_schema_breaks_no_program_that_was_written_against_an_earlier_one(stored):
    assert breaking_changes(json.loads(stored.read_text()), observe.schema()) == []


@each_release
def test_released_settings_mean_the_same(release):
    then, now = recorded(release, "settings"), observe.settings_values(release / "settings.toml")
    assert {name: now.get(name) for name in then} == then
    assert {"page", "home_assistant", "nightscout", "mappings[1]", "mappings[2]"} <= set(
        open_plugins(release / "settings.toml")
    )


@each_release
def test_a_released_scenario_replays_the_same(release):
    now = observe.replayed_readings(release / "scenario.toml", release / "bundles" / "lm")
    then = recorded(release, "scenario")
    assert [row[:2] for row in now] == [row[:2] for row in then]
    assert [row[2] for row in now] == pytest.approx([row[2] for row in then], abs=0.011)


@each_release
def test_a_released_journal_opens_whole(release, tmp_path):
    then, state = recorded(release, "journal"), observe.copy_journal(release, tmp_path)

    def exports():
        return {name: observe.printed_by("export", "--state", state, "--person", name) for name in then["exports"]}

    assert exports() == then["exports"]
    with (
        running_broker(tmp_path) as broker,
        Listener(broker.port) as client,
        observe.gateway_on(tmp_path, broker, release / "bundles" / "lm"),
    ):
        waiting = client.wait_for("glycast/bo/alert")
        assert all(waiting[field] == then["waiting"][field] for field in ("id", "kind", "message"))
        alerts = client.wait_for("glycast/ann/alerts")
        assert alerts["snoozed"] == then["alerts"]["snoozed"]
        assert [(each["id"], each["snoozed_until"]) for each in alerts["active"]] == [
            (each["id"], each["snoozed_until"]) for each in then["alerts"]["active"]
        ]
        assert client.wait_for("glycast/ann/forecast")["mean"] == pytest.approx(then["mean"], abs=0.11)
        client.send("glycast/ann/event", observe.event(80, "carbs", 30, id="deleted"))
        assert "deleted" in client.wait_for("glycast/ann/rejected")["reason"]
        assert client.bodies("glycast/ann/alert") == []
    assert exports() == then["exports"]


@each_release_with_phones
def test_released_uploads_are_served_back_and_known_again(release, tmp_path):
    then, state = recorded(release, "phone"), observe.copy_journal(release, tmp_path)

    def doses_and_meals():
        return sorted((each.kind, each.value) for each in stored_events(state, "cy") if each.kind in ("bolus", "carbs"))

    taken = [("bolus", 0.5), ("bolus", 1.5), ("bolus", 4.5), ("carbs", 15), ("carbs", 45)]
    assert doses_and_meals() == taken
    stored = set(stored_events(state, "cy"))
    with (
        running_broker(tmp_path) as broker,
        observe.gateway_with_phone(tmp_path, broker, release / "bundles" / "lm", free_port()) as (_, app),
    ):
        assert [app.call("GET", name) for name in ("treatments", "profile")] == [then["treatments"], then["profile"]]
        repeated = app.call("POST", "treatments", then["posted"])
        assert {each["_id"] for each in repeated} == {each["_id"] for each in then["treatments"]}
        assert app.call("GET", "treatments") == then["treatments"]
        assert stored <= set(stored_events(state, "cy")) and doses_and_meals() == taken
        for each in then["treatments"]:
            assert app.call("DELETE", f"treatments/{each['_id']}")["deletedCount"] == 1
        assert doses_and_meals() == []
        app.call("POST", "treatments", then["treatments"])
        assert doses_and_meals() == taken


@each_release_with_phones
def test_a_push_that_a_release_still_owed_is_delivered(release, tmp_path):
    then, now = recorded(release, "phone")["owed"], observe.owed_pushes(release, tmp_path)
    # The low that is over is known from the ledger alone. The one that goes on is worded anew.
    assert now["quiet"] == then["quiet"]
    assert "64 mg/dL" in then["loud"] and "64 mg/dL" in now["loud"]
