"""What is believed of the RNN's parameters before a person's readings are seen, and the limits that keep its signs."""

from typing import NamedTuple

import numpy as np

from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.physiology import inputs
from glycast.model.physiology.dose_rules import DAILY_DOSE_PER_BOLUS, sensitivity_mg_dl_per_u
from glycast.model.physiology.inputs import GROUP
from glycast.model.physiology.rnn import NET_INPUTS, Rnn
from glycast_trainer.models.event_columns import EventColumns
from glycast_trainer.models.physiology import rtrl
from glycast_trainer.models.physiology.spec import Spec

DAILY_SLOTS = 288
_TYPICAL_DAILY_INSULIN_U = 45.0
# One row for each input channel. The first column is its effect: for insulin a share of the person's sensitivity, and
# otherwise mg/dL a gram or minute. Then come the least effect in mg/dL, the minutes to the response's peak with their
# limits, and an ordinary amount. The effects are under half of the clinical rules', because people often dose for a
# reason that the diary does not record.
_EFFECT, _LEAST, _PEAK, _EARLIEST, _LATEST, _ORDINARY = np.array(
    [
        (0.4, 4.0, 60, 35, 100, 6),
        (0.4, 4.0, 80, 45, 120, 6),
        (0.3, 3.0, 120, 70, 220, 8),
        (0.12, 0.3, 360, 200, 600, 20),
        (0.05, 0.1, 720, 400, 1400, 20),
        (0.25, 0.5, 75, 45, 150, 1),
        (1.2, 0.5, 24, 10, 45, 25),
        (1.2, 0.5, 44, 15, 90, 50),
        (1.2, 0.5, 80, 40, 180, 50),
        (0.25, 0.02, 45, 15, 240, 40),
        (0.35, 0.02, 45, 15, 240, 40),
    ]
).T
_LEAK_PER_H, _LEAK_LIMITS_PER_H = 0.36, (0.04, 1.0)
# Hidden units begin unlike each other: one for insulin at high glucose, one for food, one for glucose alone.
_UNIT_PATTERNS = np.array([(-0.5, 0, -1.0, 0, -0.5, 1.0), (-0.3, 0, -0.3, 1.0, 0, 0), (-1.0, 0, -0.2, 0.2, -0.3, -1.0)])
_UNIT_LOWER, _UNIT_UPPER = (-1.5, -0.8, -6.0, 0.0, -6.0), (0.0, 0.0, 0.0, 6.0, 0.0)


class Prior(NamedTuple):
    """Independent Gaussians inside a box, over the parameters in RTRL's order."""

    mean: Floats
    spread: Floats
    lower: Floats
    upper: Floats
    fixed: Rnn  # what is not learned


def daily_basis(local_min: Floats, harmonics: int) -> Floats:
    angles = 2 * np.pi * np.outer(local_min / DAY_MIN, np.arange(1, harmonics + 1))
    return np.hstack([np.ones((len(local_min), 1)), np.sin(angles), np.cos(angles)])


def build_rnn(prior: Prior, parameters: Floats) -> Rnn:
    units = len(prior.fixed.output)
    hidden, bias, output, daily = np.split(
        parameters[rtrl.HIDDEN :], np.array([NET_INPUTS, NET_INPUTS + 1, NET_INPUTS + 2]) * units
    )
    basis = daily_basis(np.arange(DAILY_SLOTS) * DAY_MIN / DAILY_SLOTS, len(daily) // 2)
    return prior.fixed._replace(
        effect_mg_dl=prior.fixed.effect_mg_dl * np.exp(parameters[: rtrl.RATES]),
        rate_per_min=np.exp(parameters[rtrl.RATES : rtrl.LEAK]),
        linear=np.array([-np.exp(parameters[rtrl.LEAK]), parameters[rtrl.TREND], -1.0, 1.0, -1.0]),
        hidden=hidden.reshape(units, NET_INPUTS).copy(),
        hidden_bias=bias.copy(),
        output=output.copy(),
        daily_mg_dl=prior.fixed.daily_mg_dl + basis @ daily,
    )


def _daily_amounts(table: EventColumns) -> Floats:
    """(channels,): the usual day's total, over the days that have readings."""
    days = max(1, len(np.unique(table.time_min[table.is_reading] // DAY_MIN)))
    given = table.rows(~table.is_reading)
    daily = np.bincount(given.channel, given.value, len(GROUP)) / days
    rates = given.value[given.channel == inputs.PUMP]
    daily[inputs.PUMP] = 24 * np.median(rates) if len(rates) else 0.0
    return daily


def _sensitivity_mg_dl_per_u(daily: Floats) -> float:
    bolus, basal = daily[: inputs.NPH].sum(), daily[inputs.NPH : inputs.FAST].sum()
    total = max(bolus + basal, DAILY_DOSE_PER_BOLUS * bolus, 1.5 * basal)  # a diary often leaves one of the two out
    return sensitivity_mg_dl_per_u(float(total) if total > 5 else _TYPICAL_DAILY_INSULIN_U)


def _fixed_parts(table: EventColumns, spec: Spec, daily_mg_dl: Floats | None) -> Rnn:
    large, background = _ORDINARY.copy(), np.zeros(len(GROUP))
    for channel in np.unique(table.channel[~table.is_reading]):
        large[channel] = max(large[channel], np.median(table.value[~table.is_reading & (table.channel == channel)]))
    injected = [inputs.NPH, inputs.LONG_ACTING]
    background[injected] = _daily_amounts(table)[injected] / DAY_MIN
    units, ones = spec.hidden_units, np.ones(len(GROUP))
    daily = np.zeros(DAILY_SLOTS) if daily_mg_dl is None else daily_mg_dl - daily_mg_dl.mean()
    net = (np.zeros(NET_INPUTS), np.zeros((units, NET_INPUTS)), np.zeros(units), np.zeros(units))
    large *= 2.5 if spec.physiology else 1e4
    return Rnn(float(spec.step_min), ones * spec.inputs, ones, large, background, *net, daily, spec.teacher_forced)


def prior_for(table: EventColumns, spec: Spec, seed: int, daily_mg_dl: Floats | None = None) -> Prior:
    """The prior, scaled to the person's usual doses. An input that they never logged stays at its prior."""
    units, loose = spec.hidden_units, 1.0 if spec.physiology else 2.5
    effect = _EFFECT * np.where(GROUP == inputs.INSULIN, _sensitivity_mg_dl_per_u(_daily_amounts(table)), 1.0)
    patterns = np.resize(_UNIT_PATTERNS, (units, NET_INPUTS + 1))
    patterns = patterns * np.random.default_rng(seed).uniform(0.8, 1.2, patterns.shape)
    # With these limits each step is monotone in the two before it, so more insulin never gives more glucose.
    most_output = (60 / spec.step_min - _LEAK_LIMITS_PER_H[1]) / (max(units, 1) * -sum(_UNIT_LOWER[:2]))
    signed = spec.physiology
    harmonics = np.tile(np.arange(1, spec.harmonics + 1), 2)
    blocks = [  # mean, spread, lower, upper
        (np.log(np.maximum(effect, _LEAST)), 0.75 * loose, np.log(_LEAST), np.log(effect * 12 + _LEAST)),
        (np.log(2 / _PEAK), 0.25 * loose, np.log(2 / _LATEST), np.log(2 / _EARLIEST)),
        (np.log([_LEAK_PER_H]), 0.5 * loose, *np.log(_LEAK_LIMITS_PER_H)),
        (np.zeros(1), 1.0 if not signed else 1e-6, 0.0, 0.0 if signed else 0.6 * 60 / spec.step_min),
        (
            patterns[:, :NET_INPUTS].ravel(),
            0.6 * loose,
            np.tile(_UNIT_LOWER, units) if signed else -6.0,
            np.tile(_UNIT_UPPER, units) if signed else 6.0,
        ),
        (patterns[:, NET_INPUTS], 1.0 * loose, -6.0, 6.0),
        (np.zeros(units), spec.nonlinearity, 0.0 if signed else -3.0, most_output if signed else 3.0),
        (np.array([table.value[table.is_reading].mean()]), 100.0, -2000.0, 2000.0),
        (np.zeros(len(harmonics)), 11.0 / harmonics**0.5, -200.0, 200.0),
    ]
    mean, spread, lower, upper = np.hstack([np.broadcast_arrays(*map(np.asarray, block)) for block in blocks])
    return Prior(mean, spread, lower, upper, _fixed_parts(table, spec, daily_mg_dl))
