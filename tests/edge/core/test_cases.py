"""Each file in cases/ says what happens and what is right; cases/expected.json says the latter as expectations."""

import json
from pathlib import Path

import pytest

from glycast.commands.scenario import read_scenario
from support.expectations import Published, population_forecaster

FOLDER = Path(__file__).with_name("cases")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
WEEKS_LONG = ("no_data_for_two_weeks", "forecast_large_doses_false_prompts", "forecast_child_missed_meal")


def published(name):
    return Published(read_scenario(FOLDER / f"{name}.toml"), population_forecaster())


def test_each_case_has_expectations():
    assert {path.stem for path in FOLDER.glob("*.toml")} == set(EXPECTED)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in WEEKS_LONG)) for name in EXPECTED]
)
def test_case(name):
    published(name).check(*EXPECTED[name])


def test_in_a_fast_night_fall_the_untreated_curve_points_down():
    published("forecast_fast_night_fall").check(
        {"topic": "forecast", "field": "untreated.6", "below": 70, "from": 95, "to": 95}
    )
