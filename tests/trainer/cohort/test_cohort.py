import csv
import multiprocessing
import socket
import threading
import time

import pytest

from glycast.domain.errors import GlycastError
from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecaster import Forecaster
from glycast_trainer.cohort import workers
from glycast_trainer.cohort.task import pack
from glycast_trainer.training import TrainOptions, train
from support.models import UTC, person
from support.studies import glycast, saved

ANN, BO = person(False, 8, seed=1), person(False, 9, seed=2)


@pytest.fixture
def people(tmp_path):
    saved(ANN, tmp_path / "people" / "ann.csv")
    saved([event for event in BO if event.is_reading], tmp_path / "people" / "bo" / "meter.csv")
    saved([event for event in BO if not event.is_reading], tmp_path / "people" / "bo" / "pen.csv")
    return tmp_path / "people"


def cohort(people, *flags):
    out = people.with_name("out")
    ran = glycast("cohort", people, "--out", out, "--method", "lm-lem", *flags)
    if not (out / "summary.csv").exists():
        return ran, {}
    with (out / "summary.csv").open(newline="") as file:
        return ran, {row["person"]: row for row in csv.DictReader(file)}


def statuses(summary):
    return {name: row["status"] for name, row in summary.items()}


def assert_trained_as_alone(folder, events):
    bundle, alone = load_bundle(folder), train(events, TrainOptions("lm-lem", UTC))
    Forecaster(bundle)
    assert bundle.manifest["data"] == alone.manifest["data"]
    assert bundle.manifest["validation"] == pytest.approx(alone.manifest["validation"])


@pytest.mark.slow
def test_failures_stay_apart_and_a_second_run_does_only_what_is_left(people, tmp_path):
    (people / "=1+1.csv").write_text("shopping list\n")
    (people / ".DS_Store").write_text("")
    saved(ANN[:9], people / "cy.csv")
    (tmp_path / "zones.csv").write_text("person,timezone\nann,Asia/Tokyo\n")
    flags = "--jobs", "2", "--timezones", tmp_path / "zones.csv"
    ran, summary = cohort(people, *flags)
    assert (ran.status, statuses(summary)) == (
        1,
        {"'=1+1": "failed", "ann": "trained", "bo": "trained", "cy": "failed"},
    )
    assert "too little data" in summary["cy"]["problem"]
    assert "too little data" in (tmp_path / "out" / "logs" / "cy.log").read_text()
    assert "pen.csv" in (tmp_path / "out" / "logs" / "bo.log").read_text()
    assert len(ran.err.splitlines()) == 4
    assert (summary["ann"]["timezone"], summary["bo"]["timezone"]) == ("Asia/Tokyo", "UTC")
    assert_trained_as_alone(tmp_path / "out" / "bundles" / "bo", BO)
    assert (tmp_path / "out").stat().st_mode & 0o077 == 0

    (people / "=1+1.csv").unlink()
    saved(ANN, people / "cy.csv")
    (tmp_path / "out" / "bundles" / "ann" / "modes.npz").write_bytes(b"cut short")
    ran, again = cohort(people, *flags, "--jobs", "1")
    assert (ran.status, statuses(again)) == (0, {"ann": "trained", "bo": "kept", "cy": "trained"})
    assert again["bo"]["rmse_mg_dl"] == summary["bo"]["rmse_mg_dl"] != ""

    saved(BO, people / "cy.csv")
    (tmp_path / "zones.csv").write_text("ann;Asia/Seoul\n")
    assert statuses(cohort(people, *flags, "--jobs", "1")[1]) == {"ann": "trained", "bo": "kept", "cy": "trained"}


@pytest.mark.slow
def test_a_killed_worker_fails_its_own_task_only():
    pool, others = workers.LocalWorkers(1), set(multiprocessing.active_children())
    task = pack(ANN, TrainOptions("mean", UTC), None)

    def kill_it():
        while not (started := set(multiprocessing.active_children()) - others):
            time.sleep(0.005)
        started.pop().kill()

    threading.Thread(target=kill_it, daemon=True).start()
    try:
        with pytest.raises(GlycastError, match="its process ended"):
            pool.run(task)
        assert pool.run(task).bundle.manifest["method"] == "mean"
    finally:
        pool.close()
    assert set(multiprocessing.active_children()) <= others


@pytest.mark.slow
def test_on_a_dask_cluster(people, tmp_path):
    distributed = pytest.importorskip("distributed")
    saved(ANN[:9], people / "cy.csv")
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "memory_limit": 0}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        _, summary = cohort(people, "--scheduler", cluster.scheduler_address, "--population", population_path())
        assert cluster.scheduler.n_tasks == 3
    assert statuses(summary) == {"ann": "trained", "bo": "trained", "cy": "failed"}
    assert_trained_as_alone(tmp_path / "out" / "bundles" / "ann", ANN)


@pytest.mark.slow
def test_a_scheduler_that_is_down_is_named(people, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # and never listens
        ran, _ = cohort(people, "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert ran.status == 1
    assert "no Dask scheduler answers at tcp://127.0.0.1" in ran.err


@pytest.mark.parametrize(
    ("zones", "cause"),
    [("anne,UTC", "'anne', who is not in"), ("ann,Mars", "line 1: unknown time zone"), ("ann", "write person,timez")],
)
def test_bad_time_zones_are_refused(people, tmp_path, zones, cause):
    (tmp_path / "zones.csv").write_text(zones)
    assert cause in cohort(people, "--timezones", tmp_path / "zones.csv")[0].err
    assert not (tmp_path / "out").exists()


def test_the_users_own_files_are_never_written_over(people, tmp_path):
    for out in (people, people / "bo" / "models"):
        assert "among the people's own files" in glycast("cohort", people, "--out", out).err
    (tmp_path / "summary.csv").write_text("person,weight\n")
    assert "is not a cohort's summary" in glycast("cohort", people, "--out", tmp_path).err
    assert "is not a folder" in glycast("cohort", people / "ann.csv", "--out", tmp_path / "out").err
