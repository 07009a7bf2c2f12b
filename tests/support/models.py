"""Made-up people and bundles trained on them, made once for all tests."""

from functools import cache
from zoneinfo import ZoneInfo

from glycast.model.forecaster import Forecaster
from glycast_trainer.demo.simulation import simulate
from glycast_trainer.models.networks.design import Schedule
from glycast_trainer.training import TrainOptions, train

UTC = ZoneInfo("UTC")
QUICK = Schedule(updates=12)


@cache
def person(sensor=True, days=8, seed=1):
    return simulate(days, seed, sensor)


@cache
def trained(method, sensor=True):
    return train(person(sensor, 8 if sensor else 30), TrainOptions(method, UTC, schedule=QUICK))


@cache
def forecaster_for(method, sensor=True):
    return Forecaster(trained(method, sensor))


def follow(forecaster, events):
    """The state after the events, and each reading's forecast."""
    state = forecaster.start(events[0].time_s)
    forecasts = [forecaster.observe(state, event) for event in events]
    return state, [forecast for forecast in forecasts if forecast]
