"""The HCNN's wiring and parameters (Gómez-Gil et al. 2011, doi:10.1007/s11063-011-9174-0)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from glycast.model.forecast import Floats

GENERATOR_NEURONS = 3


@dataclass(frozen=True)
class NeuronLayout:
    """Neurons are numbered inputs first, then generators, hidden and the output. Without `hidden` there is no output
    layer, and the last generator neuron is what the network emits."""

    inputs: int
    generators: int
    hidden: int

    @property
    def generator_neurons(self) -> slice:
        return slice(self.inputs, self.inputs + GENERATOR_NEURONS * self.generators)

    @property
    def hidden_neurons(self) -> slice:
        return slice(self.generator_neurons.stop, self.generator_neurons.stop + self.hidden)

    @property
    def neurons(self) -> int:
        return self.hidden_neurons.stop + bool(self.hidden)

    def generator(self, index: int) -> slice:
        first = self.inputs + GENERATOR_NEURONS * index
        return slice(first, first + GENERATOR_NEURONS)

    @cached_property
    def connections(self) -> NDArray[np.bool_]:
        """(from, to): the paper's Table A1, for any size."""
        wired = np.zeros((self.neurons, self.neurons), dtype=np.bool_)
        wired[: self.inputs, self.hidden_neurons] = True
        for index in range(self.generators):
            block = self.generator(index)
            wired[block, block] = True
            wired[block.stop - 1, self.hidden_neurons] = True
        wired[self.hidden_neurons, -1] = True
        return wired

    @cached_property
    def edges(self) -> NDArray[np.uint32]:
        """(2, connections): where each starts and ends."""
        return np.array(np.nonzero(self.connections), dtype=np.uint32)


@dataclass(frozen=True)
class HarmonicNetwork:
    """An HCNN's weights and initial conditions, for a centred series of about unit size."""

    layout: NeuronLayout
    weights: Floats  # (from, to); zero where there is no connection
    start: Floats  # (neurons,) initial conditions
    mu: float  # the time step of each neuron's leak
    alpha: float  # the slope of tanh
    lag: int = 1  # samples between neighbouring inputs
    clock_period: int = 0  # if set, the generators return to their initial conditions every so many steps

    @property
    def history(self) -> int:
        """The length of the shift register: how many samples come before the first prediction."""
        return max(self.layout.inputs - 1, 0) * self.lag + 1

    @property
    def parameters(self) -> Floats:
        """The connections' weights, then the initial conditions."""
        return np.concatenate([self.weights[self.layout.connections], self.start])

    def with_parameters(self, parameters: Floats) -> "HarmonicNetwork":
        weights = np.zeros_like(self.weights)
        weights[self.layout.connections] = parameters[: -self.layout.neurons]
        return replace(self, weights=weights, start=parameters[-self.layout.neurons :].copy())
