"""The echo state network as a glucose expert. Its readout's weights on doses and meals are never negative."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from glycast.model.history import HORIZONS, LEAST_AT, READING_FEATURES, SCALE_AT
from glycast.model.on_board import DOSE_FEATURES
from glycast_trainer.networks.architecture import Operations, Question, Weights, question
from glycast_trainer.networks.examples import AT_READING, BEFORE_NEXT, Examples
from glycast_trainer.networks.reservoir import random_reservoir, ridge, run_reservoir

UNITS = 96
_POPULATION_PENALTY = 300.0
_PERSONAL_PENALTY = 700.0
_SENSOR_ROW_WEIGHT = 0.15  # neighbouring sensor readings repeat each other
_SPREAD_PENALTY = 5.0  # times the mean's


class _Numpy:
    tanh, exp = staticmethod(np.tanh), staticmethod(np.exp)

    @staticmethod
    def sigmoid(value: Any) -> Any:
        return 0.5 + 0.5 * np.tanh(0.5 * value)

    @staticmethod
    def join(values: Sequence[Any]) -> Any:
        return np.concatenate(values, axis=-1)


def _regressors(ops: Operations, memory: Any, asked: Question) -> Any:
    """What a reading says fades with its age, and the time of day and the doses take over."""
    fresh, lasting = asked.context[..., 2:3], asked.context[..., 3:4]
    stale = 1.0 - fresh
    unsigned = [memory * fresh, asked.reading * fresh, asked.reading * lasting, asked.context * fresh]
    return ops.join([*unsigned, asked.context * stale, fresh, stale, asked.doses * fresh, asked.doses * stale])


def echo_step(ops: Operations, weights: Weights, memory: Any, reading: Any) -> Any:
    drive = reading @ weights["input"] + memory @ weights["recurrent"] + weights["bias"]
    return memory + (ops.tanh(drive) - memory) * weights["leak"]


def echo_answer(ops: Operations, weights: Weights, memory: Any, asked: Question) -> tuple[Any, Any]:
    regressors = _regressors(ops, memory, asked)
    spread = asked.scale * ops.exp(ops.tanh(regressors @ weights["spread"]))
    return asked.guess + asked.scale * (regressors @ weights["mean"]), spread


def fit_echo(examples: Examples, seed: int, population: Weights | None = None) -> Weights:
    """A person keeps the population's reservoir, and their readout is pulled toward its readout."""
    weights = dict(population or random_reservoir(READING_FEATURES, UNITS, seed, 0.8, 0.15))
    readings = examples.features[:, AT_READING, :READING_FEATURES]
    memory = run_reservoir(weights, readings, examples.new_step, examples.first)
    sparse = examples.gap_min > 20
    rows = np.concatenate([np.arange(len(memory)), np.flatnonzero(sparse)])
    moment = np.where(np.arange(len(rows)) < len(memory), AT_READING, BEFORE_NEXT)
    features, root_weight = examples.features[rows, moment], np.where(sparse[rows], 1, _SENSOR_ROW_WEIGHT**0.5)
    asked, root_weight = question(features), root_weight.astype(np.float32)
    regressors = _regressors(_Numpy, memory[rows], asked)
    targets = (examples.truth[rows, moment] - asked.guess - features[:, LEAST_AT:SCALE_AT]) / asked.scale
    size = regressors.shape[1]
    penalty = np.full(size, _PERSONAL_PENALTY if population else _POPULATION_PENALTY)
    means, spreads = (weights.get(name, np.zeros((size, HORIZONS))).astype(float) for name in ("mean", "spread"))
    for i in range(HORIZONS):
        known = ~np.isnan(targets[:, i])
        seen, target = regressors[known] * root_weight[known, None], targets[known, i] * root_weight[known]
        products = (seen.T @ seen).astype(float)
        means[:, i] = ridge(products, seen.T @ target, penalty, means[:, i], 2 * DOSE_FEATURES)
        miss = np.abs(target - seen @ means[:, i].astype(np.float32)) / root_weight[known]
        log_spread = (np.log(miss + 0.1) + 0.4) * root_weight[known]  # about log(sd), for a Gaussian miss
        spreads[:, i] = ridge(products, seen.T @ log_spread, _SPREAD_PENALTY * penalty, spreads[:, i])
    return {name: value.astype(np.float32) for name, value in {**weights, "mean": means, "spread": spreads}.items()}
