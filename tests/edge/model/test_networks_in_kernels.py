"""glycast's own way of running ONNX, against onnxruntime."""

from dataclasses import replace

import numpy as np
import onnx
import pytest

from glycast.domain.errors import GlycastError
from glycast.model import kernels, self_check
from glycast.model.bundle import load_bundle, population_path
from glycast.model.experts import row_program
from glycast.model.experts.network import Network
from glycast.model.experts.onnx_file import read_onnx
from glycast.model.experts.runtime import OnnxRuntimeNetwork, open_network
from glycast.model.forecaster import Forecaster
from glycast_trainer.models.networks.architecture import initial_weights
from glycast_trainer.models.networks.design import Design
from glycast_trainer.models.networks.export import network_to_onnx
from glycast_trainer.models.onnx_graph import Graph
from support.paths import PROJECT

RELEASED = PROJECT / "tests" / "formats" / "bundle-v1"


@pytest.fixture(scope="module", autouse=True)
def compiled_kernels():
    kernels.LIBRARY.load()


def assert_runs_as_onnxruntime_does(content, size=1.0, tolerance=2e-4):
    graph, random = read_onnx(content), np.random.default_rng(0)
    translation, session = row_program.Translation(graph), open_network(content)
    for _ in range(10):
        inputs = {name: random.normal(0, size, shape).astype(np.float32) for name, shape in graph.inputs.items()}
        for name, row in inputs.items():
            translation.program.cells[translation.places[name]] = row
        row_program.run(translation.program)
        for name, theirs in zip(graph.outputs, session.run(None, inputs), strict=True):
            ours = translation.program.cells[translation.places[name]]
            np.testing.assert_allclose(ours, theirs[0], rtol=tolerance, atol=tolerance, err_msg=name)


@pytest.mark.parametrize("folder", [RELEASED, population_path()], ids=["released", "population"])
@pytest.mark.parametrize("name", ["gru", "esn"])
def test_trained_networks(folder, name):
    assert_runs_as_onnxruntime_does(load_bundle(folder).networks[name])


@pytest.mark.parametrize(
    "design", [Design(cell="elman", layers=2, units=7), Design(decoder="stepwise", residual=False)]
)
def test_other_designs(design):
    assert_runs_as_onnxruntime_does(network_to_onnx(design, initial_weights(design, np.random.default_rng(1))))


@pytest.mark.parametrize("size", [0.001, 3, 1000])
def test_the_activations_over_their_whole_range(size):
    graph = Graph("activations")
    row = graph.input("row", [1, 301])
    values = graph.tanh(row), graph.sigmoid(1.0 - row), graph.node("Sqrt", graph.node("Relu", row))
    outputs = {f"output_{i}": (value, [1, 301]) for i, value in enumerate(values)}
    assert_runs_as_onnxruntime_does(graph.model(outputs, ""), size, tolerance=1e-6)


def test_the_rnns_scan():
    content, amounts = load_bundle(RELEASED).networks["rnn-lem"], np.random.default_rng(0).exponential(1, (24, 11))
    theirs = open_network(content).run(None, {"amounts": amounts})[0]
    np.testing.assert_allclose(self_check.run_scan(content, amounts=amounts), theirs[:, 0], atol=0.002)


def with_gru(change):
    bundle = load_bundle(RELEASED)
    model = onnx.load_from_string(bundle.networks["gru"])
    change(model.graph)
    return replace(bundle, networks={**bundle.networks, "gru": model.SerializeToString()})


def test_a_network_with_other_operators_is_left_to_onnxruntime():
    def sum_for_add(graph):
        next(node for node in graph.node if node.op_type == "Add").op_type = "Sum"

    ensemble = Forecaster(with_gru(sum_for_add)).ensemble  # which passes the bundle's self-check
    kinds = dict(zip(ensemble.names, map(type, ensemble.experts), strict=True))
    assert (kinds["gru"], kinds["esn"]) == (OnnxRuntimeNetwork, Network)


def test_sizes_that_do_not_fit_are_refused():
    def wider_context(graph):
        next(each for each in graph.input if each.name == "context").type.tensor_type.shape.dim[1].dim_value += 1

    with pytest.raises(GlycastError, match="multiplies a row of"):
        Forecaster(with_gru(wider_context))


def test_a_file_that_is_cut_short_or_scrambled_is_an_error_and_no_crash():
    content, random = load_bundle(RELEASED).networks["esn"], np.random.default_rng(0)
    for end in (0, 1, 100, len(content) // 2):
        with pytest.raises(ValueError, match="not an ONNX file"):
            Network(content[:end])
    with pytest.raises(ValueError):
        Network(random.bytes(5000))
