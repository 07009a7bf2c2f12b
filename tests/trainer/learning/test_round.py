"""Rounds of learning through the command line, and each reason to turn a candidate down."""

import os
from dataclasses import replace

import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.domain.therapy import Therapy
from glycast.gateway.learning.rounds import bundle_in_use, last_round, learnt_bundle_path
from glycast.gateway.storage.journal import Journal
from glycast.gateway.therapy_settings import STATE_OWNER, keep_profile
from glycast.model.bundle import load_bundle, population_path, save_bundle
from glycast.model.forecaster import Forecaster
from glycast.settings import PersonSettings
from glycast_trainer.demo.simulation import simulate
from glycast_trainer.evaluation.lows import WarningScore
from glycast_trainer.learning import checks
from glycast_trainer.learning.days import split_for_round
from glycast_trainer.learning.round import judge
from glycast_trainer.training import TrainOptions, train
from support.gateways import stranger_bundle
from support.models import UTC
from support.studies import run_command, saved

pytestmark = pytest.mark.slow
EVENTS = simulate(12, seed=3)


@pytest.fixture
def state(tmp_path):
    diary = saved(EVENTS, tmp_path / "diary.csv")
    assert run_command("restore", diary, "--state", tmp_path / "state", "--person", "ann").status == 0
    return tmp_path / "state"


def test_a_better_model_is_written_the_same_again_is_not_and_undo_goes_back(tmp_path, state):
    save_bundle(stranger := load_bundle(stranger_bundle()), out := tmp_path / "bundle")
    learn = ("learn", "--state", state, "--out", out)
    assert "A new model is kept" in run_command(*learn).out
    learnt = load_bundle(out)
    assert learnt.manifest["data"]["to"] == "2026-01-08"  # the last four days judged it
    assert last_round(state, "ann").outcome == "improved"

    assert "The model in use stays" in run_command(*learn).out
    assert (load_bundle(out).digest, last_round(state, "ann").outcome) == (learnt.digest, "unchanged")

    for expected in (stranger, learnt):
        assert run_command(*learn, "--undo").status == 0
        assert load_bundle(out).digest == expected.digest


def test_without_out_the_gateway_finds_the_result_and_the_users_bundle_is_left_alone(state):
    person, before = PersonSettings("ann", stranger_bundle()), load_bundle(stranger_bundle()).digest
    learn = ("learn", "--state", state, "--person", "ann", "--model", person.model)
    assert "nothing to go back to" in run_command(*learn, "--undo").err
    run_command(*learn)
    assert bundle_in_use(state, person) == learnt_bundle_path(state, "ann")
    run_command(*learn, "--undo")
    assert bundle_in_use(state, person) == person.model
    assert load_bundle(person.model).digest == before


def test_a_round_starts_from_the_therapy_of_a_feed_s_profile(state, monkeypatch):
    def tell_therapy(_, options, __):
        raise GlycastError(str(options.therapy.known()))

    journal = Journal(state)
    keep_profile(PersonSettings("ann"), journal.plugin_state(STATE_OWNER), Therapy(120))
    journal.close()
    monkeypatch.setattr("glycast_trainer.learning.round.train", tell_therapy)
    assert "'isf_mg_dl_per_u': 120" in run_command("learn", "--state", state).err


def test_a_mistyped_dose_is_not_learnt_from(tmp_path, state, monkeypatch):
    def tell_largest_bolus(events, *_):
        raise GlycastError(f"largest {max(event.value for event in events if event.kind == 'bolus')}")

    slip = saved([Event(EVENTS[500].time_s, "bolus", 140.0)], tmp_path / "slip.csv")
    assert "1 added" in run_command("restore", slip, "--state", state, "--person", "ann").out
    monkeypatch.setattr("glycast_trainer.learning.round.train", tell_largest_bolus)
    told = run_command("learn", "--state", state).err
    assert "left out: a bolus of 140 U" in told
    assert float(told.split()[-1]) < 40


def test_too_few_days_write_nothing(tmp_path):
    run_command("restore", saved(EVENTS[:600], tmp_path / "diary.csv"), "--state", tmp_path / "state")
    ran = run_command("learn", "--state", tmp_path / "state", "--out", tmp_path / "bundle")
    assert (ran.status, ran.out[:18]) == (0, "Too early to learn")
    assert not (tmp_path / "bundle").exists()


def test_mistakes_are_named(tmp_path, state):
    assert "no journal" in run_command("learn", "--state", tmp_path / "nowhere", "--out", tmp_path / "b").err
    assert "one of ann" in run_command("learn", "--state", state, "--person", "bo").err
    assert "not a glycast bundle" in run_command("learn", "--state", state, "--out", tmp_path).err


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_root_leaves_nothing_that_the_gateways_user_could_not_open(tmp_path, state):
    os.chown(state, 4321, 4321)
    assert "sudo -u glycast glycast learn" in run_command("learn", "--state", state).err
    assert run_command("learn", "--state", state, "--model", stranger_bundle(), "--out", tmp_path / "b").status == 0
    assert (tmp_path / "b").exists() and not (state / "learning").exists()


@pytest.fixture(scope="module")
def candidate():
    return train(
        split_for_round(EVENTS, UTC, load_bundle(stranger_bundle())).training_events, TrainOptions("lm-lem", UTC)
    )


@pytest.mark.parametrize("check", ["worse_warnings", "narrow_band", "wrong_sign", "silent_in_a_fall"])
def test_a_more_accurate_candidate_that_fails_a_check_is_turned_down(monkeypatch, candidate, check):
    in_use = load_bundle(stranger_bundle())
    split = split_for_round(EVENTS, UTC, in_use)
    monkeypatch.setattr(checks, check, lambda *_: "it failed")
    decision = judge(candidate, in_use, split, PersonSettings())
    assert (decision.outcome, decision.bundle) == ("unchanged", None)
    assert decision.message.endswith("but it failed.")


class Miswired(Forecaster):
    """The population model, which is shown each event as `change` makes it."""

    def __init__(self, change):
        self._change = lambda event: event  # while the bundle checks itself
        super().__init__(load_bundle(population_path()), UTC)
        self._change = change

    def observe(self, state, event):
        return super().observe(state, self._change(event))


def test_the_sign_check_finds_insulin_that_raises_and_food_that_lowers():
    def read_as(kind, other, factor):
        return Miswired(lambda e: Event(e.time_s, other, e.value * factor) if e.kind == kind else e)

    day = EVENTS[:300]
    assert checks.wrong_sign(Miswired(lambda event: event), day) == ""
    assert "insulin raised" in checks.wrong_sign(read_as("bolus", "carbs", 10), day)
    assert "food lowered" in checks.wrong_sign(read_as("carbs", "bolus", 0.1), day)


def test_the_fall_check_finds_a_model_that_does_not_see_lows():
    blind = Miswired(lambda event: replace(event, value=event.value + 100) if event.is_reading else event)
    assert checks.silent_in_a_fall(Miswired(lambda event: event), EVENTS[:300]) == ""
    assert "no warning" in checks.silent_in_a_fall(blind, EVENTS[:300])


def test_missed_lows_needless_warnings_and_a_narrow_band_are_faults():
    def scored(caught, false):
        return WarningScore(**{**dict.fromkeys(WarningScore._fields, 0), "lows": 8, "caught": caught, "false": false})

    assert checks.worse_warnings(scored(7, 6), scored(7, 5)) == ""
    assert "6 of 8 lows" in checks.worse_warnings(scored(6, 0), scored(7, 5))
    assert "12 needless" in checks.worse_warnings(scored(7, 12), scored(7, 5))
    assert (checks.narrow_band(85, 91), checks.narrow_band(70, 65)) == ("", "")
    assert "70%" in checks.narrow_band(70, 91)
