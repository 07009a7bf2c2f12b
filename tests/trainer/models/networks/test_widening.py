import numpy as np
import pytest

from glycast.model.bundle import load_bundle
from glycast.model.experts.runtime import open_network
from glycast_trainer.models.networks import export as networks
from glycast_trainer.models.networks import widening
from glycast_trainer.models.networks.design import Design
from support.paths import PROJECT


@pytest.mark.parametrize("name", ["gru", "esn"])
def test_new_features_change_nothing_until_they_are_trained(name, monkeypatch):
    for module in (networks, widening):
        monkeypatch.setattr(module, "READING_FEATURES", module.READING_FEATURES + 2)
        monkeypatch.setattr(module, "CONTEXT_FEATURES", module.CONTEXT_FEATURES + 3)
    bundle = load_bundle(PROJECT / "tests" / "formats" / "bundle-v1")
    weights, design = networks.weights_from_onnx(bundle.networks[name]), Design(**bundle.manifest["design"])
    wider = open_network(networks.echo_to_onnx(weights) if name == "esn" else networks.network_to_onnx(design, weights))
    older, random = open_network(bundle.networks[name]), np.random.default_rng(0)
    inputs = {each.name: random.normal(size=each.shape).astype(np.float32) for each in wider.get_inputs()}
    fewer = {each.name: inputs[each.name][:, : each.shape[1]] for each in older.get_inputs()}
    assert inputs["context"].size >= fewer["context"].size + 3
    for now, before in zip(wider.run(None, inputs), older.run(None, fewer), strict=True):
        np.testing.assert_allclose(now, before, rtol=1e-4, atol=1e-4)
