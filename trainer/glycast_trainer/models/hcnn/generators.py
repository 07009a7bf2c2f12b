"""Harmonic generators: three fully connected neurons that, left alone, trace a sine wave. Training stage one."""

from functools import lru_cache

import numpy as np

from glycast.model.forecast import Floats
from glycast_trainer.models.hcnn.bfgs import minimise
from glycast_trainer.models.hcnn.dynamics import loss_and_gradient
from glycast_trainer.models.hcnn.network import GENERATOR_NEURONS, HarmonicNetwork, NeuronLayout

AMPLITUDE = 0.8
CYCLES = (1, 4, 32)  # fitting one cycle gives the shape, and fitting more fixes the frequency for a long run
MOST_SAMPLES = 20_000
SWEEPS = 60
PULL_TO_RING = 1e-3


def amplitude(frequency: float, mu: float) -> float:
    """The paper's 0.8 where the neurons can follow it. A leaky tanh cannot swing so far at a high frequency, and at a
    very low one its saturation would catch the wave in a fixed point."""
    turn = 2 * np.pi * frequency
    return float(min(AMPLITUDE, 0.85 * mu / abs(np.exp(1j * turn) - 1 + mu), 1.6 * (turn / mu) ** 0.25))


def sine(frequency: float, mu: float, samples: int) -> Floats:
    return amplitude(frequency, mu) * np.sin(2 * np.pi * frequency * np.arange(samples))


def _ring(frequency: float, mu: float, alpha: float) -> HarmonicNetwork:
    """Three phases 120 degrees apart, with the gain at which tanh passes a wave of the wanted size.

    Random weights nearly always settle on a fixed point, or on a wave that matches one cycle and then dies away.
    """
    size = amplitude(frequency, mu)
    response = (np.exp(2j * np.pi * frequency) - 1 + mu) / mu
    wave, drives = np.sin(np.linspace(0, 2 * np.pi, 64, endpoint=False)), np.linspace(0, 4, 400)
    passed = 2 * np.mean(np.tanh(np.outer(drives, wave)) * wave, axis=1)
    gain = np.interp(size * abs(response), passed, drives) / size
    phases = 2 * np.pi * np.array([1, 2, 0]) / GENERATOR_NEURONS
    rotation = 2 / 3 * gain * np.cos(phases[None, :] - phases[:, None] + np.angle(response))
    common = -(1 - mu) / mu / 3  # cancels the third harmonic, which the three phases share
    return HarmonicNetwork(NeuronLayout(0, 1, 0), (rotation + common) / alpha, size * np.sin(phases), mu, alpha)


def steady_generator(mu: float, alpha: float) -> HarmonicNetwork:
    """Harmonic zero: it excites itself into saturation and stays there. The paper's neurons have no bias, so without
    this one the network is an odd function, and learns each series together with its mirror image."""
    weights = np.full((GENERATOR_NEURONS, GENERATOR_NEURONS), 2 / alpha)
    return HarmonicNetwork(NeuronLayout(0, 1, 0), weights, np.ones(GENERATOR_NEURONS), mu, alpha)


@lru_cache(maxsize=64)
def train_generator(frequency: float, mu: float, alpha: float) -> HarmonicNetwork:
    """A generator whose third neuron follows `sine`. The frequency is in cycles a sample, under 0.5."""
    ring = _ring(frequency, mu, alpha)
    anchor = parameters = ring.parameters
    for cycles in CYCLES:
        target = sine(frequency, mu, min(max(round(cycles / frequency), 16 * cycles), MOST_SAMPLES))

        def objective(point: Floats, target: Floats = target) -> tuple[float, Floats]:
            loss, gradient = loss_and_gradient(ring, point, target, 0.0)
            pull = PULL_TO_RING * alpha**2 * (point - anchor)
            return loss / len(target) + 0.5 * float(pull @ (point - anchor)), gradient / len(target) + pull

        parameters = minimise(objective, parameters, SWEEPS)
    return ring.with_parameters(parameters)
