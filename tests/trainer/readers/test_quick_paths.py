"""The code that handles a whole column at once, against the plain code that handles one row."""

import csv
import io
import json
import random

import pytest

from glycast.domain.events import Event, event_order, settle
from glycast.formats.diary import write_diary
from glycast_trainer.readers.common import documents, rows
from glycast_trainer.readers.common.event_list import EventList
from glycast_trainer.readers.writing import write_event_list
from support.importing import import_contents


def random_events(chance):
    return [
        Event(
            1_773_000_000 + chance.randrange(6) * chance.choice([0.25, 60, 86400]),
            kind := chance.choice(["cgm", "bolus", "basal_rate"]),
            chance.choice([100, 101.5]) if kind == "cgm" else chance.choice([1, 2.25]),
            chance.choice(["", 'a, "b"', "=c"]) if kind == "bolus" else "",
            chance.choice([None, 30]) if kind == "basal_rate" else None,
            chance.choice([None, None, "x", "y"]),
        )
        for _ in range(chance.randrange(1, 40))
    ]


def text_of(write, events):
    write(events, out := io.StringIO())
    return out.getvalue()


@pytest.mark.parametrize("seed", range(15))
def test_a_diary_is_settled_and_written_as_the_gateway_would(tmp_path, seed):
    events = random_events(random.Random(seed))
    in_order = sorted(events, key=event_order)
    assert text_of(write_event_list, EventList(in_order)) == text_of(write_diary, in_order)
    assert import_contents(tmp_path, text_of(write_diary, events)).diary == text_of(write_diary, settle(events))


@pytest.mark.parametrize("seed", range(15))
def test_rows_are_the_csv_module_s_wherever_a_block_ends(monkeypatch, seed):
    chance = random.Random(seed)
    table = [[chance.choice(["a", "b,c", "d\ne", 'f"', "g\u2028"]) for _ in range(3)] for _ in range(30)]
    csv.writer(text := io.StringIO()).writerows(table)
    monkeypatch.setattr(rows, "_BLOCK_LINES", chance.randrange(1, 9))
    lines = [1 + sum(1 + "".join(row).count("\n") for row in table[:count]) for count in range(len(table))]
    assert list(rows.text_rows(text.getvalue(), ",")) == list(zip(lines, table, strict=True))


@pytest.mark.parametrize("seed", range(15))
def test_documents_and_their_lines_are_the_same_wherever_a_batch_ends(monkeypatch, seed):
    chance = random.Random(seed)
    objects = [{"n": n, "x": chance.choice([1, 2, 3, 4, 5, "}, {", {"y": 1}])} for n in range(40)]
    text = json.dumps(objects, indent=1)
    monkeypatch.setattr(documents, "_BATCH_CHARS", chance.randrange(20, 300))
    lines = [number for number, line in enumerate(text.split("\n"), 1) if line == " {"]
    assert list(documents.documents(text)) == list(zip(lines, objects, strict=True))
