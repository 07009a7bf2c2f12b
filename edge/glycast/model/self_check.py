"""Checks made when a bundle is loaded: that this machine computes what the trainer's did."""

import numpy as np

from glycast.domain.events import INPUT_KINDS, READING_KINDS, Event
from glycast.model.experts.runtime import open_network
from glycast.model.forecast import Floats
from glycast.model.physiology.inputs import CHANNELS
from glycast.model.physiology.rnn import Rnn
from glycast.model.physiology.rnn_kalman import write_run_from_rest
from glycast.model.state import BodyState, Pump
from glycast.model.untreated import projection, tracking
from glycast.model.untreated.absorption import CHANNEL_NAMES
from glycast.model.untreated.parameters import Body

TOLERANCE_MG_DL = 0.05
KINDS = (*READING_KINDS, *INPUT_KINDS)
_STEPS, _START_MG_DL = 24, 190.0


def events_from_rows(rows: Floats) -> list[Event]:
    """rows (events, 3): time in seconds, index into KINDS, value."""
    return [Event(time_s, KINDS[int(kind)], value) for time_s, kind, value in rows.tolist()]


def onnx_disagreement_mg_dl(rnn: Rnn, graph: bytes) -> float:
    """The largest difference between the RNN's ONNX file and the compiled RNN, given a little of each input."""
    amounts = np.zeros((_STEPS, len(CHANNELS)))
    amounts[0] = [1, 2, 1, 8, 8, 0.5, 10, 30, 20, 15, 10]
    ours = np.empty(_STEPS)
    write_run_from_rest(rnn, Pump.blank(), amounts[0], ours)
    return _largest_difference(ours, graph, amounts=amounts)


def body_disagreement_mg_dl(body: Body, graph: bytes) -> float:
    """The same for the untreated curve's RNN. It starts high enough for every term to act, even the kidneys."""
    state, amounts, ours = BodyState.blank(), np.zeros((_STEPS, len(CHANNEL_NAMES))), np.empty(_STEPS)
    tracking.begin(body, state, 0.0)
    amounts[0] = [1, 1, 2, 1, 8, 8, 10, 30, 20, 15, 5, 10, 0.5]
    projection.run_from_rest(body, state, _START_MG_DL, amounts, ours)
    return _largest_difference(ours, graph, start_mg_dl=np.array([[_START_MG_DL]]), amounts=amounts)


def _largest_difference(ours: Floats, graph: bytes, **inputs: Floats) -> float:
    theirs = open_network(graph).run(None, inputs)[0]
    return float(np.abs(ours - theirs.reshape(ours.shape)).max())
