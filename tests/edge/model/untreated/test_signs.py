"""Signs and growth with the dose hold by construction, so they must hold for any body and after any history."""

from dataclasses import replace

import numpy as np
import pytest

from glycast.domain.events import Event
from glycast.domain.therapy import Therapy
from glycast.model.state import BodyState
from glycast.model.untreated.curve import UntreatedModel
from glycast.model.untreated.drawing import drawn_toward, write_band
from glycast.model.untreated.parameters import Body, body_arrays, is_time_constant
from glycast.model.untreated.projection import MEAN, ROWS

pytestmark = pytest.mark.slow

START_S = 1_767_225_600.0
# Kind, detail, the largest amount that an event may have, and the way that more of it moves glucose.
INPUTS = [
    *(("bolus", detail, 200, -1) for detail in ("", "ultra-rapid", "regular", "inhaled")),
    *(("basal", detail, 500, -1) for detail in ("glargine", "nph")),
    ("basal_rate", "", 35, -1),
    *(("carbs", detail, 1000, 1) for detail in ("", "fast", "slow")),
    *(("exercise", detail, 1440, -1) for detail in ("", "intense")),
]


def somebody(seed):
    """Parameters scattered far wider than real people's, then two days of random events."""
    random, values = np.random.default_rng(seed), body_arrays(Body.blank())
    for name, usual in values.items():
        scattered = usual * random.lognormal(0, 0.6)
        values[name] = (
            np.maximum(scattered, 3) if is_time_constant(name) else scattered.clip(0, 1 if "share" in name else None)
        )
    values["rise_mg_dl_per_min"] = random.normal(0, 0.2, 24)
    model, state = (
        UntreatedModel(values, Therapy(daily_units=float(np.geomspace(4, 300, 9)[seed % 9]))),
        BodyState.blank(),
    )
    time_s, mg_dl = START_S, 140.0
    model.begin(state, time_s / 60)
    for _ in range(150):
        time_s += random.exponential(1200)
        mg_dl = float(np.clip(mg_dl + random.normal(0, 25), 40, 400))
        kind, detail, most, _ = INPUTS[random.integers(len(INPUTS))]
        event = Event(time_s, kind, most * random.random() / 20, detail)
        if random.random() < 0.8:
            event = Event(time_s, "cgm" if seed % 2 else "fingerstick", mg_dl)
        model.observe(state, time_s / 60, 0.0, event)
    return random, model, state, time_s + random.uniform(0, 900)


@pytest.mark.parametrize("seed", range(18))
def test_every_input_acts_the_right_way_and_more_of_it_acts_more(seed):
    random, model, state, now_s = somebody(seed)
    for kind, detail, most, sign in INPUTS:
        in_min, others = random.choice([0.0, random.uniform(0, 150)]), [Event(now_s, "carbs", 30.0)] * (seed % 2)
        curves, amounts = [], (0.0, *np.geomspace(most / 2000, most, 7))
        for amount in amounts:
            asked = [*others, Event(now_s + 60 * in_min, kind, amount, detail)]
            curves.append(model.run_with_and_without(state, now_s / 60, 0.0, asked)[0].mean)
        steps = sign * np.diff(curves, axis=0)
        assert steps.min() >= -1e-9, (kind, detail)
        # Minutes of exercise that come after the curve's end cannot move it.
        is_in_time = np.array([kind != "exercise" or in_min + less < 235 for less in amounts[:-1]])
        assert steps[is_in_time, -1].min() > 0, (kind, detail)
        assert not steps[:, : int(in_min // 5) + 1].any(), (kind, detail)


@pytest.mark.parametrize("seed", range(18))
def test_a_logged_dose_or_meal_moves_the_curve_the_right_way(seed):
    _, model, state, now_s = somebody(seed)
    model.body["assumed_meal_share"] = 0.0  # with a meal assumed, a dose is not insulin alone
    for kind, detail, most, sign in INPUTS:
        curves = []
        for amount in np.geomspace(most / 2000, most, 5):
            logged = state.copy()
            model.observe(logged, now_s / 60, 0.0, Event(now_s, kind, amount, detail))
            curves.append(model.run(logged, now_s / 60, 0.0).mean)
        assert (sign * np.diff(curves, axis=0)).min() >= -1e-9, (kind, detail)


def edges(run):
    band = np.empty((3, 49))
    write_band(run.rows, band)
    return band[1:]


@pytest.mark.parametrize("seed", range(32))
def test_food_never_lowers_the_lower_edge_and_insulin_never_raises_the_upper(seed):
    """Logged up to two hours ago with no reading since, or asked about; alone, or on top of a dosed meal."""
    random, model, state, now_s = somebody(seed)
    model.body["assumed_meal_share"] = 0.0  # with a meal assumed, a dose is not insulin alone
    for kind, detail, most, sign in INPUTS:
        at_s, asked, logged = now_s + 60 * random.choice([0.0, random.uniform(0, 120)]), [], []
        before = state.copy()
        for other in (Event(now_s, "carbs", 40.0), Event(now_s, "bolus", 3.0)) if random.random() < 0.5 else ():
            model.observe(before, now_s / 60, 0.0, other)
        for amount in (0.0, *np.sort(most * 0.5 ** random.uniform(1, 12, 6))):
            after = before.copy()
            model.observe(after, now_s / 60, 0.0, Event(now_s, kind, amount, detail))
            logged.append(edges(model.run(after, at_s / 60, 0.0)))
            asked.append(
                edges(model.run_with_and_without(before, now_s / 60, 0.0, [Event(at_s, kind, amount, detail)])[0])
            )
        for bands in (asked, logged):
            edge = np.array(bands)[:, 0 if sign > 0 else 1]
            assert (sign * np.diff(edge, axis=0)).min() >= -1e-6, (kind, detail, bands is logged)


@pytest.mark.parametrize("seed", range(18))
def test_a_longer_suspension_raises_glucose_more(seed):
    _, model, state, now_s = somebody(seed)
    for hours in (72, 0):  # three days on one rate make it the usual one
        now_s += 3600 * (72 - hours)
        model.observe(state, now_s / 60, 0.0, Event(now_s, "basal_rate", 0.8))
    stop = Event(now_s, "basal_rate", 0.0)
    runs = [model.run_with_and_without(state, now_s / 60, 0.0, [replace(stop, minutes=m)]) for m in (30, 120, None)]
    raised = np.diff([runs[0][1].mean, *(run.mean for run, _ in runs)], axis=0)
    assert raised.min() >= -1e-9
    assert raised[:, -1].min() > 0


def test_the_band_lies_strictly_around_the_curve_however_far_out_the_body_runs():
    centre, spread = (grid.ravel() for grid in np.meshgrid(np.linspace(-3000, 9000, 2401), [0.0, 10, 100, 5000]))
    rows, band = np.tile(spread, (ROWS, 1)), np.empty((3, centre.size))
    rows[: MEAN + 1] = centre
    write_band(rows, band)
    curve, lower, upper = band
    assert ((lower > 0) & (lower < curve) & (curve < upper)).all()


def test_drawing_toward_the_usual_curve_keeps_the_signs_and_never_hides_a_later_low():
    _, model, state, now_s = somebody(1)
    at_night = model.run(state, now_s / 60, 0.0)._replace(unsensed_min=0.0, undisturbed=np.ones(49))
    levels = np.arange(-50.0, 400.0, 7.0)
    drawn = np.array(
        [
            [drawn_toward(at_night._replace(rows=np.full((ROWS, 49), b)), np.full(49, u))[MEAN] for u in levels]
            for b in levels
        ]
    )
    assert min(np.diff(drawn, axis=0).min(), np.diff(drawn, axis=1).min()) >= -1e-9
    assert (drawn[levels < 70, :, 24:] < 70).all()
