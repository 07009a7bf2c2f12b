"""The peers benchmark. Its oref0 test needs GLYCAST_TEST_OREF0: a folder in which npm has installed oref0."""

import importlib
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from glycast.domain.events import Event, settle
from glycast_trainer.demo.simulation import START_S
from glycast_trainer.evaluation.split import Split, split_by_time
from support.models import UTC, person
from support.paths import PROJECT
from support.studies import saved

PEERS = PROJECT / "benchmarks" / "peers"


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(PEERS)
    return importlib.import_module


@pytest.mark.slow
@pytest.mark.parametrize("sensor", [True, False])
@pytest.mark.parametrize("peer", ["ridge", "lightgbm"])
def test_a_learned_peer_beats_the_mean_without_seeing_ahead(module, peer, sensor):
    if peer == "lightgbm":
        pytest.importorskip("lightgbm")
    learned, split = module("learned"), split_by_time(person(sensor, 9 if sensor else 60), UTC)
    cut, horizon = len(split.test.value) // 2, split.headline
    cut_s = 60 * split.test.time_min[cut]
    changed = [replace(e, value=1.5 * e.value) if e.time_s >= cut_s else e for e in split.events]
    changed = Split(settle([*changed, Event(cut_s, "carbs", 77.0)]), split.at_s, UTC)
    ours, other = (learned.forecasts(one, [horizon], getattr(learned, peer))[str(horizon)] for one in (split, changed))
    known = cut if sensor else cut + 1
    assert np.allclose(ours[:known], other[:known])
    assert not np.allclose(ours, other)
    truth = split.truth(horizon)
    assert np.nanmean((ours - truth) ** 2) < 0.9 * np.nanmean((split.past.value.mean() - truth) ** 2)


@pytest.mark.slow
def test_oref0_is_told_of_doses_and_meals_but_not_of_the_future(module, monkeypatch):
    if not (scratch := os.environ.get("GLYCAST_TEST_OREF0")):
        pytest.skip("GLYCAST_TEST_OREF0 is not set")
    oref0, split = module("oref0"), split_by_time(person(True, 4), UTC)
    monkeypatch.setattr(oref0, "_tune", lambda error, start: (30.0, 10.0))
    extras = {"bolus": (START_S + 3.15 * 86400, 8.0), "carbs": (START_S + 3.65 * 86400, 90.0)}
    events = settle([*split.events, *(Event(at, kind, amount) for kind, (at, amount) in extras.items())])
    plain, more = (oref0.forecasts(one, [120], Path(scratch))["120"] for one in (split, replace(split, events=events)))
    change, times_s = (more - plain)[np.isfinite(plain)], 60 * split.test.time_min[np.isfinite(plain)]
    assert not change[times_s < extras["bolus"][0]].any()
    assert change[times_s > extras["bolus"][0]][0] < -80
    assert change[times_s > extras["carbs"][0]][0] > 40


@pytest.mark.slow
def test_the_benchmark_scores_both_kinds_of_group_and_keeps_peers_apart(tmp_path):
    for name, sensor, days in (("sensors/ann", True, 4), ("meters/bo", False, 12), ("meters/cy", False, 12)):
        split = split_by_time(person(sensor, days), UTC)
        saved(split.training_events, tmp_path / name / "train.csv")
        saved(split.events[len(split.training_events) :], tmp_path / name / "test.csv")

    def run(*flags):
        without = ("--without", "oref0", "--without", "lightgbm")
        command = [sys.executable, PEERS, tmp_path, "--cache", tmp_path / "cache", *without, *flags]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    def cache():
        arrays = (tmp_path / "cache").rglob("*.npz")  # the scores, and those of the bundles that are kept beside them
        return {path: path.stat().st_mtime_ns for path in arrays if not path.with_name("manifest.json").exists()}

    assert "glycast" not in run("--only", "sensors,bo", "--without", "glycast").stdout
    peers = cache()
    out = run("--only", "sensors,bo", "--method", "lem", "--method", "population").stdout
    assert peers.items() < cache().items()
    assert sorted(path.parent.name for path in cache()) == ["glycast"] * 4 + ["peers"] * 2
    for part in ("meters: 1 with sparse", "sensors: 1 with dense", "| glycast lem, high |", "p_low is, glycast popul"):
        assert part in out
    assert "--only names dee" in run("--only", "dee").stderr


def test_a_fold_is_pretrained_on_everyone_else_and_on_no_copy_of_its_own(module, tmp_path):
    for name, size in (("full/a", 9), ("thin/a", 1), ("full/b", 9), ("thin/b", 1), ("thin/c", 1)):
        (tmp_path / name).mkdir(parents=True)
        for part in ("train.csv", "test.csv"):
            (tmp_path / name / part).write_text("x" * size)
    everyone = module("people").find_people(tmp_path, [], UTC)
    outside = [module("folds").diaries_outside(fold, everyone, 2) for fold in (0, 1)]
    names = [[path.relative_to(tmp_path).as_posix() for path in paths] for paths in outside]
    assert names == [["full/b/train.csv"], ["full/a/train.csv", "thin/c/train.csv"]]


def test_a_lone_diary_is_tested_on_its_last_third_and_kept_out_of_its_own_fold(module, tmp_path):
    for name in ("lone/a.csv", "lone/b.csv", "split/c/train.csv", "split/c/test.csv", "split/c/wrist.csv"):
        saved(person(True, 6), tmp_path / name)
    everyone = module("people").find_people(tmp_path, [], UTC)
    assert [(one.group, one.name) for one in everyone] == [("split", "c"), ("lone", "a"), ("lone", "b")]
    assert everyone[1].split.at_s == START_S + 4 * 86400
    assert module("folds").diaries_outside(0, everyone, 2) == [tmp_path / "lone/b.csv"]
