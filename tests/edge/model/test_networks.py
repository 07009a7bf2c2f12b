"""The bundle's networks in onnxruntime: what they compute, and what is refused."""

import gc
import re
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper
from onnx.reference import ReferenceEvaluator

from glycast.domain.errors import GlycastError
from glycast.model.bundle import load_bundle
from glycast.model.experts.network import shared_network
from glycast.model.features.table import FEATURES, HORIZONS_MIN, LEAST_EFFECT, NETWORK_INPUTS
from glycast.model.forecast import POINTS, STEP_MIN
from glycast.model.forecaster import Forecaster
from support.models import UTC, follow, person
from support.paths import PROJECT

RELEASED = load_bundle(PROJECT / "tests" / "formats" / "bundle-v1")


def changed(name, change):
    model = onnx.load_from_string(RELEASED.networks[name])
    change(model.graph)
    return replace(RELEASED, networks={**RELEASED.networks, name: model.SerializeToString()})


def refusal(bundle):
    with pytest.raises(GlycastError, match="bundle-v1 is damaged") as caught:
        Forecaster(bundle)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("name", ["gru", "esn"])
def test_a_network_computes_what_onnxs_own_evaluator_does(name):
    model, random = onnx.load_from_string(RELEASED.networks[name]), np.random.default_rng(0)
    network, features, out = (
        shared_network(RELEASED.networks[name]),
        random.normal(size=FEATURES),
        np.empty((2, POINTS)),
    )
    state, features[LEAST_EFFECT] = network.layout.blank(), 0.0
    state.memory[:] = random.normal(size=state.memory.size)
    rows = {"memory": state.memory, **{group: features[place] for group, place in NETWORK_INPUTS.items()}}
    widths = {each.name: each.type.tensor_type.shape.dim[1].dim_value for each in model.graph.input}
    inputs = {key: rows[key][None, :width].astype(np.float32) for key, width in widths.items()}
    memory, mean, spread, *logits = (row[0] for row in ReferenceEvaluator(model).run(None, inputs))
    our_logits = network.predict(state, None, features, out)
    ours = [state.next_memory, *out[:, (np.array(HORIZONS_MIN) // STEP_MIN).astype(int)], our_logits]
    for mine, theirs in zip(ours, [memory, mean, spread, *logits], strict=False):
        np.testing.assert_allclose(mine, theirs, rtol=2e-4, atol=2e-4)
    assert (our_logits is None) == (name == "esn")


def test_people_with_the_same_graph_share_it_until_the_last_has_gone():
    bundle = changed("gru", lambda graph: setattr(graph, "name", "used by no other test"))
    first, second = Forecaster(bundle), Forecaster(bundle, UTC)
    index = first.ensemble.names.index("gru")
    network = weakref.ref(first.ensemble.experts[index])
    assert second.ensemble.experts[index] is network()
    del first, second
    gc.collect()
    assert network() is None


def test_threads_that_share_a_network_get_their_own_answers():
    forecaster, diaries = Forecaster(RELEASED, UTC), [person(seed=seed)[:200] for seed in (1, 2, 3)]

    def means(events):
        return [forecast.mean for forecast in follow(forecaster, events)[1]]

    with ThreadPoolExecutor(3) as threads:
        for together, alone in zip(list(threads.map(means, diaries)), map(means, diaries), strict=True):
            np.testing.assert_array_equal(together, alone)


def test_a_network_that_fails_to_run_is_dropped_and_comes_back(monkeypatch):
    def fail(*_):
        raise RuntimeError("out of memory")

    forecaster, readings = Forecaster(RELEASED, UTC), [event for event in person() if event.is_reading]
    state, _ = follow(forecaster, readings[:30])
    with monkeypatch.context() as patch:
        patch.setattr("onnxruntime.InferenceSession.run_with_iobinding", fail)
        forecast = forecaster.observe(state, readings[30])
    assert set(forecast.dropped) == {"gru", "esn"} and abs(forecast.mean[0] - readings[30].value) < 20
    assert forecaster.observe(state, readings[31]).dropped == ()


def set_width(values, name, width):
    next(each for each in values if each.name == name).type.tensor_type.shape.dim[1].dim_value = width


def read_unknown_features(graph):
    graph.input.append(helper.make_tensor_value_info("sleep", onnx.TensorProto.FLOAT, [1, 3]))


def answer_with_the_memory(graph):
    next(node for node in graph.node if node.output == ["mean_mg_dl"]).input[0] = "memory"


def need_a_gigabyte(graph):
    last = next(node for node in graph.node if node.output == ["mean_mg_dl"])
    graph.initializer.append(numpy_helper.from_array(np.array([2**24, 15]), "huge"))
    graph.node.append(helper.make_node("Expand", [last.input[0], "huge"], ["many"]))
    graph.node.append(helper.make_node("ReduceMax", ["many"], ["again"], axes=[0]))
    last.input[0] = "again"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda graph: set_width(graph.input, "context", 27), "ONNXRuntimeError"),
        (lambda graph: setattr(graph.node[0], "op_type", "Invented"), "Invented"),
        (lambda graph: graph.output.pop(1), "mean_mg_dl"),
        (read_unknown_features, "`sleep` features that only a later glycast has"),
        (answer_with_the_memory, "mean_mg_dl"),
        (need_a_gigabyte, "(?i)memory|Expand"),
    ],
)
def test_a_graph_that_does_not_fit_is_refused_in_one_line(change, cause, capfd):
    assert re.search(cause, refusal(changed("gru", change)))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["gru", "rnn-lem"])
def test_a_graph_may_not_read_another_file(name, tmp_path, monkeypatch):
    def store_outside(graph):
        tensor = graph.initializer[0]
        (tmp_path / "outside").write_bytes(tensor.raw_data)
        onnx.external_data_helper.set_external_data(tensor, "outside")
        tensor.ClearField("raw_data")

    monkeypatch.chdir(tmp_path)
    assert "refers to a file outside the bundle" in refusal(changed(name, store_outside))


@pytest.mark.parametrize("name", ["esn", "rnn-lem"])
def test_a_file_that_is_cut_short_or_scrambled_is_an_error_and_no_crash(name, capfd):
    whole = RELEASED.networks[name]
    for content in (b"", whole[:1], whole[:100], whole[: len(whole) // 2], np.random.default_rng(0).bytes(5000)):
        refusal(replace(RELEASED, networks={**RELEASED.networks, name: content}))
    assert capfd.readouterr() == ("", "")
