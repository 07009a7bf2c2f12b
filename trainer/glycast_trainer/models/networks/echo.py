"""The echo state network as a glucose expert. Its readout's weights on doses and meals are never negative."""

from typing import Any

import numpy as np

from glycast.model.features.table import DOSE_FEATURES, HORIZONS, LEAST_EFFECT, READING_FEATURES
from glycast_trainer.models.networks.architecture import NetworkInputs, Operations, Weights, network_inputs
from glycast_trainer.models.networks.autodiff import ArrayOperations
from glycast_trainer.models.networks.examples import AT_READING, Examples
from glycast_trainer.models.networks.reservoir import random_reservoir, ridge, run_reservoir

UNITS = 96
_POPULATION_PENALTY = 300.0
_PERSONAL_PENALTY = 700.0
_SENSOR_ROW_WEIGHT = 0.15  # neighbouring sensor readings repeat each other
_SPREAD_PENALTY = 5.0  # the spread's penalty, as a multiple of the mean's


def _regressors(ops: Operations, memory: Any, given: NetworkInputs) -> Any:
    """The readout's inputs, weighted so that the time of day and the doses take over as the newest reading ages."""
    fresh, lasting = given.context[..., 2:3], given.context[..., 3:4]
    stale = 1.0 - fresh
    unsigned = [memory * fresh, given.reading * fresh, given.reading * lasting, given.context * fresh]
    return ops.join([*unsigned, given.context * stale, fresh, stale, given.doses * fresh, given.doses * stale])


def echo_step(ops: Operations, weights: Weights, memory: Any, reading: Any) -> Any:
    drive = reading @ weights["input"] + memory @ weights["recurrent"] + weights["bias"]
    return memory + (ops.tanh(drive) - memory) * weights["leak"]


def echo_read_out(ops: Operations, weights: Weights, memory: Any, given: NetworkInputs) -> tuple[Any, Any]:
    regressors = _regressors(ops, memory, given)
    spread = given.scale * ops.exp(ops.tanh(regressors @ weights["spread"]))
    return given.guess + given.scale * (regressors @ weights["mean"]), spread


def fit_echo(examples: Examples, seed: int, population: Weights | None = None) -> Weights:
    """A person keeps the population's reservoir, and their readout is pulled toward its readout."""
    weights = dict(population or random_reservoir(READING_FEATURES, UNITS, seed, 0.8, 0.15))
    readings = examples.features[:, AT_READING, :READING_FEATURES]
    memory = run_reservoir(weights, readings, examples.new_step, examples.first)
    sparse, (rows, moment) = examples.before_gap, examples.distinct_moments()
    features, root_weight = examples.features[rows, moment], np.where(sparse[rows], 1, _SENSOR_ROW_WEIGHT**0.5)
    given, root_weight = network_inputs(features), root_weight.astype(np.float32)
    regressors = _regressors(ArrayOperations, memory[rows], given)
    targets = (examples.truth[rows, moment] - given.guess - features[:, LEAST_EFFECT]) / given.scale
    size = regressors.shape[1]
    penalty = np.full(size, _PERSONAL_PENALTY if population else _POPULATION_PENALTY)
    means, spreads = (weights.get(name, np.zeros((size, HORIZONS))).astype(float) for name in ("mean", "spread"))
    regressors *= root_weight[:, None]
    of_all_rows = (regressors.T @ regressors).astype(float)
    for i in range(HORIZONS):
        known = ~np.isnan(targets[:, i])
        # With a sensor nearly every row is known, and taking the others out of X'X is far quicker than summing anew.
        fewer = regressors[~known if known.mean() > 0.5 else known]
        products = of_all_rows - fewer.T @ fewer if known.mean() > 0.5 else (fewer.T @ fewer).astype(float)
        target = np.where(known, targets[:, i], 0) * root_weight
        means[:, i] = ridge(products, regressors.T @ target, penalty, means[:, i], 2 * DOSE_FEATURES)
        miss = np.abs(target - regressors @ means[:, i].astype(np.float32)) / root_weight
        log_spread = (np.log(miss + 0.1) + 0.4) * root_weight * known  # about log(sd), for a Gaussian miss
        spreads[:, i] = ridge(products, regressors.T @ log_spread, _SPREAD_PENALTY * penalty, spreads[:, i])
    return {name: value.astype(np.float32) for name, value in {**weights, "mean": means, "spread": spreads}.items()}
