"""Running the network, and back-propagation through time.

Each neuron follows y(n+1) = (1 - mu) y(n) + mu sigma(W'y(n)) + mu I(n). The inputs I are taps on a shift register. A
known sample enters the register with the share `forcing`, and the network's own output makes up the rest: 1 is teacher
forcing and 0 is recursive prediction. Where the series is NaN the network is on its own.
"""

import numpy as np
from numpy.typing import NDArray

from glycast.model.compiler import compiled
from glycast.model.forecast import Floats
from glycast_trainer.models.hcnn.network import HarmonicNetwork

# A network's sizes, for the kernels: inputs, end of the generators, end of the tanh neurons, lag, history, clock period
Shape = tuple[int, int, int, int, int, int]
NO_WAVES = np.zeros((0, 0))
WAVE_WEIGHT = 100.0  # a generator's error grows with the length of a free run, and the output's does not


@compiled
def _forward(
    parameters: Floats,
    edges: NDArray[np.uint32],
    shape: Shape,
    mu: float,
    alpha: float,
    series: Floats,
    forcing: float,
) -> tuple[Floats, Floats]:
    inputs, generators_end, tanh_end, lag, history, clock_period = shape
    count = edges.shape[1]
    neurons, steps = len(parameters) - count, len(series) - history
    states, slopes = np.zeros((steps + 1, neurons)), np.ones((steps, neurons))
    register, drive = series.copy(), np.zeros(neurons)
    for i in range(neurons):
        states[0, i] = parameters[count + i]
    for n in range(history):
        if np.isnan(register[n]):
            register[n] = 0.0
    for n in range(steps):
        now, then = states[n], states[n + 1]
        for i in range(neurons):
            drive[i] = register[n + i * lag] if i < inputs else 0.0
        for e in range(count):
            drive[edges[1, e]] += parameters[e] * now[edges[0, e]]
        for i in range(inputs, tanh_end):
            drive[i] = 1.0 - 2.0 / (np.exp(2.0 * alpha * drive[i]) + 1.0)  # tanh, at a third of its cost
            slopes[n, i] = alpha * (1.0 - drive[i] * drive[i])
        for i in range(neurons):
            then[i] = (1.0 - mu) * now[i] + mu * drive[i]
        if clock_period and (n + 1) % clock_period == 0:
            for i in range(inputs, generators_end):
                then[i] = states[0, i]
        known, output = series[n + history], then[neurons - 1]
        register[n + history] = output if np.isnan(known) else forcing * known + (1.0 - forcing) * output
    return states, slopes


@compiled
def _backward(
    parameters: Floats,
    edges: NDArray[np.uint32],
    shape: Shape,
    mu: float,
    series: Floats,
    forcing: float,
    states: Floats,
    slopes: Floats,
    waves: Floats,
) -> tuple[float, Floats]:
    """Half the sum of squared errors, and its gradient."""
    inputs, generators_end, _, lag, history, clock_period = shape
    count, neurons = edges.shape[1], states.shape[1]
    gradient, d_register = np.zeros(len(parameters)), np.zeros(len(series))
    d_state, d_drive = np.zeros(neurons), np.zeros(neurons)
    loss = 0.0
    for n in range(len(slopes) - 1, -1, -1):
        known = series[n + history]
        if np.isnan(known):
            d_state[neurons - 1] += d_register[n + history]
        else:
            error = states[n + 1, neurons - 1] - known
            loss += 0.5 * error * error
            d_state[neurons - 1] += error + (1.0 - forcing) * d_register[n + history]
        for g in range(waves.shape[1]):
            third = inputs + 3 * g + 2
            error = states[n + 1, third] - waves[n + 1, g]
            loss += 0.5 * WAVE_WEIGHT * error * error
            d_state[third] += WAVE_WEIGHT * error
        if clock_period and (n + 1) % clock_period == 0:
            for i in range(inputs, generators_end):
                gradient[count + i] += d_state[i]
                d_state[i] = 0.0
        for i in range(neurons):
            d_drive[i] = mu * slopes[n, i] * d_state[i]
            d_state[i] *= 1.0 - mu
        for i in range(inputs):
            d_register[n + i * lag] += d_drive[i]
        now = states[n]
        for e in range(count):
            gradient[e] += now[edges[0, e]] * d_drive[edges[1, e]]
            d_state[edges[0, e]] += parameters[e] * d_drive[edges[1, e]]
    for i in range(neurons):
        gradient[count + i] += d_state[i]
    return loss, gradient


def _shape(network: HarmonicNetwork) -> Shape:
    layout = network.layout
    ends = layout.generator_neurons.stop, layout.hidden_neurons.stop
    return layout.inputs, *ends, network.lag, network.history, network.clock_period


def run_states(network: HarmonicNetwork, series: Floats, forcing: float) -> Floats:
    """(len(series) - history + 1, neurons): every neuron, from the initial conditions on."""
    edges, shape = network.layout.edges, _shape(network)
    return _forward(network.parameters, edges, shape, network.mu, network.alpha, series, float(forcing))[0]


def run(network: HarmonicNetwork, series: Floats, forcing: float, ahead: int = 0) -> Floats:
    """The first `history` samples as given, the network's prediction of each later one, then `ahead` more."""
    padded = np.concatenate([series, np.full(ahead, np.nan)])
    return np.concatenate([series[: network.history], run_states(network, padded, forcing)[1:, -1]])


def loss_and_gradient(
    network: HarmonicNetwork,
    parameters: Floats,
    series: Floats,
    forcing: float,
    waves: Floats = NO_WAVES,
) -> tuple[float, Floats]:
    """Half the sum of squared errors of the network with these parameters, and its gradient.

    `waves` (steps + 1, generators) are targets for the generators' third neurons, whose errors then count too.
    """
    edges, shape, forcing = network.layout.edges, _shape(network), float(forcing)
    states, slopes = _forward(parameters, edges, shape, network.mu, network.alpha, series, forcing)
    return _backward(parameters, edges, shape, network.mu, series, forcing, states, slopes, waves)
