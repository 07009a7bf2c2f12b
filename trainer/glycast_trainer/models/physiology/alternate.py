"""Fits the RNN and its error model in turn (Tresp and Briegel 1997).

A reading is y = rnn(inputs; w) + x + noise, with x autoregressive. Given the error model, the negative log likelihood
of w is half the sum of the Kalman filter's squared, standardised innovations. The filter is linear, so passing RTRL's
derivatives through it gives the innovations' derivatives, and a Gauss-Newton step follows. Given w, EM fits the rest.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from glycast.model.forecast import Floats
from glycast.model.physiology.inputs import FOOD, GROUP
from glycast.model.physiology.kalman import ErrorModel
from glycast.model.physiology.rnn import Rnn
from glycast_trainer.models.event_columns import EventColumns
from glycast_trainer.models.physiology.em import em_step, error_model
from glycast_trainer.models.physiology.error_search import TYPICAL_SHAPE, model_from_shape, search_shape
from glycast_trainer.models.physiology.grid import Grid, lay_on_grid, responses
from glycast_trainer.models.physiology.passes import Filtered, forward, log_densities, whiten
from glycast_trainer.models.physiology.priors import Prior, build_rnn, daily_basis, prior_for
from glycast_trainer.models.physiology.rtrl import daily_at, run_with_derivatives
from glycast_trainer.models.physiology.spec import Spec

_NEWTON_STEPS, _EM_STEPS = 8, 2
_ENOUGH_NATS = 0.05
_EM_NOISE_READINGS = 2000  # with fewer readings, their noise is better left near its prior than learnt
_NONLINEARITIES = (0.03, 0.3, 1.0)
VALIDATION_SHARE = 0.25


@dataclass(frozen=True)
class Fit:
    """A fitted RNN and error model, with the free parameters from which each was built."""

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


def fit(
    table: EventColumns,
    spec: Spec,
    seed: int,
    start: Fit | None = None,
    daily_mg_dl: Floats | None = None,
    errors_from: Fit | None = None,
) -> Fit:
    """`start` is a fit of the same spec to fewer days. daily_mg_dl (288,) is a daily curve that is given, not learned.

    `errors_from` is a fit of another RNN, with the same kind of error model, to the same days. With a sensor's
    readings its error model is nearly the right one already, which saves most of the work.
    """
    grid, prior = lay_on_grid(table, spec.step_min), prior_for(table, spec, seed, daily_mg_dl)
    parameters, shape = prior.mean.copy(), TYPICAL_SHAPE
    end = daily_at(spec.hidden_units)
    parameters[end - spec.hidden_units : end] = 0.1 * spec.nonlinearity  # at zero the units could not begin to learn
    if start:
        parameters = start.parameters
    parameters = parameters.clip(prior.lower, prior.upper)
    errors = model_from_shape(shape, spec) if spec.error_order else _white_noise(table.value[table.is_reading], spec)
    plenty = len(grid.readings.step) >= _EM_NOISE_READINGS and not spec.exact_readings
    earlier = start or (errors_from if plenty else None)
    if earlier:
        errors, shape = earlier.errors, earlier.error_shape
    # One item a round: whether it restarts the error model with a search. With plenty of readings EM needs less help.
    searches = ([False] if earlier else [True, False]) if plenty else [True, False] * (1 if earlier else 2)
    for search in searches:
        parameters = _fit_rnn(prior, parameters, grid, spec, errors)
        columns, carbs = errors_and_derivatives(build_rnn(prior, parameters), grid, spec.harmonics)
        error = columns[:, 0].copy()
        if not spec.error_order:
            errors = _white_noise(error, spec)
            continue
        if search:
            shape = search_shape(shape, spec, grid.readings, error, carbs)
            errors = model_from_shape(shape, spec)
        for _ in range(_EM_STEPS * (3 if plenty and not earlier else 1)):
            errors = em_step(errors, grid.readings, error, carbs, plenty)
    return Fit(spec, build_rnn(prior, parameters), errors, parameters, shape)


def _white_noise(values: Floats, spec: Spec) -> ErrorModel:
    return error_model(np.zeros(1), 0.0, 0.0, np.full(2, max(float(values.var()), 1.0)), 0.0, spec.step_min)


def filter_with(fitted: Fit, table: EventColumns) -> Filtered:
    grid = lay_on_grid(table, fitted.spec.step_min)
    columns, carbs = errors_and_derivatives(fitted.rnn, grid, fitted.spec.harmonics)
    return forward(fitted.errors, grid.readings, columns[:, 0].copy(), carbs, False)


def fit_and_choose(table: EventColumns, split_min: float, spec: Spec, seed: int) -> Fit:
    """Fit before the split, with as much non-linearity as the readings after it bear out."""
    early, later = table.before(split_min), table.time_min[table.is_reading] >= split_min
    fits = [fit(early, replace(spec, nonlinearity=_NONLINEARITIES[0]), seed)]
    for size in _NONLINEARITIES[1:] if spec.hidden_units else ():
        fits.append(fit(early, replace(spec, nonlinearity=size), seed))
    return max(fits, key=lambda fitted: float(log_densities(filter_with(fitted, table))[later].sum()))
