"""bundle-v2 was trained on a simulated person. It holds the forecast that the release which wrote it computed."""

from dataclasses import replace
from pathlib import Path

import pytest

from glycast.domain.errors import GlycastError
from glycast.model.bundle import load_bundle, population_path, save_bundle
from glycast.model.forecaster import Forecaster

SAMPLE = Path(__file__).parent / "bundle-v2"


def test_a_bundle_with_trees_forecasts_as_it_did():
    bundle = load_bundle(SAMPLE)
    assert bundle.manifest["format_version"] == 2
    assert "trees" in Forecaster(bundle).ensemble.names  # loading repeats the sample forecast
    other = bundle.arrays["trees"] | {"leaves": 2 * bundle.arrays["trees"]["leaves"]}
    with pytest.raises(GlycastError, match="sample forecast"):
        Forecaster(replace(bundle, arrays=bundle.arrays | {"trees": other}))


@pytest.mark.parametrize(("source", "version"), [(SAMPLE, 2), (population_path(), 1)], ids=["trees", "none"])
def test_only_trees_need_the_second_version(tmp_path, source, version):
    save_bundle(load_bundle(source), tmp_path / "copy")
    assert load_bundle(tmp_path / "copy").manifest["format_version"] == version
