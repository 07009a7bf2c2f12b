"""Checks made when a bundle is loaded: that this machine computes what the trainer's did."""

import numpy as np

from glycast.domain.events import INPUT_KINDS, READING_KINDS, Event
from glycast.model.experts import row_program
from glycast.model.experts.onnx_file import read_onnx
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
    """The largest difference between the RNN's ONNX file and the compiled RNN, after some of every input."""
    amounts = np.zeros((_STEPS, len(CHANNELS)))
    amounts[0] = [1, 2, 1, 8, 8, 0.5, 10, 30, 20, 15, 10]
    ours = np.empty(_STEPS)
    write_run_from_rest(rnn, Pump.blank(), amounts[0], ours)
    return float(np.abs(ours - run_scan(graph, amounts=amounts)[:, 0]).max())


def body_disagreement_mg_dl(body: Body, graph: bytes) -> float:
    """The same for the RNN that draws the untreated curve, from a glucose at which all its hidden units act."""
    state, amounts, ours = BodyState.blank(), np.zeros((_STEPS, len(CHANNEL_NAMES))), np.empty(_STEPS)
    tracking.begin(body, state, 0.0)
    amounts[0] = [1, 1, 2, 1, 8, 8, 10, 30, 20, 15, 5, 10, 0.5]
    projection.run_from_rest(body, state, _START_MG_DL, amounts, ours)
    return float(np.abs(ours - run_scan(graph, start_mg_dl=np.array(_START_MG_DL), amounts=amounts)[:, 0]).max())


def run_scan(content: bytes, **inputs: Floats) -> Floats:
    """(steps, outputs), from an ONNX file that is one Scan over the rows of its last input."""
    graph = read_onnx(content)
    scan = graph.nodes[0]
    body = scan.attributes["body"]
    translation = row_program.Translation(body)
    cells, answers = translation.program.cells, []
    *carried, row_place = (translation.places[name] for name in body.inputs)
    *next_carried, answer_place = (translation.places[name] for name in body.outputs)
    given = {**graph.constants, **inputs}
    values = [given[name].ravel() for name in scan.inputs[:-1]]
    for row in given[scan.inputs[-1]]:
        for place, value in zip((*carried, row_place), (*values, row), strict=True):
            cells[place] = value
        row_program.run(translation.program)
        values = [cells[place].copy() for place in next_carried]
        answers.append(cells[answer_place].astype(float))
    return np.array(answers)
