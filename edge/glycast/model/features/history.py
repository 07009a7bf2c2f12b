"""Feeds a person's events to the parts of their History."""

import numpy as np

from glycast.model.compiler import compiled
from glycast.model.features import daily_profile, on_board, readings
from glycast.model.forecast import Floats
from glycast.model.layout import numbers
from glycast.model.physiology.inputs import PUMP, set_pump_rate
from glycast.model.state import LEARNT_HISTORY, History

_LEARNT = np.r_[tuple(map(History.columns, LEARNT_HISTORY))]


def blank_history() -> Floats:
    """A History's numbers for someone of whom nothing is known."""
    return History.defaults.copy()


def begin(history: History, learnt: Floats, time_min: float) -> None:
    """Start afresh at this time, keeping only the LEARNT_HISTORY of an earlier History's numbers."""
    flat = next(numbers(history))
    flat[:], flat[_LEARNT] = History.defaults, learnt[_LEARNT]
    history["now_min"] = time_min
    readings.begin(history["readings"], time_min, daily_profile.level_mg_dl(history["profile"], daily_profile.LONG))
    on_board.begin(history["on_board"], time_min)


@compiled
def advance(history: History, time_min: float) -> None:
    on_board.pass_time(history.on_board, history.pump, history.now_min, time_min)
    history.now_min = time_min


@compiled
def add_input(history: History, channel: int, amount: float, lasts_min: float) -> None:
    if channel == PUMP:
        set_pump_rate(history.pump, history.now_min, amount, lasts_min)
    else:
        on_board.add(history.on_board, channel, amount)


@compiled
def add_reading(history: History, utc_offset_min: float, mg_dl: float, kind: int) -> bool:
    """Returns whether the reading begins a new step of the networks."""
    local_min = history.now_min + utc_offset_min
    excess_mg_dl = daily_profile.excess_mg_dl(history.profile, local_min, mg_dl)
    new_step = readings.add(history.readings, history.now_min, local_min, mg_dl, kind, excess_mg_dl)
    daily_profile.learn(history.profile, local_min, history.readings.gap_min, mg_dl)
    return new_step
