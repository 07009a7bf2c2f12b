"""A trained HCNN, in the units of its series."""

from dataclasses import dataclass

from glycast.model.forecast import Floats
from glycast_trainer.models.hcnn.dynamics import run
from glycast_trainer.models.hcnn.network import HarmonicNetwork
from glycast_trainer.models.hcnn.stages import FOLLOWING


@dataclass(frozen=True)
class Hcnn:
    """A trained network with the series that it learnt. All values are in the series' own units."""

    network: HarmonicNetwork
    series: Floats
    centre: float
    spread: float
    period: float  # of the first harmonic, in samples
    led_by: str

    @property
    def scaled(self) -> Floats:
        return (self.series - self.centre) / self.spread

    def _run(self, known: Floats, forcing: float, ahead: int) -> Floats:
        return self.centre + self.spread * run(self.network, known, forcing, ahead)

    def one_step(self) -> Floats:
        """Each sample as predicted from the true ones before it. The first `network.history` are the series' own."""
        return self._run(self.scaled, 1.0, 0)

    def free_run(self, samples: int) -> Floats:
        """The paper's recursive prediction: from the series' first sample, given only `network.history` of them."""
        history = self.network.history
        return self._run(self.scaled[:history], 0.0, max(samples - history, 0))[:samples]

    def predict(self, ahead: int) -> Floats:
        """The samples that follow the series: the network is led through it, then runs free."""
        return self._run(self.scaled, FOLLOWING, ahead)[len(self.series) :]
