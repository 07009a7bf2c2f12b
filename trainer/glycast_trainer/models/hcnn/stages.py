"""The three training stages: the generators alone, the feed-forward weights alone, then everything."""

from dataclasses import dataclass

import numpy as np

from glycast.model.forecast import Floats
from glycast_trainer.models.hcnn.bfgs import minimise
from glycast_trainer.models.hcnn.dynamics import loss_and_gradient, run_states
from glycast_trainer.models.hcnn.generators import steady_generator, train_generator
from glycast_trainer.models.hcnn.network import GENERATOR_NEURONS, HarmonicNetwork, NeuronLayout

FOLLOWING = 0.1  # teacher forcing that keeps a chaotic run near the series, but too weak to predict from
GENERATOR_PULL = 0.1


@dataclass(frozen=True)
class HcnnDesign:
    """All that is fixed before training."""

    inputs: int
    lag: int
    frequency: float  # cycles a sample
    harmonics: int
    hidden: int = 7
    steady: bool = True  # one more generator, for harmonic zero
    mu: float = 0.5
    alpha: float = 0.3
    clock_period: int = 0


@dataclass(frozen=True)
class StageSettings:
    """Weight decay by where a weight starts, and (forcing, sweeps) for each round of stages two and three."""

    input_decay: float
    harmonic_decay: float
    other_decay: float
    feed_forward: tuple[tuple[float, int], ...]
    everything: tuple[tuple[float, int], ...]
    overtone_power: float = 0.0  # harmonic k decays k ** power times as hard as the first


def assemble(design: HcnnDesign, seed: int) -> HarmonicNetwork:
    """Stage one: trained generators, set among random weights and initial conditions."""
    mu, alpha = design.mu, design.alpha
    generators = [train_generator(k * design.frequency, mu, alpha) for k in range(1, design.harmonics + 1)]
    generators += [steady_generator(mu, alpha)] * design.steady
    layout = NeuronLayout(design.inputs, len(generators), design.hidden)
    random = np.random.default_rng(seed)
    weights = random.normal(0, 0.3, layout.connections.shape) * layout.connections
    weights[:, layout.hidden_neurons] /= alpha
    weights[layout.inputs : layout.inputs + GENERATOR_NEURONS * design.harmonics] *= 0.1
    start = random.normal(0, 0.1, layout.neurons)
    for index, generator in enumerate(generators):
        block = layout.generator(index)
        weights[block, block], start[block] = generator.weights, generator.start
    return HarmonicNetwork(layout, weights, start, mu, alpha, design.lag, design.clock_period)


def train_network(
    series: Floats, design: HcnnDesign, recipe: StageSettings, seed: int, effort: float = 1.0
) -> HarmonicNetwork:
    """All three stages, on a centred series of about unit size. `effort` scales the number of sweeps."""
    network = assemble(design, seed)
    layout = network.layout
    source, target = layout.edges
    in_generator = np.zeros(layout.neurons, dtype=np.bool_)
    in_generator[layout.generator_neurons] = True
    recurrent = np.concatenate([in_generator[target], in_generator])

    # The search is over alpha * w, so that one decay and one step length suit every alpha.
    scale = np.concatenate([np.where(target == layout.neurons - 1, 1, 1 / design.alpha), np.ones(layout.neurons)])
    point = network.parameters / scale
    anchor = np.where(recurrent, point, 0.0)
    decay = np.full(layout.neurons, recipe.other_decay)
    decay[: layout.inputs] = recipe.input_decay
    for index in range(design.harmonics):
        decay[layout.generator(index)] = recipe.harmonic_decay * (index + 1) ** recipe.overtone_power
    pull = np.where(recurrent, GENERATOR_PULL, np.append(decay[source], np.full(layout.neurons, recipe.other_decay)))

    # In stage three the generators' sine waves stay in the loss, or they would change frequency to fit the noise.
    third_neurons = slice(layout.inputs + GENERATOR_NEURONS - 1, layout.generator_neurons.stop, GENERATOR_NEURONS)
    waves = np.ascontiguousarray(run_states(network, series, 1.0)[:, third_neurons])
    samples = np.isfinite(series).sum()
    for rounds, free in ((recipe.feed_forward, ~recurrent), (recipe.everything, np.ones_like(recurrent))):
        for forcing, sweeps in rounds:

            def objective(point: Floats, forcing: float = forcing, free: np.ndarray = free) -> tuple[float, Floats]:
                loss, gradient = loss_and_gradient(network, point * scale, series, forcing, waves)
                tension = pull * (point - anchor)
                return loss / samples + 0.5 * tension @ (point - anchor), (gradient * scale / samples + tension) * free

            point = minimise(objective, point, round(effort * sweeps))
    return network.with_parameters(point * scale)
