import random

from glycast.gateway import backlog as backlog_module
from glycast.gateway.backlog import Backlog
from glycast.gateway.mqtt.connection import Delivery


def job(done, mid, steps):
    yield from range(steps)
    done.append(mid)


def test_a_burst_waits_for_itself_and_acknowledgements_keep_their_order():
    backlog, done = Backlog(), []
    for mid, owner in enumerate(["ann"] * 100 + ["bo"]):
        backlog.add_delivery(Delivery("", b"", False, mid, 1, 0), [(owner, job(done, mid, 0))])
    for _ in range(2):
        backlog.work(0)
    assert done == [0, 100] and [receipt.mid for receipt in backlog.take_handled()] == [0]


def test_nothing_is_acknowledged_before_all_its_jobs_are_done(monkeypatch):
    monkeypatch.setattr(backlog_module, "MOST_BYTES", 1)
    chance, backlog, done, acknowledged, jobs_of = random.Random(0), Backlog(), [], [], {}
    while len(jobs_of) < 500 or backlog.has_work:
        if len(jobs_of) < 500 and chance.random() < 0.4:
            mid, owners = len(jobs_of), chance.sample("abcd", chance.randrange(3))
            jobs_of[mid] = len(owners)
            jobs = [(owner, job(done, mid, chance.randrange(3))) for owner in owners]
            backlog.add_delivery(Delivery("", b"{}", False, mid, 1, 0), jobs)
        backlog.work(0)
        assert backlog.has_room != backlog.has_work
        for receipt in backlog.take_handled():
            assert done.count(receipt.mid) == jobs_of[receipt.mid]
            acknowledged.append(receipt.mid)
    assert acknowledged == list(range(500))
