from dataclasses import replace

import pytest

from glycast.domain.times import DAY_S
from glycast.gateway.learning import timer
from glycast.gateway.learning.rounds import (
    RoundResult,
    bundle_in_use,
    configured_bundle_id,
    last_round,
    learnt_bundle_path,
    save_round,
)
from glycast.model.bundle import load_bundle, population_path, save_bundle
from glycast.settings import PersonSettings, Settings
from glycast.settings.learning import LearningSettings
from support.broker import wait_until

NOW_S = 1_800_000_000.0


def save_learnt(state, person):
    bundle = load_bundle(population_path())
    bundle.manifest["learning"] = {"started_from": configured_bundle_id(person)}
    save_bundle(bundle, path := learnt_bundle_path(state, person.name))
    return path


def test_the_learnt_bundle_is_used_until_the_user_installs_another_or_it_is_damaged(tmp_path):
    person = PersonSettings()
    assert bundle_in_use(tmp_path, person) is None
    learnt = save_learnt(tmp_path, person)
    assert bundle_in_use(tmp_path, person) == learnt
    assert bundle_in_use(tmp_path, replace(person, model=population_path())) == population_path()
    next(learnt.glob("*.npz")).write_bytes(b"")
    assert bundle_in_use(tmp_path, person) is None


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"time_s": 1, "outcome": "?", "message": ""}'])
def test_an_unreadable_result_counts_as_no_round(tmp_path, text):
    save_round(tmp_path, "me", RoundResult(1.0, "waiting", ""))
    next(tmp_path.rglob("round.json")).write_text(text)
    assert last_round(tmp_path, "me") is None


@pytest.fixture
def rounds_run(tmp_path, monkeypatch):
    """Runs the timer fast, with a child that always fails, until `last` has had a round. Gives who had one."""
    monkeypatch.setattr(timer, "LOOK_EVERY_S", 0.002)
    monkeypatch.setattr(timer, "FIRST_ROUND_AFTER_S", 0.0)
    monkeypatch.setattr(timer, "available_memory_mb", lambda: 1000.0)
    people = []

    def child(command, *_):
        people.extend(word.removeprefix("--person=") for word in command if word.startswith("--person="))
        return "no luck"

    monkeypatch.setattr(timer, "run_in_background", child)

    def run(learning=None):
        persons = {name: PersonSettings(name) for name in ("ann", "last")}
        running = timer.LearningTimer(
            Settings(state=tmp_path, people=persons, learning=learning or LearningSettings()), lambda: NOW_S
        )
        running.start()
        try:
            wait_until(lambda: "last" in running.rounds, "a round")
        finally:
            running.stop()
        return people, list(running.problems())

    return run


@pytest.mark.parametrize(
    ("outcome", "days_ago", "is_due"),
    [
        ("improved", 6.9, False),
        ("unchanged", 7.1, True),
        ("undone", 2, False),
        ("waiting", 0.9, False),
        ("waiting", 1.1, True),
        ("failed", 1.1, True),
        ("improved", -400, True),
    ],
)
def test_a_round_is_due_after_a_week_or_a_day_after_one_that_could_not_run(
    tmp_path, rounds_run, outcome, days_ago, is_due
):
    save_round(tmp_path, "ann", RoundResult(NOW_S - days_ago * DAY_S, outcome, ""))
    people, problems = rounds_run()
    assert people == ["ann", "last"][not is_due :]
    assert (problems[-1]["source"], problems[-1]["person"]) == ("learning", "last")
    assert "no luck" in problems[-1]["message"]


def test_no_round_starts_without_room_for_it(rounds_run):
    people, problems = rounds_run(LearningSettings(memory_mb=2000))
    assert people == []
    assert "1000 are free" in problems[0]["message"]
