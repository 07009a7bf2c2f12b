"""Builds the model's parts from a bundle's arrays, and checks their shapes, since numba checks no bounds."""

from typing import Any, TypeVar

import numpy as np

from glycast.model.bundle import Arrays, Bundle
from glycast.model.experts.expert import CorrectedRnn, Expert
from glycast.model.experts.network import shared_network
from glycast.model.experts.trees import BoostedTrees, trees_from_arrays
from glycast.model.forecast import Floats
from glycast.model.mixing.averaging import Modes
from glycast.model.mixing.bands import BAND_FEATURES
from glycast.model.mixing.leads import LEADS
from glycast.model.physiology.inputs import CHANNELS
from glycast.model.physiology.kalman import ErrorModel, has_error_form
from glycast.model.physiology.rnn import NET_INPUTS, Rnn
from glycast.model.state import LEARNT_HISTORY, History

Part = TypeVar("Part", Rnn, ErrorModel, Modes)
CORRECTED_RNN, NETWORK, TREES = "corrected-rnn", "network", "trees"
# A bundle keeps these fields in one array, `history`, at these places. Other learnt fields go under their own names.
_HISTORY_SIZE = 271
_HISTORY_PLACES = {
    "readings.roughness_mg_dl": np.r_[8],
    "readings.spread_mg_dl": np.r_[9],
    "on_board.usual_bolus_u": np.r_[73],
    "on_board.usual_carbs_g": np.r_[74],
    "profile.mg_dl_hours": np.r_[75:124, 173:222],
    "profile.hours": np.r_[124:173, 222:271],
}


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
        if entry["kind"] == TREES:
            experts[name] = BoostedTrees(trees_from_arrays(bundle.arrays[name]))
        elif entry["kind"] == NETWORK:
            experts[name] = shared_network(bundle.networks[name])
        else:
            experts[name] = load_corrected_rnn(bundle, name)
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
    if not has_error_form(errors.transition):
        raise ValueError(f"the transition in {name}_errors.npz is not that of an autoregressive error and a level")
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


def history_arrays(history: Floats) -> Arrays:
    """What a bundle keeps of a History's numbers."""
    arrays = {"history": np.zeros(_HISTORY_SIZE)}
    for path in LEARNT_HISTORY:
        if path in _HISTORY_PLACES:
            arrays["history"][_HISTORY_PLACES[path]] = history[History.columns(path)]
        else:
            arrays[path] = history[History.columns(path)]
    return arrays


def load_history(bundle: Bundle) -> Floats:
    """A History's numbers. A field that is newer than the bundle keeps its default."""
    arrays, history = bundle.arrays["history"], History.defaults.copy()
    packed = shaped("history", arrays["history"], _HISTORY_SIZE)
    for path in LEARNT_HISTORY:
        field = history[History.columns(path)]
        stored = packed[_HISTORY_PLACES[path]] if path in _HISTORY_PLACES else arrays.get(path, field)
        field[:] = shaped(path, stored, field.size)
    return history
