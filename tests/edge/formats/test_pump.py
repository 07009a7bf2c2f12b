"""The timeline against a pump that is run minute by minute, with a countdown for each thing that it can be doing."""

import random

import pytest

from glycast.formats.pump import (
    Automated,
    Scheduled,
    Segment,
    Suspension,
    Temporary,
    basal_rates,
    rates_of_segments,
)

MINUTES = 400


def random_inputs(chance, has_schedule=True):
    """Times are multiples of five minutes, so that starts and ends often coincide."""

    def times_s(most):
        return [minute * 60 for minute in chance.sample(range(5, 300, 5), chance.randint(0, most))]

    schedule = [Scheduled(0, time_s, chance.uniform(0.5, 2)) for time_s in (0, *times_s(6))] * has_schedule
    temporaries = [
        Temporary(1, time_s, chance.choice([0, 10, 30, 90]), chance.choice([None, 0, 3]), chance.choice([0, 0.5, 2]))
        for time_s in times_s(15)
    ]
    suspensions = [Suspension(2, time_s, chance.choice([0, 0, 20, 1440])) for time_s in times_s(6)]
    automated = [
        Automated(3, minute * 60, chance.choice([15, 60]), chance.choice([0, 1.5]))
        for minute in chance.sample(range(0, 300, 60), chance.randint(0, 3))
    ]
    return schedule, temporaries, suspensions, automated


def pumped(*inputs):
    """The rate in each minute; None where it cannot be known."""
    steps, temporaries, stops, modes = ({one.time_s // 60: one for one in listed} for listed in inputs)
    rates, usual, temporary, mode, minutes_of = [], None, None, None, {}
    temporary_left = stop_left = mode_left = 0
    for minute in range(MINUTES):
        usual = steps[minute].rate_u_h if minute in steps else usual
        if minute in temporaries:
            temporary, temporary_left = temporaries[minute], temporaries[minute].minutes
            if temporary_left and (temporary.rate_u_h or (temporary.rate_u_h is None and temporary.factor)):
                stop_left = 0
        stop_left = stops[minute].minutes if minute in stops else stop_left
        mode, mode_left = (modes[minute], modes[minute].minutes) if minute in modes else (mode, mode_left)
        if stop_left > 0:
            rates.append(0)
        elif mode_left > 0:
            minutes_of.setdefault(mode, []).append(minute)
            rates.append(None)
        elif temporary_left <= 0:
            rates.append(usual)
        elif temporary.rate_u_h is not None:
            rates.append(temporary.rate_u_h)
        else:
            rates.append(temporary.factor and usual and temporary.factor * usual)
        temporary_left, stop_left, mode_left = temporary_left - 1, stop_left - 1, mode_left - 1
    for mode, minutes in minutes_of.items():
        for minute in minutes:
            rates[minute] = mode.units / len(minutes) * 60
    return rates


def stated(records):
    """The rate in each minute, as a diary with these records is read; None once the last one's minutes are up."""
    by_minute, rates, rate, left = {record.time_s / 60: record for record in records}, [], None, 0
    for minute in range(MINUTES):
        if record := by_minute.get(minute):
            rate, left = record.value, record.minutes or MINUTES
        rates.append(rate if left > 0 else None)
        left -= 1
    return rates


@pytest.mark.parametrize("has_schedule", [True, False])
def test_the_timeline_is_what_the_pump_ran(has_schedule):
    for seed in range(150):
        inputs = random_inputs(random.Random(seed), has_schedule)
        inputs = inputs if has_schedule else (*inputs[:3], [])
        assert stated(basal_rates(*inputs)) == pytest.approx(pumped(*inputs)), seed


def test_the_order_of_the_inputs_does_not_matter_even_where_they_share_a_time():
    for seed in range(100):
        chance = random.Random(seed)
        inputs = [[*one, *other] for one, other in zip(random_inputs(chance), random_inputs(chance), strict=True)]
        shuffled = [chance.sample(listed, len(listed)) for listed in inputs]
        assert basal_rates(*shuffled) == basal_rates(*inputs), seed


def test_a_log_of_segments_in_any_order_gives_back_what_it_lists():
    for seed in range(100):
        chance, segments, ran = random.Random(seed), [], []
        while len(ran) < MINUTES:
            rate_u_h, minutes = chance.choice([None, 0, 0.5, 2]), chance.choice([5, 30])
            is_scheduled = rate_u_h is not None and chance.random() < 0.5
            is_open = (rate_u_h is None or is_scheduled) and chance.random() < 0.3
            stated_min = 0 if is_open else minutes + chance.choice([0, 0, 20])  # some state what was planned
            segments.append(Segment(0, len(ran) * 60, stated_min, rate_u_h, is_scheduled))
            ran += [rate_u_h or 0] * minutes
        assert stated(rates_of_segments(chance.sample(segments, len(segments)))) == ran[:MINUTES], seed


def test_a_suspension_with_no_resume_is_believed_for_a_day():
    records = basal_rates([Scheduled(0, 0, 1)], [], [Suspension(1, 60)])
    assert [(record.time_s, record.value) for record in records] == [(0, 1), (60, 0), (86_460, 1)]
