"""How often the import's checks speak up on real diaries, and how often they find a shift that was put into them.

python benchmarks/import_checks.py FOLDER [--least-score 3]

FOLDER holds diaries named train.csv, at any depth, whose times are wall-clock times written as UTC.
"""

import argparse
from collections import Counter
from datetime import UTC
from pathlib import Path

import numpy as np

from glycast.domain.events import settle
from glycast.domain.times import HOUR_S
from glycast.formats.diary import read_diary
from glycast_trainer.readers import plausibility
from glycast_trainer.readers.common.event_list import EventList
from glycast_trainer.readers.plausibility import doubts, likeliest_shift_h

SHIFTS_H = (-8, -5, -2, -1, 1, 2, 5, 8)


def with_inputs_moved(events: EventList, hours: int) -> EventList:
    times_s = events.times_s() + hours * HOUR_S * events.are("carbs", "bolus")
    return events.taken(np.argsort(times_s, kind="stable"), times_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--least-score", type=float, default=plausibility.SHIFT_LEAST_SCORE)
    args = parser.parse_args()
    paths, plausibility.SHIFT_LEAST_SCORE = sorted(args.folder.rglob("train.csv")), args.least_score
    warned, with_sensor, noticed = 0, 0, Counter[int]()
    for path in paths:
        events = EventList(settle(read_diary(path)[0]))
        found = doubts(events, UTC)
        warned += bool(found)
        for doubt in found:
            print(f"{path.parent.name}: {'warning' if doubt.impossible is None else 'IMPOSSIBLE'}: {doubt.text}")
        if events.are("cgm").sum() > 1000:
            with_sensor += 1
            noticed.update(hours for hours in SHIFTS_H if likeliest_shift_h(with_inputs_moved(events, hours)))
    print(f"{warned} of {len(paths)} diaries get a warning as they are")
    print(f"of {with_sensor} with a sensor, moved meals and doses are noticed in:")
    print(", ".join(f"{noticed[hours]} at {hours:+} h" for hours in SHIFTS_H))


if __name__ == "__main__":
    main()
