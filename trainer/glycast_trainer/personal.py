"""Fits each expert to one person, starting from the population's where there is one."""

from dataclasses import asdict, replace
from functools import cached_property

import numpy as np

from glycast.errors import GlycastError
from glycast.model.bundle import Bundle, load_bundle, population_path
from glycast_trainer.assembly import Trained, TrainedNetwork
from glycast_trainer.export.networks import echo_to_onnx, network_to_onnx, weights_from_onnx
from glycast_trainer.fitting.alternate import Fit, fit, fit_and_choose
from glycast_trainer.fitting.spec import TABLE_1, Spec, as_in_the_paper
from glycast_trainer.hcnn.daily import daily_curve
from glycast_trainer.networks.architecture import initial_weights
from glycast_trainer.networks.echo import fit_echo
from glycast_trainer.networks.examples import Examples, joined, make_examples
from glycast_trainer.networks.thinning import as_meter, with_gaps
from glycast_trainer.options import TrainOptions
from glycast_trainer.table import Table, is_dense

_DENSE_ERROR_ORDER = 4
_METER_COPIES = 6
_THINNED_SHARE = 0.1  # of the training stretches, so that a sensor user's network still serves when the sensor is off
_FULL_TUNING_HOURS = 14 * 24  # with fewer hours of readings the network is moved less from the population's
_FROM_NOTHING = {"updates": 8, "learning_rate": 8.0}  # times the settings for fine-tuning


def expert_names(method: str) -> list[str]:
    """The first is a sign-constrained RNN, which explains the forecast even where it has no vote."""
    if method == "ensemble":
        return ["rnn-lem", "lm-lem", "hcnn", "esn", "gru"]
    return ["rnn-lem", method] if method in ("gru", "esn") else [method]


class Tailor:
    def __init__(self, table: Table, options: TrainOptions) -> None:
        self._table, self._options = table, options

    @cached_property
    def population(self) -> Bundle:
        bundle = load_bundle(self._options.population or population_path())
        if not {"gru", "esn"} <= bundle.networks.keys():
            raise GlycastError(f"{bundle.source} has no networks to start from; name a population or ensemble bundle")
        return bundle

    def fit_before(self, name: str, split_min: float) -> Trained:
        if name in TABLE_1 and name == self._options.method:
            return fit_and_choose(self._table, split_min, self._spec(name), self._options.seed)
        return self._fit(name, self._table.before(split_min), None)

    def fit_all(self, name: str, early: Trained) -> Trained:
        return self._fit(name, self._table, early if isinstance(early, Fit) else None)

    def _fit(self, name: str, table: Table, start: Fit | None) -> Trained:
        if name == "gru":
            return self._fit_gru(table)
        if name == "esn":
            population = weights_from_onnx(self.population.networks["esn"])
            weights = fit_echo(self._examples(table)[0], self._options.seed, population)
            return TrainedNetwork(weights, echo_to_onnx(weights))
        daily = daily_curve(table, self._options.seed) if name == "hcnn" else None
        return fit(table, start.spec if start else self._spec(name), self._options.seed, start, daily)

    def _spec(self, name: str) -> Spec:
        options = self._options
        spec = Spec(hidden_units=0, harmonics=0) if name == "hcnn" else TABLE_1.get(name, Spec())
        if options.method not in TABLE_1 and is_dense(self._table):
            spec = replace(spec, error_order=_DENSE_ERROR_ORDER)
        if options.paper:
            spec = as_in_the_paper(spec)
        return replace(
            spec,
            step_min=float(options.step_min or spec.step_min),
            hidden_units=spec.hidden_units and (options.hidden_units or spec.hidden_units),
            error_order=spec.error_order and (options.error_order or spec.error_order),
        )

    def _examples(self, table: Table) -> tuple[Examples, np.ndarray]:
        """The diary and its thinned copies, and each row's share of the training."""
        own, random = make_examples(table), np.random.default_rng(self._options.seed)
        if not is_dense(table) or len(own.first) < 1000:
            return own, np.ones(len(own.first))
        thinned = [with_gaps(table, random), *(as_meter(table, random) for _ in range(_METER_COPIES))]
        copies = joined([make_examples(copy, table) for copy in thinned if copy.is_reading.sum() > 1])
        shares = [
            np.full(len(e.first), s / len(e.first)) for e, s in ((own, 1 - _THINNED_SHARE), (copies, _THINNED_SHARE))
        ]
        return joined([own, copies]), np.concatenate(shares)

    def _fit_gru(self, table: Table) -> TrainedNetwork:
        from glycast_trainer.networks.bptt import train_network  # JAX takes seconds to import

        design, schedule, seed = self._options.design, self._options.schedule, self._options.seed
        if self.population.manifest.get("design") == asdict(design):
            weights = weights_from_onnx(self.population.networks["gru"])
            hours = np.minimum(np.diff(table.time_min[table.is_reading]), 15).sum() / 60
            schedule = replace(
                schedule, learning_rate=schedule.learning_rate * min(1.0, (hours / _FULL_TUNING_HOURS) ** 0.5)
            )
        else:
            weights = initial_weights(design, np.random.default_rng(seed))
            schedule = replace(
                schedule, **{key: getattr(schedule, key) * times for key, times in _FROM_NOTHING.items()}
            )
        weights = train_network(design, schedule, weights, *self._examples(table), seed)
        return TrainedNetwork(weights, network_to_onnx(design, weights))
