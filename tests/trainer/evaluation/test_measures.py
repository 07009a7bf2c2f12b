import numpy as np
import pytest

from glycast_trainer.evaluation.grids import PARKES_ABOVE, PARKES_BELOW, ZONES, clarke_zones, parkes_zones
from glycast_trainer.evaluation.measures import Prediction, score
from glycast_trainer.evaluation.wording import unit_of
from peers.reliability import reliability


def zone(grid, true, forecast):
    return ZONES[grid(np.array([float(true)]), np.array([float(forecast)]))[0]]


def test_scores_agree_with_sums_done_by_hand():
    truth = np.array([50.0, 205.0, 100.0, np.nan])
    mean = np.array([80.0, 150.0, 100.0, 999.0])
    found = score(Prediction(mean, mean - 30, mean + 40), truth, training_mean=100.0)
    assert found.readings == 3
    assert found.rmse == pytest.approx(((30**2 + 55**2) / 3) ** 0.5)
    assert found.mae == pytest.approx(85 / 3)
    assert found.gmse == pytest.approx((2.5 * 30**2 + 1.5 * 55**2) / 3)
    assert found.explained_pct == pytest.approx(100 * (1 - (30**2 + 55**2) / (50**2 + 105**2)))
    assert (found.band_pct, found.band_width) == pytest.approx((200 / 3, 70))
    assert found.clarke_pct == pytest.approx({"A": 100 / 3, "B": 100 / 3, "C": 0, "D": 100 / 3, "E": 0})


@pytest.mark.parametrize(
    ("true", "forecast", "expected"),
    [
        (100, 120, "A"),
        (40, 69, "A"),
        (100, 121, "B"),
        (100, 215, "C"),
        (170, 50, "C"),
        (50, 100, "D"),
        (300, 150, "D"),
        (60, 200, "E"),
        (200, 60, "E"),
        (300, 200, "B"),
    ],
)
def test_clarke(true, forecast, expected):
    assert zone(clarke_zones, true, forecast) == expected


@pytest.mark.parametrize(
    ("true", "forecast", "expected"),
    [
        (10, 45, "A"),
        (140, 170, "A"),
        (500, 395, "B"),
        (350, 470, "B"),
        (70, 130, "C"),
        (300, 100, "C"),
        (50, 200, "D"),
        (400, 60, "D"),
        (20, 300, "E"),
        (600, 600, "A"),
    ],
)
def test_parkes(true, forecast, expected):
    assert zone(parkes_zones, true, forecast) == expected


def test_parkes_agrees_with_counting_the_polygons_around_a_point():
    def holds(corners, x, y):
        edges = zip(corners, corners[1:] + corners[:1], strict=True)
        return sum((b > y) != (d > y) and x < a + (y - b) * (c - a) / (d - b) for (a, b), (c, d) in edges) % 2

    polygons = [[*border, (0, 550)] for border in PARKES_ABOVE] + [[*border, (550, 0)] for border in PARKES_BELOW]
    points = np.random.default_rng(0).uniform(0, 550, (3000, 2))
    assert parkes_zones(*points.T).tolist() == [sum(holds(each, *point) for each in polygons) for point in points]


def test_reliability_tells_true_probabilities_from_inflated_ones():
    random = np.random.default_rng(1)
    said = np.append(random.uniform(size=40_000), [0.0, 1.0])
    true = reliability(said, np.where(random.uniform(size=len(said)) < said, 60.0, 120.0))
    inflated = reliability(said, np.where(random.uniform(size=len(said)) < said / 2, 60.0, 120.0))
    assert sum(one.moments for one in true) == len(said)
    assert all(one.least <= one.said <= one.most and abs(one.said - one.happened) < 0.02 for one in true)
    assert inflated[-1].happened == pytest.approx(0.45, abs=0.02)


def test_the_unit_is_told_from_the_readings():
    assert unit_of(np.arange(60.0, 250.0)) == "mg/dL"
    assert unit_of((np.arange(35, 150) / 10 * 18.016).round(1)) == "mmol/L"
