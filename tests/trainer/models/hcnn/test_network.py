from dataclasses import replace

import numpy as np
import pytest

from glycast_trainer.models.hcnn.bfgs import minimise
from glycast_trainer.models.hcnn.dynamics import loss_and_gradient, run, run_states
from glycast_trainer.models.hcnn.generators import amplitude, train_generator
from glycast_trainer.models.hcnn.network import NeuronLayout
from glycast_trainer.models.hcnn.stages import HcnnDesign, StageSettings, assemble, train_network

SMALL = HcnnDesign(inputs=3, lag=2, frequency=1 / 12, harmonics=2, hidden=4)


def test_the_connections_are_those_of_the_papers_table():
    hidden = range(27, 34)
    expected = {(i, j) for i in [1, 2, 3, 4, 5, 8, 11, 14, 17, 20, 23, 26] for j in hidden} | {(i, 34) for i in hidden}
    expected |= {(first + i, first + j) for first in range(6, 27, 3) for i in range(3) for j in range(3)}
    connections = NeuronLayout(inputs=5, generators=7, hidden=7).connections
    assert connections.shape == (34, 34)
    assert {(i + 1, j + 1) for i, j in np.argwhere(connections)} == expected


@pytest.mark.parametrize("forcing", [0.0, 0.3, 1.0])
def test_the_run_follows_the_difference_equation(forcing):
    network, series = assemble(SMALL, seed=1), np.random.default_rng(0).normal(size=40)
    y, register, outputs = network.start, list(series[:5]), []
    for known in series[5:]:
        x = y @ network.weights
        external = np.pad(register[-5::2], (0, len(y) - 3))
        y = 0.5 * y + 0.5 * np.append(np.tanh(0.3 * x[:-1]), x[-1]) + 0.5 * external
        register.append(forcing * known + (1 - forcing) * y[-1])
        outputs.append(y[-1])
    np.testing.assert_allclose(run(network, series, forcing)[5:], outputs, atol=1e-12)


@pytest.mark.parametrize("clock_period", [0, 12])
@pytest.mark.parametrize("forcing", [0.0, 0.3, 1.0])
def test_back_propagation_agrees_with_finite_differences(forcing, clock_period):
    random = np.random.default_rng(2)
    network = assemble(replace(SMALL, clock_period=clock_period), seed=3)
    series, waves = random.normal(size=45), random.normal(size=(41, 3)) / 10
    series[[1, 20, 21, 44]] = np.nan
    point = network.parameters + random.normal(0, 0.1, len(network.parameters))

    def loss(at):
        return loss_and_gradient(network, at, series, forcing, waves)[0]

    differences = [(loss(point + nudge) - loss(point - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(len(point))]
    np.testing.assert_allclose(loss_and_gradient(network, point, series, forcing, waves)[1], differences, 1e-5, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("period", [2.7, 7.3, 25.0, 48.0, 293.0, 1440.0])
def test_a_generator_keeps_its_wave_by_itself_for_a_hundred_cycles(period):
    generator = train_generator(1 / period, 0.5, 0.3)
    wave = run(generator, np.zeros(1), 0.0, round(100 * period))
    sine = amplitude(1 / period, 0.5) * np.sin(2 * np.pi * np.arange(len(wave)) / period)
    last_tenth = slice(-len(wave) // 10, None)
    assert np.std((wave - sine)[last_tenth]) < 0.15 * np.std(sine)


@pytest.mark.parametrize("size", [0.05, 3.0])
def test_a_generator_returns_to_its_amplitude(size):
    generator = train_generator(1 / 30, 0.5, 0.3)
    wave = run(replace(generator, start=size * generator.start), np.zeros(1), 0.0, 600)
    assert wave[-60:].max() == pytest.approx(0.8, abs=0.03)


@pytest.mark.slow
def test_stage_two_leaves_the_generators_alone_and_stage_three_does_not():
    series, rounds = np.sin(np.arange(100) * np.pi / 6) ** 3, ((1.0, 60),)
    before = assemble(SMALL, seed=0)
    second = train_network(series, SMALL, StageSettings(1e-6, 1e-6, 1e-6, rounds, ()), seed=0)
    third = train_network(series, SMALL, StageSettings(1e-6, 1e-6, 1e-6, rounds, ((1.0, 400),)), seed=0)
    block = before.layout.generator_neurons
    np.testing.assert_allclose(second.weights[block, block], before.weights[block, block], atol=1e-12)
    assert np.abs(third.weights - before.weights)[block, block].max() > 1e-6
    errors = [np.mean((run(network, series, 1.0) - series) ** 2) for network in (before, second, third)]
    assert errors[0] > errors[1] > errors[2]
    assert not third.weights[~third.layout.connections].any()


def test_a_clock_period_holds_detuned_generators_in_phase():
    network = assemble(replace(SMALL, frequency=1 / 12.5, clock_period=12), seed=0)
    generators = run_states(network, np.zeros(2000), 0.0)[:, network.layout.generator_neurons]
    np.testing.assert_array_equal(generators[1200:1212], generators[:12])


def test_bfgs_finds_the_floor_of_rosenbrocks_valley():
    from scipy.optimize import rosen, rosen_der

    found = minimise(lambda x: (rosen(x), rosen_der(x)), np.array([-1.2, 1.0]), sweeps=300)
    np.testing.assert_allclose(found, 1.0, atol=1e-4)
