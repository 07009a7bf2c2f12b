import pytest

from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecaster import Forecaster
from support.models import UTC


@pytest.fixture(scope="module")
def population():
    return Forecaster(load_bundle(population_path()), UTC)
