"""A made-up person, for the demo, tests and benchmarks. It is no model of any real one.

Insulin clears glucose in proportion to how much there is, exercise multiplies that, the kidneys cap highs and the
liver answers lows. Logged carbs are off by a little, and a slow random disturbance stands for all else.
"""

import math

import numpy as np

from glycast.domain.events import Event, event_order

START_S = 1_767_225_600.0  # 2026-01-01, midnight UTC
_STEP_MIN = 5
_DAY_STEPS = 1440 // _STEP_MIN
_GRAMS_PER_U = 10.0
_MEALS = ((7.5, 45.0), (12.5, 60.0), (19.0, 70.0))  # hour, grams
_PEAK_MIN = {"rapid": 70, "glargine": 600, "fast": 20, "medium": 40, "slow": 80, "regular": 60, "intense": 60}
_METER_HOURS = (7.2, 9.8, 12.2, 15.0, 18.7, 21.0, 23.0)


def _day_plan(random: np.random.Generator) -> list[tuple[float, str, float, str]]:
    """Hour, kind, amount and detail of one day's meals, doses and exercise."""
    plan = [(22 + random.normal(0, 0.3), "basal", 18.0, "glargine")]
    for hour, grams in _MEALS:
        hour, grams = hour + random.normal(0, 0.6), round(grams * random.lognormal(0, 0.4))
        plan.append((hour, "carbs", grams, str(random.choice(["fast", "medium", "medium", "slow"]))))
        if random.random() < 0.88:
            units = max(0.5, round(2 * grams / _GRAMS_PER_U * random.lognormal(0, 0.35)) / 2)
            plan.append((hour + random.normal(0, 0.15), "bolus", units, "rapid"))
    if random.random() < 0.5:
        plan.append((random.uniform(14, 22), "carbs", round(random.uniform(10, 35)), "fast"))
    if random.random() < 0.4:
        detail = "intense" if random.random() < 0.35 else "regular"
        plan.append((random.uniform(9, 20), "exercise", round(random.uniform(20, 70)), detail))
    return plan


def _response(peak_min: float) -> np.ndarray:
    """The share of an amount that acts in each minute, step by step."""
    minutes, rate = np.arange(0, 8 * peak_min, _STEP_MIN), 2 / peak_min
    return rate**3 / 2 * minutes**2 * np.exp(-rate * minutes)


def simulate(days: float, seed: int = 0, sensor: bool = True, start_s: float = START_S) -> list[Event]:
    """With a reading every five minutes, or with sensor=False about seven fingersticks a day. Days are UTC's."""
    random, midnight_s = np.random.default_rng(seed), start_s // 86400 * 86400 - 86400
    whole_days = math.ceil((start_s - midnight_s) / 86400 + days)
    steps, events = whole_days * _DAY_STEPS, []
    acting = {kind: np.zeros(steps + 4 * _DAY_STEPS) for kind in ("bolus", "basal", "carbs", "exercise")}
    for day in range(whole_days):
        for hour, kind, amount, detail in _day_plan(random):
            step, response = day * _DAY_STEPS + round(hour * 60 / _STEP_MIN), _response(_PEAK_MIN[detail])
            error = random.lognormal(0, 0.12) if kind == "carbs" else 1.6 if detail == "intense" else 1.0
            acting[kind][step : step + len(response)] += amount * error * response
            events.append(Event(midnight_s + step * _STEP_MIN * 60, kind, float(amount), detail))

    glucose, body, push, drift = np.empty(steps), 130.0, 0.0, 0.0
    for step, noise in enumerate(random.normal(size=steps).tolist()):
        insulin = (acting["bolus"][step] + 0.3 * acting["basal"][step]) * (1 + 2.5 * acting["exercise"][step])
        liver = 0.0028 * (245 - body) + 1.4 / (1 + math.exp((body - 74) / 7))
        kidneys = 0.022 * max(0.0, body - 195)
        body += _STEP_MIN * (3.2 * acting["carbs"][step] + liver - kidneys - 0.27 * insulin * body)
        push = 0.75 * push + 0.9 * noise
        drift = 0.992 * drift + push
        glucose[step] = min(max(body * math.exp(drift / 130), 40.0), 400.0)

    if sensor:
        read = np.arange(steps)
    else:
        hours = np.add.outer(24 * np.arange(whole_days), _METER_HOURS).ravel()
        read = np.unique(np.round((hours + random.normal(0, 0.6, len(hours))) * 60 / _STEP_MIN).astype(int))
        read = read[read < steps]
    values = (glucose[read] + random.normal(0, 2.0 if sensor else 5.0, len(read))).clip(40, 400).round()
    kind = "cgm" if sensor else "fingerstick"
    events += [Event(midnight_s + 60.0 * _STEP_MIN * int(k), kind, float(v)) for k, v in zip(read, values, strict=True)]
    return sorted((event for event in events if start_s <= event.time_s < start_s + days * 86400), key=event_order)
