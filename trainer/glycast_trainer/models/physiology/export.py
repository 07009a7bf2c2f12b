"""The free-running RNN, with its response functions, as one ONNX Scan."""

import numpy as np

from glycast.model.physiology.inputs import CHANNELS, GROUP
from glycast.model.physiology.rnn import SCALE_MG_DL, Rnn
from glycast_trainer.models.onnx_graph import Graph


def rnn_to_onnx(rnn: Rnn) -> bytes:
    channels, step = len(CHANNELS), Graph("step", np.float64)
    first, second, third = (step.input(name, [1, channels]) for name in ("first", "second", "third"))
    newer, older = step.input("newer", [1, 1]), step.input("older", [1, 1])
    first = first + step.input("amount", [channels])

    gain = (rnn.effect_mg_dl * rnn.rate_per_min * 60 / SCALE_MG_DL)[:, None] * np.eye(3)[GROUP]
    inputs = step.join([newer, newer - older, third @ gain])
    per_hour = inputs @ rnn.linear[:, None]
    if rnn.output.size:
        per_hour = per_hour + step.tanh(inputs @ rnn.hidden.T + rnn.hidden_bias) @ rnn.output[:, None]
    glucose = newer + per_hour * (rnn.step_min / 60)

    elapsed = rnn.rate_per_min * rnn.step_min
    decay = np.exp(-elapsed)
    body = step.body(
        {
            "next_first": (first * decay, [1, channels]),
            "next_second": ((second + first * elapsed) * decay, [1, channels]),
            "next_third": ((third + second * elapsed + first * (elapsed**2 / 2)) * decay, [1, channels]),
            "next_newer": (glucose, [1, 1]),
            "next_older": (newer, [1, 1]),
            "step_mg_dl": (glucose * SCALE_MG_DL, [1, 1]),
        }
    )
    graph = Graph("rnn", np.float64)
    at_rest = [np.zeros((1, channels))] * 3 + [np.zeros((1, 1))] * 2
    amounts = graph.input("amounts", ["steps", channels])
    run = graph.nodes("Scan", 6, *at_rest, amounts, body=body, num_scan_inputs=1)[-1]
    description = (
        f"amounts: units, grams or minutes at the start of each {rnn.step_min:g}-minute step, of {', '.join(CHANNELS)}."
        " deviation_mg_dl: glucose less the daily curve at the end of each step."
    )
    return graph.model({"deviation_mg_dl": (run, ["steps", 1, 1])}, description)
