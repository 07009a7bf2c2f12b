"""`glycast export` streams, and prints what sorting all events in memory would."""

import contextlib
import io
import random
import tracemalloc

import pytest

from glycast.cli import main
from glycast.commands import export
from glycast.domain.events import EVENT_KINDS, Event
from glycast.formats.diary import write_diary
from glycast.gateway.storage.reading import stored_events
from support.backups import START_S, log, readings, succeed

LAST_S = START_S + 10**6


@pytest.mark.parametrize(
    ("last", "header"),
    [
        (Event(LAST_S, "cgm", 99.0), "time,kind,value,detail"),
        (Event(LAST_S, "cgm", 25.0), "time,kind,value,detail,unit"),
        (Event(LAST_S, "bolus", 1.0, id="=1"), "time,kind,value,detail,id"),
        (Event(LAST_S, "basal_rate", 0.0, minutes=30.0), "time,kind,value,detail,minutes"),
        (Event(LAST_S, "basal_rate", 0.0, minutes=30.0, id="gone", deleted=True), "time,kind,value,detail"),
    ],
)
def test_crowded_moments_keep_their_order_and_the_last_event_can_add_a_column(tmp_path, last, header):
    chance = random.Random(2)
    crowd = [
        Event(START_S + 900 * chance.randrange(20), chance.choice(EVENT_KINDS), float(chance.randrange(60, 70)))
        for _ in range(300)
    ]
    log(tmp_path, [*crowd, last])
    write_diary(stored_events(tmp_path, "me"), expected := io.StringIO())
    printed = succeed("export", "--state", tmp_path).out
    assert (printed.partition("\n")[0], printed) == (header, expected.getvalue())


def test_an_event_that_arrives_between_the_two_passes_is_not_printed_without_its_columns(tmp_path, monkeypatch):
    log(tmp_path, readings(0, 3))
    before, write_rows = succeed("export", "--state", tmp_path).out, export.write_rows

    def write_after_a_dose(*arguments):
        log(tmp_path, [Event(LAST_S, "basal_rate", 0.0, minutes=30.0)])
        write_rows(*arguments)

    monkeypatch.setattr(export, "write_rows", write_after_a_dose)
    assert succeed("export", "--state", tmp_path).out == before


@pytest.mark.slow
def test_it_does_not_hold_the_events(tmp_path):
    def peak_bytes(work):
        tracemalloc.start()
        try:
            work()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    log(tmp_path, readings(0, 20_000))
    with (tmp_path / "diary.csv").open("w") as out, contextlib.redirect_stdout(out):
        streamed = peak_bytes(lambda: main(["export", "--state", str(tmp_path)]))
    assert streamed < peak_bytes(lambda: stored_events(tmp_path, "me")) / 5
