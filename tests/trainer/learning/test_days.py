import pytest

from glycast.domain.times import DAY_S, format_time
from glycast.model.bundle import Bundle
from glycast_trainer.demo.simulation import START_S, simulate
from glycast_trainer.learning.days import TooFewDays, split_for_round
from support.models import UTC

POPULATION = Bundle({}, {}, {})


def day_of_split(events, in_use=POPULATION):
    return round((split_for_round(events, UTC, in_use).at_s - START_S) / DAY_S, 1)


def test_a_week_is_kept_aside_with_a_sensor_and_two_with_a_meter_but_never_over_a_third():
    assert day_of_split(simulate(30)) == 23
    assert day_of_split(simulate(60, sensor=False)) == pytest.approx(46, abs=0.2)
    assert day_of_split(simulate(9)) == 6


def test_no_day_that_the_model_in_use_has_seen_judges():
    trained = Bundle({"timezone": "UTC", "data": {"to": "2026-01-26"}}, {}, {})
    learnt = Bundle({"learning": {"trained_until": format_time(START_S + 27 * DAY_S)}}, {}, {})
    assert day_of_split(simulate(30), trained) == 26
    assert day_of_split(simulate(30), learnt) == 27
    with pytest.raises(TooFewDays, match="newer than the model in use"):
        day_of_split(simulate(27), trained)


def test_days_without_readings_do_not_count():
    events = [event for event in simulate(40) if not 28 <= (event.time_s - START_S) / DAY_S < 38]
    assert day_of_split(events) == 23


@pytest.mark.parametrize("days", [0, 0.5, 5])
def test_too_few_days_are_counted_aloud(days):
    with pytest.raises(TooFewDays, match=f"{round(288 * days)} readings"):
        day_of_split(simulate(days))
