"""Checks made when a bundle is loaded: that this machine computes what the trainer's did."""

import numpy as np

from glycast.events import INPUT_KINDS, READING_KINDS, Event
from glycast.model.experts import NOTHING_PLANNED
from glycast.model.forecast import Floats
from glycast.model.inputs import CHANNELS, PUMP_SIZE, flow
from glycast.model.rnn import SCALE_MG_DL, Rnn, free_run, run_responses
from glycast.model.runtime import open_network

TOLERANCE_MG_DL = 0.05
KINDS = (*READING_KINDS, *INPUT_KINDS)
_STEPS = 24


def events_from_rows(rows: Floats) -> list[Event]:
    """rows (events, 3): time in seconds, index into KINDS, value."""
    return [Event(time_s, KINDS[int(kind)], value) for time_s, kind, value in rows.tolist()]


def onnx_disagreement_mg_dl(rnn: Rnn, graph: bytes) -> float:
    """How far the RNN's ONNX file and its numba twin part, after something of every input."""
    amounts = np.zeros((_STEPS, len(CHANNELS)))
    amounts[0] = [1, 2, 1, 8, 8, 0.5, 10, 30, 20, 15, 10]
    stages = np.zeros(3 * len(CHANNELS))
    stages[::3] = amounts[0]
    for channel, elapsed in enumerate(rnn.rate_per_min * rnn.step_min):
        flow(stages, 3 * channel, elapsed, np.exp(-elapsed))
    inputs = run_responses(rnn, stages, np.zeros(PUMP_SIZE), 0.0, _STEPS - 1, NOTHING_PLANNED, 0.0)
    ours = SCALE_MG_DL * free_run(rnn, 0.0, 0.0, np.vstack([np.zeros((1, 4)), inputs]))[2:]
    theirs = open_network(graph).run(None, {"amounts": amounts})[0]
    return float(np.abs(ours - theirs.ravel()).max())
