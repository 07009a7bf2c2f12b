"""What the HCNN is set beside. Each takes a series and a seed, and gives its one-step fit and a recursive run."""

import numpy as np

from glycast_trainer.models.hcnn.bfgs import minimise
from glycast_trainer.models.hcnn.embedding import embed
from glycast_trainer.models.networks.reservoir import random_reservoir, ridge, run_reservoir

INPUTS, HIDDEN = 5, 10
UNITS, WASHOUT = 200, 25


def feed_forward(series, samples, seed, lag=1):
    """The paper's baseline: five inputs, ten tanh neurons and a linear output."""
    rows, history = embed(series[:-1], INPUTS, lag), (INPUTS - 1) * lag + 1
    rows, targets = np.column_stack([rows, np.ones(len(rows))]), series[history:]

    def layers(point, rows):
        hidden = np.tanh(rows @ point[: -HIDDEN - 1].reshape(INPUTS + 1, HIDDEN))
        return hidden, hidden @ point[-HIDDEN - 1 : -1] + point[-1]

    def objective(point):
        hidden, output = layers(point, rows)
        error = (output - targets) / len(targets)
        first = rows.T @ (np.outer(error, point[-HIDDEN - 1 : -1]) * (1 - hidden**2))
        gradient = np.concatenate([first.ravel(), hidden.T @ error, [error.sum()]])
        return 0.5 * (error @ (output - targets) + 1e-6 * point @ point), gradient + 1e-6 * point

    point = minimise(objective, np.random.default_rng(seed).normal(0, 0.3, (INPUTS + 2) * HIDDEN + 1), 3500)
    run = list(series[:history])
    while len(run) < samples:
        run.append(layers(point, np.append(run[-history::lag], 1.0))[1])
    return layers(point, rows)[1], np.array(run)


def echo_state(series, samples, seed, input_size=0.5, penalty=1e-7):
    """glycast's reservoir with a ridge readout. It is given the first samples, to forget its empty start."""
    reservoir = random_reservoir(1, UNITS, seed, input_size=input_size)
    steps = np.ones(len(series) - 1, dtype=bool)
    memory = run_reservoir(reservoir, series[:-1, None], steps, ~steps).astype(float)[WASHOUT - 1 :]
    rows = np.column_stack([memory, np.ones(len(memory))])
    readout = ridge(rows.T @ rows, rows.T @ series[WASHOUT:], np.full(UNITS + 1, penalty), np.zeros(UNITS + 1))
    state, run = memory[0], list(series[:WASHOUT])
    while len(run) < samples:
        run.append(state @ readout[:-1] + readout[-1])
        drive = run[-1] * reservoir["input"][0] + reservoir["bias"] + state @ reservoir["recurrent"]
        state = state + reservoir["leak"] * (np.tanh(drive) - state)
    return rows @ readout, np.array(run)
