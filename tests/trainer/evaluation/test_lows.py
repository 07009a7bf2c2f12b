import numpy as np
import pytest

from glycast_trainer.demo.simulation import START_S
from glycast_trainer.evaluation.baselines import nightscout_curve, simple_warnings_min
from glycast_trainer.evaluation.lows import low_onsets_min, pooled, score_prompts, score_warnings
from support.studies import readings

START_MIN = START_S / 60


@pytest.mark.parametrize(
    ("values", "every_min", "onsets"),
    [
        ([90, 65, 65, 90, 90], 5, []),
        ([90, 70, 70, 70, 90], 5, []),
        ([90, 65, 65, 65, 90], 5, [5]),
        ([90, 65, 65, 65, 75, 75, 65, 65, 65], 5, [5]),
        ([90, 65, 65, 65, 75, 75, 75, 65, 65, 65], 5, [5, 35]),
        ([90, 65, 65, 90], 15, [15]),
        ([90, 65, None, None, 65, 90], 15, []),
    ],
)
def test_what_counts_as_a_low(values, every_min, onsets):
    assert (low_onsets_min(readings(values, every_min)) - START_MIN).tolist() == onsets


@pytest.mark.parametrize(
    ("rung", "caught", "lead_min", "false"),
    [
        ([], 0, None, 0),
        ([80], 1, 20, 0),
        ([40], 1, 60, 0),
        ([39], 0, None, 1),
        ([97], 0, None, 0),
        ([50, 90], 1, 10, 0),
        ([10, 95, 130], 1, 5, 2),
        ([-30], 0, None, 0),
    ],
)
def test_warnings_of_a_low_at_minute_100(rung, caught, lead_min, false):
    found = score_warnings(readings([100] * 20 + [60] * 4 + [100] * 20), START_MIN + np.array(rung, dtype=float))
    assert (found.lows, found.caught, found.lead_min, found.false) == (1, caught, lead_min, false)


def test_time_without_the_sensor_does_not_dilute_false_alerts():
    worn = score_warnings(readings([100] * 139 + [None] * 2000 + [100]), np.array([START_MIN + 5]))
    assert worn.false_per_day == pytest.approx(2.0)
    assert pooled([worn, worn._replace(false=3)]).false_per_day == pytest.approx(4.0)


def test_a_meter_has_prompts_but_no_false_ones():
    found = score_prompts(readings([100, 60, 100, 65], every_min=300), START_MIN + np.array([200.0, 700.0]))
    assert (found.lows, found.caught, found.lead_min, found.false_per_day) == (2, 1, 100, None)
    assert found.warnings_per_day == 2


def test_ar2_gives_what_nightscout_gives():
    assert nightscout_curve(readings([100, 90]), 6)[:, 1].tolist() == [84, 80, 77, 76, 75, 75]
    for values, rings in (([100, 90], 0), ([72] * 3, 1), ([73] * 3, 0), ([260] * 3, 0)):
        assert len(simple_warnings_min(readings(values))["nightscout"]) == rings


def test_the_trend_line_rings_once_twenty_minutes_before_70():
    rung = simple_warnings_min(readings(range(151, 50, -5)))["trend-line"]
    assert (rung - START_MIN).tolist() == [65]  # at 86 mg/dL, falling by 1 a minute
