"""bundle-with-body was trained on a made-up person when bundles first held a body. It is never changed."""

from pathlib import Path

import pytest

from glycast.domain.events import Event
from glycast.domain.therapy import Therapy
from glycast.model.bundle import load_bundle
from glycast.model.forecaster import Forecaster
from glycast_trainer.demo.simulation import START_S
from glycast_trainer.models.untreated.summary import describe

SAMPLE = Path(__file__).parent / "bundle-with-body"


def test_a_stored_body_still_does_what_its_manifest_says():
    bundle = load_bundle(SAMPLE)
    forecaster, learnt = Forecaster(bundle, therapy=Therapy(400)), bundle.manifest["untreated"]
    state = forecaster.start(START_S)
    plain = forecaster.observe(state, Event(START_S, "cgm", 140))
    for kind, amount, name, sign in (("bolus", 1, "unit_mg_dl", -1), ("carbs", 10, "ten_grams_mg_dl", 1)):
        moved = forecaster.what_if(state, START_S, [Event(START_S, kind, amount)]).untreated - plain.untreated
        assert (sign * moved).max() == pytest.approx(learnt[name]["value"], rel=0.1)
    assert describe(learnt)[0].startswith("One unit")
