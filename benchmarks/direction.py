"""Does an extra dose lower the two-hour forecast, and an extra meal raise it, at every size and age?

python benchmarks/direction.py BUNDLE DIARY [BUNDLE DIARY ...]
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from glycast.domain.events import Event, event_order, settle
from glycast.formats.diary import read_diary
from glycast.model.bundle import load_bundle
from glycast.model.forecaster import Forecaster

AGES_MIN = (1, 30, 60, 120, 180, 300)
PROBES = (("bolus", 1, -1), ("bolus", 6, -1), ("bolus", 20, -1), ("carbs", 10, 1), ("carbs", 40, 1), ("carbs", 120, 1))
MOMENTS = 6
TWO_HOURS = 24


def probe(forecaster: Forecaster, events: list[Event], moves: dict) -> None:
    def ending(state: np.ndarray, recent: list[Event]) -> float:
        return [forecaster.observe(state, event) for event in sorted(recent, key=event_order)][-1].mean[TWO_HOURS]

    readings = [event for event in events if event.is_reading and event.value > 100]
    state, taken = forecaster.start(events[0].time_s), 0
    for reading in readings[len(readings) // MOMENTS - 1 :: len(readings) // MOMENTS]:
        while events[taken].time_s < reading.time_s - 60 * (max(AGES_MIN) + 1):
            forecaster.observe(state, events[taken])
            taken += 1
        recent = [event for event in events[taken:] if event.time_s <= reading.time_s]
        plain = ending(state.copy(), recent)
        for kind, amount, sign in PROBES:
            for age_min in AGES_MIN:
                extra = Event(reading.time_s - 60 * age_min, kind, amount)
                moves[kind, amount, age_min].append(sign * (ending(state.copy(), [*recent, extra]) - plain))


def main() -> None:
    moves = defaultdict(list)
    for bundle, diary in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        probe(Forecaster(load_bundle(bundle)), settle(read_diary(Path(diary))[0])[-1500:], moves)
    print("mg/dL in the right direction: the mean, and the least")
    print(f"{'minutes ago':12}" + "".join(f"{age_min:14}" for age_min in AGES_MIN))
    for kind, amount, _ in PROBES:
        cells = [moves[kind, amount, age_min] for age_min in AGES_MIN]
        print(f"{kind:6}{amount:6}" + "".join(f"{np.mean(cell):8.1f}{min(cell):6.1f}" for cell in cells))


if __name__ == "__main__":
    main()
