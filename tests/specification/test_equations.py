"""A port that follows the manual's equations forecasts as glycast does."""

from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from glycast.domain.events import Event, event_order
from glycast.model.bundle import load_bundle, population_path, save_bundle
from glycast.model.features import table
from glycast.model.forecaster import Forecaster
from specification import feature_table
from specification.port import Port
from support.paths import PROJECT

SAMPLES = PROJECT / "tests" / "formats" / "release-0.2.0" / "bundles"
BERLIN = ZoneInfo("Europe/Berlin")
KINDS = ("cgm", "fingerstick", "bolus", "basal", "basal_rate", "carbs", "exercise")
DETAILS = {
    "bolus": ("", "ultra-rapid", "regular", "inhaled"),
    "basal": ("", "nph"),
    "carbs": ("", "fast", "slow"),
    "exercise": ("", "intense"),
}


def uneven_days():
    """Every channel; a meter, then sensors of three speeds over a change of the clocks; a failure; and a long gap."""
    random, start_s = np.random.default_rng(5), datetime(2026, 3, 25, 9, 1, 7, tzinfo=UTC).timestamp()
    meter = [(at, "fingerstick") for at in (3, 200, 900, 1700, 2300, 3100, 3900, 4700, 16500)]
    sensor = [*range(5000, 5012), *np.arange(5015, 5400, 5.01), *range(5520, 5640, 15), 16510, 16515]
    events = [
        Event(start_s + 60 * at, kind, round(160 + 110 * np.sin(at / 40) + random.normal(0, 4)))
        for at, kind in meter + [(at, "cgm") for at in sensor]
    ]
    for kind, details in DETAILS.items():
        for detail in details:
            for at in (random.uniform(0, 4000), random.uniform(4800, 5300)):
                events.append(Event(start_s + 60 * at, kind, 4.0 if kind == "bolus" else 30.0, detail))
    rates = [(0, 0.5, 30.0), (4900, 1.5, None), (5005, 0.0, 45.0), (5200, 3.0, 100.0), (5600, 2.0, None)]
    events += [Event(start_s + 60 * at, "basal_rate", rate, minutes=minutes) for at, rate, minutes in rates]
    return sorted(events, key=event_order)


def with_every_mode(bundle):
    """Training seldom keeps a second mode or the asymmetric cost, so these are made up."""
    modes, experts = bundle.arrays["modes"], len(bundle.manifest["experts"])
    centre = modes["centre"].copy()
    centre[:, 1:] = 0.5 * centre[:, :1] + 0.5 * np.eye(experts)[[0, -1, -2]]
    precision = np.broadcast_to(20 * np.eye(experts), modes["precision"].shape)
    changed = {"centre": centre, "precision": precision, "log_height": np.zeros((7, 4)), "stiffness": np.full(7, 5.0)}
    check = {"events": bundle.arrays["self_check"]["events"]}
    return replace(bundle, arrays=bundle.arrays | {"modes": changed | {"asymmetric": np.True_}, "self_check": check})


def test_the_table_of_features_is_up_to_date():
    is_fresh = feature_table.PAGE.read_text(encoding="utf-8") == feature_table.fresh_page()
    assert is_fresh, "run `python tests/specification/feature_table.py` to write the table again"


@pytest.mark.parametrize("folder", [population_path(), *sorted(SAMPLES.iterdir())], ids=lambda folder: folder.name)
def test_the_port_passes_the_self_check(folder):
    sample = np.load(folder / "self_check.npz")
    port = Port(folder, UTC, sample["events"][0, 0] / 60)
    for time_s, kind, value in sample["events"]:
        port.observe(time_s / 60, KINDS[int(kind)], value)
    forecast = port.forecast(sample["events"][-1, 0] / 60 + 1)
    assert np.array([forecast.mean, forecast.lower, forecast.upper]) == pytest.approx(sample["expected"], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("has_modes", [False, True])
def test_the_port_has_the_same_features_and_forecasts(tmp_path, has_modes):
    bundle = load_bundle(SAMPLES / "ensemble")
    save_bundle(with_every_mode(bundle) if has_modes else bundle, tmp_path)
    events, forecaster = uneven_days(), Forecaster(load_bundle(tmp_path), BERLIN)
    state, port = forecaster.start(events[0].time_s), Port(tmp_path, BERLIN, events[0].time_s / 60)
    features, modes = np.empty(table.FEATURES), set()
    for event in events:
        theirs = forecaster.observe(state, event)
        ours = port.observe(event.time_s / 60, event.kind, event.value, event.detail, event.minutes or 0)
        if event.is_reading:
            table.describe(forecaster.history(state), port.offset(event.time_s / 60), features)
            assert np.concatenate([*ours.features.values()]) == pytest.approx(features, abs=1e-7)
            modes.add(theirs.mode)
            for name in ("mean", "lower", "upper", "p_low"):
                assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=0.005), (name, event)
    later_s = events[-1].time_s + 7000  # by then the sensor counts as failed
    assert port.forecast(later_s / 60).upper == pytest.approx(forecaster.forecast(state, later_s).upper, abs=0.005)
    assert len(modes) > 1 or not has_modes
