"""Fits the RNN and its error model in turn.

The RNN's turn is Gauss-Newton on what the error model cannot explain: the errors and RTRL's derivatives both pass
through the Kalman filter, which makes each step one on the exact likelihood.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from glycast.model.forecast import Floats
from glycast.model.inputs import FOOD, GROUP
from glycast.model.kalman import ErrorModel
from glycast.model.rnn import Rnn
from glycast_trainer.fitting.em import em_step, error_model
from glycast_trainer.fitting.error_search import TYPICAL_SHAPE, model_from_shape, search_shape
from glycast_trainer.fitting.grid import Grid, lay_on_grid, responses
from glycast_trainer.fitting.passes import Filtered, forward, log_densities, whiten
from glycast_trainer.fitting.priors import Prior, build_rnn, daily_basis, prior_for
from glycast_trainer.fitting.rtrl import daily_at, run_with_derivatives
from glycast_trainer.fitting.spec import Spec
from glycast_trainer.table import Table

_ROUNDS, _NEWTON_STEPS, _EM_STEPS = 4, 8, 2
_ENOUGH_NATS = 0.05
_EM_NOISE_READINGS = 2000  # with fewer, a reading's noise is better left near its prior
_NONLINEARITIES = (0.03, 0.3, 1.0)
VALIDATION_SHARE = 0.25


@dataclass(frozen=True)
class Fit:
    spec: Spec
    rnn: Rnn
    errors: ErrorModel
    parameters: Floats
    error_shape: Floats


def errors_and_derivatives(rnn: Rnn, grid: Grid, harmonics: int) -> tuple[Floats, Floats]:
    """RTRL's (readings, 1 + parameters), and the grams absorbed a minute at each step."""
    acting, slope = responses(rnn, grid)
    basis = daily_basis(grid.readings.local_min, harmonics)
    return run_with_derivatives(rnn, acting, slope, grid.readings, basis), acting[GROUP == FOOD].sum(axis=0)


def _newton_step(prior: Prior, parameters: Floats, whitened: Floats, damping: float) -> Floats:
    """The best move inside the prior's box, found in units of the prior's spread."""
    products, free = whitened.T @ whitened, prior.upper > prior.lower
    curvature = products[1:, 1:] * np.outer(prior.spread, prior.spread) + (1 + damping) * np.eye(len(parameters))
    downhill = products[1:, 0] * prior.spread - (parameters - prior.mean) / prior.spread
    root = cholesky(curvature[np.ix_(free, free)])
    bounds = [((bound - parameters) / prior.spread)[free] for bound in (prior.lower, prior.upper)]
    move = np.zeros(len(parameters))
    move[free] = lsq_linear(root, solve_triangular(root, downhill[free], trans="T"), bounds, method="bvls").x
    moved: Floats = (parameters + move * prior.spread).clip(prior.lower, prior.upper)
    return moved


def _fit_rnn(prior: Prior, parameters: Floats, grid: Grid, spec: Spec, errors: ErrorModel) -> Floats:
    def cost(candidate: Floats, whitened: Floats) -> float:
        return 0.5 * float((whitened[:, 0] ** 2).sum() + (((candidate - prior.mean) / prior.spread) ** 2).sum())

    columns, carbs = errors_and_derivatives(build_rnn(prior, parameters), grid, spec.harmonics)
    filtered = forward(errors, grid.readings, columns[:, 0].copy(), carbs, False)
    whitened, damping = whiten(errors, grid.readings, filtered, columns), 1.0
    for _ in range(_NEWTON_STEPS):
        candidate = _newton_step(prior, parameters, whitened, damping)
        columns = errors_and_derivatives(build_rnn(prior, candidate), grid, spec.harmonics)[0]
        trial = whiten(errors, grid.readings, filtered, columns)
        gain = cost(parameters, whitened) - cost(candidate, trial)
        if gain > 0 and np.abs(trial).max() < 1e6:  # an unconstrained net can turn chaotic, and its derivatives explode
            parameters, whitened, damping = candidate, trial, damping / 4
        else:
            damping = 10 * damping + 3
        if abs(gain) < _ENOUGH_NATS:
            break
    return parameters


def fit(table: Table, spec: Spec, seed: int, start: Fit | None = None, daily_mg_dl: Floats | None = None) -> Fit:
    """daily_mg_dl (288,) is a daily curve that is given, not learned."""
    grid, prior = lay_on_grid(table, spec.step_min), prior_for(table, spec, seed, daily_mg_dl)
    parameters, shape = prior.mean.copy(), TYPICAL_SHAPE
    end = daily_at(spec.hidden_units)
    parameters[end - spec.hidden_units : end] = 0.1 * spec.nonlinearity  # at zero the units could not begin to learn
    if start:
        parameters, shape = start.parameters, start.error_shape
    parameters = parameters.clip(prior.lower, prior.upper)
    errors = model_from_shape(shape, spec) if spec.error_order else _white_noise(table.value[table.is_reading], spec)
    for round_ in range(_ROUNDS // 2 if start else 0, _ROUNDS):
        parameters = _fit_rnn(prior, parameters, grid, spec, start.errors if start and round_ == 2 else errors)
        columns, carbs = errors_and_derivatives(build_rnn(prior, parameters), grid, spec.harmonics)
        error = columns[:, 0].copy()
        if not spec.error_order:
            errors = _white_noise(error, spec)
            continue
        if round_ % 2 == 0:
            shape = search_shape(shape, spec, grid.readings, error, carbs)
            errors = model_from_shape(shape, spec)
        plenty = len(error) >= _EM_NOISE_READINGS and not spec.exact_readings
        for _ in range(_EM_STEPS * (3 if plenty else 1)):
            errors = em_step(errors, grid.readings, error, carbs, plenty)
    return Fit(spec, build_rnn(prior, parameters), errors, parameters, shape)


def _white_noise(values: Floats, spec: Spec) -> ErrorModel:
    return error_model(np.zeros(1), 0.0, 0.0, np.full(2, max(float(values.var()), 1.0)), 0.0, spec.step_min)


def filter_with(fitted: Fit, table: Table) -> Filtered:
    grid = lay_on_grid(table, fitted.spec.step_min)
    columns, carbs = errors_and_derivatives(fitted.rnn, grid, fitted.spec.harmonics)
    return forward(fitted.errors, grid.readings, columns[:, 0].copy(), carbs, False)


def fit_and_choose(table: Table, split_min: float, spec: Spec, seed: int) -> Fit:
    """Fit before the split, with as much non-linearity as the readings after it bear out."""
    early, later = table.before(split_min), table.time_min[table.is_reading] >= split_min
    fits = [fit(early, replace(spec, nonlinearity=_NONLINEARITIES[0]), seed)]
    for size in _NONLINEARITIES[1:] if spec.hidden_units else ():
        fits.append(fit(early, replace(spec, nonlinearity=size), seed))
    return max(fits, key=lambda fitted: float(log_densities(filter_with(fitted, table))[later].sum()))
