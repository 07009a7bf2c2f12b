from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from glycast.domain.events import Event
from glycast_trainer.models.event_columns import tabulate
from glycast_trainer.models.hcnn.daily import fit_daily, free_day

BERLIN = ZoneInfo("Europe/Berlin")
START_S = datetime(2026, 3, 19, 14, 7, tzinfo=BERLIN).timestamp()  # the clocks go forward ten days later
HOURS = np.arange(288) / 12


def rhythm(hour):
    return 130 + 25 * np.sin(2 * np.pi * hour / 24) + 70 * np.exp(-(((hour - 9) / 1.5) ** 2))


def curve_from(times_s, noise=0.0, glucose=rhythm):
    local = [datetime.fromtimestamp(time_s, BERLIN) for time_s in times_s]
    values = glucose(np.array([one.hour + one.minute / 60 for one in local]))
    values = values + np.random.default_rng(0).normal(0, noise, len(values))
    table = tabulate([Event(t, "cgm", v) for t, v in zip(times_s, values, strict=True)], BERLIN)
    return free_day(fit_daily(table, seed=0))


@pytest.mark.slow
def test_the_curve_keeps_to_the_local_clock_across_summer_time_and_a_gap():
    times_s = START_S + 900 * np.arange(96 * 28)
    curve = curve_from(np.delete(times_s, slice(300, 650)), noise=15)
    assert HOURS[curve.argmax()] == pytest.approx(9, abs=0.3)
    assert np.sqrt(np.mean((curve - rhythm(HOURS)) ** 2)) < 0.2 * rhythm(HOURS).std()


@pytest.mark.slow
def test_fingersticks_show_the_rhythm_too():
    times_s = np.sort(START_S + np.random.default_rng(1).uniform(0, 60 * 86400, 300))
    assert np.corrcoef(curve_from(times_s, noise=20), rhythm(HOURS))[0, 1] > 0.9


@pytest.mark.slow
def test_a_few_noisy_readings_do_not_invent_a_large_rhythm():
    curve = curve_from(START_S + 13_000 * np.arange(20), noise=40, glucose=lambda hour: 150 + 0 * hour)
    assert curve.std() < 20


@pytest.mark.slow
@pytest.mark.parametrize("every_s", [300, 13_000])
def test_flat_glucose_gives_a_flat_curve(every_s):
    curve = curve_from(START_S + np.arange(0, 3 * 86400, every_s), glucose=lambda hour: 110 + 0 * hour)
    np.testing.assert_allclose(curve, 110, atol=1)
