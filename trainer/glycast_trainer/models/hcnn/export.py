"""A trained HCNN as one ONNX Scan, which takes up where the series that it learnt ends."""

import numpy as np

from glycast_trainer.models.hcnn.dynamics import run, run_states
from glycast_trainer.models.hcnn.model import Hcnn
from glycast_trainer.models.hcnn.stages import FOLLOWING
from glycast_trainer.models.onnx_graph import Graph

DESCRIPTION = (
    "known: the samples after the series that was learnt, in its units; NaN where unknown or still to come. "
    "prediction: each of those samples, from the ones before it."
)


def to_onnx(model: Hcnn) -> bytes:
    network, layout, history = model.network, model.network.layout, model.network.history
    step = Graph("step", np.float64)
    neurons, register = step.input("neurons", [layout.neurons]), step.input("register", [history])
    clock, known = step.input("clock", [1]), (step.input("sample", []) - model.centre) / model.spread

    is_output = np.arange(layout.neurons) == layout.neurons - 1
    taps = np.zeros((history, layout.neurons))
    taps[np.arange(layout.inputs) * network.lag, np.arange(layout.inputs)] = 1.0
    drive = neurons @ network.weights
    drive = step.tanh(drive * network.alpha) * ~is_output + drive * is_output + register @ taps
    neurons, clock = neurons * (1 - network.mu) + drive * network.mu, clock + 1.0
    if network.clock_period:
        in_generator = np.zeros(layout.neurons)
        in_generator[layout.generator_neurons] = 1.0
        is_due = step.node("Max", clock - (network.clock_period - 1), 0.0)
        neurons = neurons + (network.start - neurons) * is_due * in_generator
        clock = clock * (1.0 - is_due)
    output = neurons[..., -1:]
    entering = step.node("Where", step.node("IsNaN", known), output, output + (known - output) * FOLLOWING)
    body = step.body(
        {
            "next_neurons": (neurons, [layout.neurons]),
            "next_register": (step.join([register, entering])[..., 1:], [history]),
            "next_clock": (clock, [1]),
            "value": (output * model.spread + model.centre, [1]),
        }
    )

    series = model.scaled
    led = run(network, series, FOLLOWING)[-history:]
    last_register = led + np.nan_to_num(series[-history:] - led) * FOLLOWING
    last_clock = [(len(series) - history) % (network.clock_period or 1)]
    graph = Graph("hcnn", np.float64)
    at_end = run_states(network, series, FOLLOWING)[-1], last_register, last_clock
    values = graph.nodes("Scan", 4, *at_end, graph.input("known", ["steps"]), body=body, num_scan_inputs=1)[-1]
    return graph.model({"prediction": (values, ["steps", 1])}, DESCRIPTION)
