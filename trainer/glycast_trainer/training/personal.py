"""Fits each expert to one person, starting from the population's where there is one."""

from dataclasses import asdict, replace
from functools import cached_property
from math import ceil, sqrt

import numpy as np

from glycast.domain.errors import GlycastError
from glycast.model.bundle import Bundle, load_bundle, population_path
from glycast.model.forecast import Floats
from glycast_trainer.models.event_columns import EventColumns, is_dense
from glycast_trainer.models.hcnn.daily import fit_daily, free_day
from glycast_trainer.models.hcnn.model import Hcnn
from glycast_trainer.models.networks.architecture import initial_weights
from glycast_trainer.models.networks.bptt import train_network
from glycast_trainer.models.networks.echo import fit_echo
from glycast_trainer.models.networks.examples import Examples, joined, make_examples
from glycast_trainer.models.networks.export import echo_to_onnx, network_to_onnx, weights_from_onnx
from glycast_trainer.models.networks.thinning import as_meter, with_gaps
from glycast_trainer.models.physiology.alternate import Fit, fit, fit_and_choose
from glycast_trainer.models.physiology.spec import TABLE_1, Spec, as_in_the_paper
from glycast_trainer.models.trees.boosting import fit_trees
from glycast_trainer.training.assembly import Trained, TrainedNetwork
from glycast_trainer.training.options import TrainOptions

_DENSE_ERROR_ORDER = 4
_EARLY_EFFORT = 1 / 3  # the early fits only settle the mix and the band, for which rough ones are nearly as good
_METER_COPIES = 6
_THINNED_SHARE = 0.1  # this share of training is on thinned copies, so that the network copes when the sensor is off
_FULL_TUNING_HOURS = 14 * 24  # with fewer hours of readings the network is moved less from the population's
_FROM_NOTHING = {"updates": 16, "learning_rate": 4.5}  # times the settings for fine-tuning


def expert_names(method: str, dense: bool) -> list[str]:
    """The experts that a method fits. The first is always an RNN with an error model, which the outlook needs.

    The echo state network improves the mix only with a meter, the trees only with a sensor, and the HCNN with neither.
    """
    if method == "ensemble":
        return ["rnn-lem", "lm-lem", "gru", "trees"] if dense else ["rnn-lem", "lm-lem", "esn", "gru"]
    return ["rnn-lem", method] if method in ("gru", "esn") else [method]


class TrainingPeriod:
    """Some days of a diary, and what several experts need from them, each worked out once."""

    def __init__(self, table: EventColumns, seed: int) -> None:
        self.table, self._seed = table, seed

    @cached_property
    def hcnn(self) -> Hcnn:
        return fit_daily(self.table, self._seed)

    @cached_property
    def examples(self) -> tuple[Examples, Floats]:
        """The diary and its thinned copies, and each row's share of the training."""
        table, random = self.table, np.random.default_rng(self._seed)
        own = make_examples(table)
        if not is_dense(table) or len(own.first) < 1000:
            return own, np.ones(len(own.first))
        thinned = [with_gaps(table, random), *(as_meter(table, random) for _ in range(_METER_COPIES))]
        copies = joined([make_examples(copy, table) for copy in thinned if copy.is_reading.sum() > 1])
        shares = [
            np.full(len(e.first), s / len(e.first)) for e, s in ((own, 1 - _THINNED_SHARE), (copies, _THINNED_SHARE))
        ]
        return joined([own, copies]), np.concatenate(shares)


class PersonalFitter:
    """Fits a person's experts: first on the days before split_min, to be validated on the rest, then on all days."""

    def __init__(self, table: EventColumns, split_min: float, options: TrainOptions) -> None:
        self._split_min, self._options = split_min, options
        self.early, self.whole = (TrainingPeriod(part, options.seed) for part in (table.before(split_min), table))
        self._first_fit: Fit | None = None

    @cached_property
    def population(self) -> Bundle:
        bundle = load_bundle(self._options.population or population_path())
        if "gru" not in bundle.networks:
            raise GlycastError(f"{bundle.source} has no networks to start from; name a population or ensemble bundle")
        return bundle

    def fit_early(self, name: str) -> Trained:
        if name in TABLE_1 and name == self._options.method:
            return fit_and_choose(self.whole.table, self._split_min, self._spec(name), self._options.seed)
        return self.fit(name, self.early, effort=_EARLY_EFFORT)

    def fit_whole(self, name: str, early: Trained) -> Trained:
        vars(self.early).pop("examples", None)  # frees the early examples, the largest thing in memory
        return self.fit(name, self.whole, early if isinstance(early, Fit) else None)

    def fit(self, name: str, period: TrainingPeriod, start: Fit | None = None, effort: float = 1.0) -> Trained:
        """With less than full `effort`, the GRU and the trees take that share of their steps, and longer ones."""
        if name == "gru":
            return self._fit_gru(period, effort)
        if name == "trees":
            usual = self._options.boosting
            boosting = replace(
                usual, trees=ceil(usual.trees * effort), learning_rate=usual.learning_rate / sqrt(effort)
            )
            return fit_trees(*period.examples, boosting, self._options.seed)
        if name == "esn":
            # A sensor user's bundle may be named as the population, and holds no echo state network.
            graph = self.population.networks.get("esn") or load_bundle(population_path()).networks["esn"]
            weights = fit_echo(period.examples[0], self._options.seed, weights_from_onnx(graph))
            return TrainedNetwork(weights, echo_to_onnx(weights))
        spec, daily = start.spec if start else self._spec(name), free_day(period.hcnn) if name == "hcnn" else None
        fitted = fit(period.table, spec, self._options.seed, start, daily, errors_from=self._first_fit)
        self._first_fit = self._first_fit or fitted
        return fitted

    def _spec(self, name: str) -> Spec:
        options = self._options
        spec = Spec(hidden_units=0, harmonics=0) if name == "hcnn" else TABLE_1.get(name, Spec())
        if options.method not in TABLE_1 and is_dense(self.whole.table):
            spec = replace(spec, error_order=_DENSE_ERROR_ORDER)
        if options.paper:
            spec = as_in_the_paper(spec)
        return replace(
            spec,
            step_min=float(options.step_min or spec.step_min),
            hidden_units=spec.hidden_units and (options.hidden_units or spec.hidden_units),
            error_order=spec.error_order and (options.error_order or spec.error_order),
        )

    def _fit_gru(self, period: TrainingPeriod, effort: float) -> TrainedNetwork:
        design, schedule, seed = self._options.design, self._options.schedule, self._options.seed
        if self.population.manifest.get("design") == asdict(design):
            weights = weights_from_onnx(self.population.networks["gru"])
            hours = np.minimum(np.diff(period.table.readings().time_min), 15).sum() / 60
            learning_rate = schedule.learning_rate * sqrt(min(1.0, hours / _FULL_TUNING_HOURS) / effort)
            schedule = replace(schedule, updates=ceil(schedule.updates * effort), learning_rate=learning_rate)
        else:
            weights = initial_weights(design, np.random.default_rng(seed))
            schedule = replace(
                schedule, **{key: getattr(schedule, key) * times for key, times in _FROM_NOTHING.items()}
            )
        weights = train_network(design, schedule, weights, *period.examples, seed)
        return TrainedNetwork(weights, network_to_onnx(design, weights))
