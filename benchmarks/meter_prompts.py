"""Which lows is a meter user prompted for? The sensor judges its own diary, cut to four readings a day.

python benchmarks/meter_prompts.py DIARY [DIARY ...]
"""

import sys
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

import numpy as np

from glycast.core.alerts.rules.predicted import POLICIES
from glycast.core.drive import record, ring
from glycast.domain.events import Event
from glycast.domain.times import DAY_S, HOUR_S
from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecaster import Forecaster
from glycast.settings import AlertSettings, PersonSettings
from glycast_trainer.evaluation.lows import PROMPT_WINDOW_MIN, pooled, score_warnings
from glycast_trainer.models.event_columns import tabulate
from outlook_nights import UTC, load

METER_HOURS = (7.5, 12.5, 18.0, 22.5)
JITTER_H = 1.0
WARM_UP_DAYS = 7  # the untrained model learns the person's usual doses and meals
PROMPTS = ("low_soon", "check_glucose")
WITHOUT_UNTREATED = {name: policy._replace(check_dose_p=2.0) for name, policy in POLICIES.items()}


def as_meter_diary(events, rng):
    sensor_s = np.array([event.time_s for event in events if event.kind == "cgm"])
    days = np.arange(sensor_s[0] // DAY_S, sensor_s[-1] // DAY_S + 1)
    hours = np.array(METER_HOURS) + rng.uniform(-JITTER_H, JITTER_H, (len(days), len(METER_HOURS)))
    wanted_s = (DAY_S * days[:, None] + HOUR_S * hours).ravel()
    next_s = sensor_s[np.searchsorted(sensor_s, wanted_s).clip(max=len(sensor_s) - 1)]
    kept_s = set(next_s[abs(next_s - wanted_s) < HOUR_S].tolist())
    return [
        Event(event.time_s, "fingerstick", event.value) if event.is_reading else event
        for event in events
        if not event.is_reading or (event.kind == "cgm" and event.time_s in kept_s)
    ]


def at_random_min(sensor, rng):
    first_min, last_min = sensor.time_min[[0, -1]]
    return np.sort(rng.uniform(first_min, last_min, round(2 * (last_min - first_min) / 1440)))


def score(sensor, rung_min):
    """Any prompt may catch a low, but only those rung while the sensor was reading are counted and judged."""
    after = np.searchsorted(sensor.time_min, rung_min).clip(max=len(sensor.time_min) - 1)
    judged = score_warnings(sensor, rung_min[abs(sensor.time_min[after] - rung_min) <= 15], PROMPT_WINDOW_MIN)
    return score_warnings(sensor, rung_min, PROMPT_WINDOW_MIN)._replace(warnings=judged.warnings, false=judged.false)


def main() -> None:
    forecaster, rng = Forecaster(load_bundle(population_path()), UTC), np.random.default_rng(0)
    scores = defaultdict(list)
    for path in sys.argv[1:]:
        events = load(Path(path))
        start_s = events[0].time_s + WARM_UP_DAYS * DAY_S
        sensor = tabulate([event for event in events if event.kind == "cgm" and event.time_s >= start_s], UTC)
        recording = record(as_meter_diary(events, rng), forecaster)
        for sensitivity in POLICIES:
            person = PersonSettings(alerts=AlertSettings(sensitivity=sensitivity))
            for label, policies in ((sensitivity, {}), (f"{sensitivity}, no untreated", WITHOUT_UNTREATED)):
                with patch.dict(POLICIES, policies):
                    alerts = ring(recording, person)
                rung_min = [each.time_s / 60 for each in alerts if each.kind in PROMPTS and each.state != "cleared"]
                scores[label].append(score(sensor, np.unique(rung_min)))
        scores["at random, twice a day"].append(score(sensor, at_random_min(sensor, rng)))
    print(f"{'':26}{'lows':>6}{'prompted':>10}{'prompts a day':>15}{'followed by a low':>19}")
    for label, people in scores.items():
        total = pooled(people)
        followed = (total.warnings - total.false) / max(total.warnings, 1)
        print(f"{label:26}{total.lows:6}{total.caught_pct:9.1f}%{total.warnings_per_day:15.2f}{followed:19.1%}")


if __name__ == "__main__":
    main()
