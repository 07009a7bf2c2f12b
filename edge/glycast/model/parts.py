"""Builds the model's parts from a bundle's arrays, and checks their shapes, since numba checks no bounds."""

from typing import Any, TypeVar

import numpy as np

from glycast.model.averaging import Modes
from glycast.model.bands import BAND_FEATURES
from glycast.model.bundle import Arrays, Bundle
from glycast.model.experts import CorrectedRnn, Expert, Network
from glycast.model.forecast import Floats
from glycast.model.history import HISTORY_SIZE
from glycast.model.inputs import CHANNELS
from glycast.model.kalman import ErrorModel
from glycast.model.leads import LEADS
from glycast.model.rnn import NET_INPUTS, Rnn

Part = TypeVar("Part", Rnn, ErrorModel, Modes)
CORRECTED_RNN, NETWORK = "corrected-rnn", "network"


def to_arrays(part: Rnn | ErrorModel | Modes) -> Arrays:
    return {name: np.asarray(value) for name, value in part._asdict().items()}


def from_arrays(kind: type[Part], arrays: Arrays) -> Part:
    values: dict[str, Any] = {}
    for name, annotation in kind.__annotations__.items():
        scalar = annotation in (float, bool)
        values[name] = annotation(arrays[name]) if scalar else np.array(arrays[name], dtype=np.float64, order="C")
    return kind(**values)


def shaped(name: str, array: np.ndarray, *shape: int) -> Floats:
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, not {shape}")
    return np.ascontiguousarray(array, dtype=np.float64)


def load_experts(bundle: Bundle) -> dict[str, Expert]:
    experts: dict[str, Expert] = {}
    for entry in bundle.manifest["experts"]:
        name = entry["name"]
        experts[name] = Network(bundle.networks[name]) if entry["kind"] == NETWORK else load_corrected_rnn(bundle, name)
    return experts


def load_corrected_rnn(bundle: Bundle, name: str) -> CorrectedRnn:
    rnn, errors = from_arrays(Rnn, bundle.arrays[name]), from_arrays(ErrorModel, bundle.arrays[f"{name}_errors"])
    units, order = len(rnn.output), max(4, len(errors.transition))
    for key in ("effect_mg_dl", "rate_per_min", "large_amount", "background_per_min"):
        shaped(key, getattr(rnn, key), len(CHANNELS))
    shaped("linear", rnn.linear, NET_INPUTS)
    shaped("hidden", rnn.hidden, units, NET_INPUTS)
    shaped("hidden_bias", rnn.hidden_bias, units)
    shaped("daily_mg_dl", rnn.daily_mg_dl, max(1, rnn.daily_mg_dl.size))
    shaped("transition", errors.transition, order, order)
    shaped("start_covariance", errors.start_covariance, order, order)
    shaped("process_variance", errors.process_variance, order)
    shaped("reading_variance", errors.reading_variance, 2)
    if not 1 <= rnn.step_min <= 60:
        raise ValueError(f"its step of {rnn.step_min} minutes is not between 1 and 60")
    return CorrectedRnn(rnn, errors)


def load_modes(bundle: Bundle) -> Modes:
    modes, experts = from_arrays(Modes, bundle.arrays["modes"]), len(bundle.manifest["experts"])
    count = max(1, modes.centre.shape[1])
    shaped("centre", modes.centre, LEADS, count, experts)
    shaped("precision", modes.precision, LEADS, count, experts, experts)
    shaped("log_height", modes.log_height, LEADS, count)
    shaped("stiffness", modes.stiffness, LEADS)
    return modes


def load_band_coefficients(bundle: Bundle) -> Floats:
    return shaped("band coefficients", bundle.arrays["bands"]["coefficients"], LEADS, 2, BAND_FEATURES)


def load_history(bundle: Bundle) -> Floats:
    return shaped("history", bundle.arrays["history"]["history"], HISTORY_SIZE)
