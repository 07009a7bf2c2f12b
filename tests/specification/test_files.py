"""docs/reference/bundle.md lists all that a bundle holds, with the right shapes and types, and nothing else."""

import re
from dataclasses import replace

import numpy as np
import onnx
import pytest

from glycast.model.bundle import load_bundle, population_path, save_bundle
from support.models import trained
from support.paths import PROJECT

PAGE = (PROJECT / "docs" / "reference" / "bundle.md").read_text(encoding="utf-8")
STORED = [population_path(), *sorted(path.parent for path in (PROJECT / "tests" / "formats").rglob("manifest.json"))]
JSON_TYPES = {str: "text", int: "number", bool: "boolean", dict: "object", list: "list", type(None): "null"}
ADDED_LATER = {"learning", "cohort_fingerprint"}  # by weekly learning and by `cohort`, to a finished bundle


def rows_by_heading():
    """For each heading, the cells of its table's rows, by each name in the row's first cell."""
    tables = {}
    for section in re.split(r"^#+ ", PAGE, flags=re.MULTILINE):
        rows = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("| `")]
        tables[section.partition("\n")[0]] = {name: row[1:] for row in rows for name in re.findall(r"`(\w+)`", row[0])}
    return tables


TABLES = rows_by_heading()


def tensors(graph):
    """The shape and type of each input and output, and of the initializers that a port replaces."""
    graph, found = onnx.load_from_string(graph).graph, {}
    for value in (*graph.input, *graph.output):
        tensor = value.type.tensor_type
        found[value.name] = [size.dim_param or size.dim_value for size in tensor.shape.dim], tensor.elem_type
    if graph.name == "rnn":
        constants = {one.name: (list(one.dims), one.data_type) for one in graph.initializer}
        assert graph.node[0].input[:5] == [f"rnn_constant_{index}" for index in range(5)]
        found |= constants
    return {name: (shape, onnx.helper.tensor_dtype_to_np_dtype(kind)) for name, (shape, kind) in found.items()}


def contents(bundle):
    """Each file's heading in the manual, its owner, and its arrays' shapes and types."""
    words = {"corrected-rnn": "RNN", "network": "NETWORK", "trees": "trees"}
    stand_ins = {one["name"]: words[one["kind"]] for one in bundle.manifest["experts"]}
    for name, arrays in bundle.arrays.items():
        owner = name.removesuffix("_errors")
        heading = name.replace(owner, stand_ins.get(owner, owner)) + ".npz"
        yield heading, owner, {key: (array.shape, array.dtype) for key, array in arrays.items()}
    for name, graph in bundle.networks.items():
        yield stand_ins.get(name, name) + ".onnx", name, tensors(graph)


def keys_within(value):
    items = value if isinstance(value, list) else value.values() if isinstance(value, dict) else ()
    return {*(value if isinstance(value, dict) else ()), *(key for item in items for key in keys_within(item))}


def check(bundle):
    for key, value in bundle.manifest.items():
        kinds, meaning = TABLES["The manifest"][key]
        assert JSON_TYPES[type(value)] in kinds.split(" or "), key
        if key not in ("sha256", "schedule"):
            assert keys_within(value) <= set(re.findall(r"`(\w+)`", meaning)), key
    sizes = {("modes", "experts"): len(bundle.manifest["experts"])}
    for heading, owner, arrays in contents(bundle):
        assert set(TABLES[heading]) - set(arrays) <= {"low_logits"}, heading
        for name, (shape, dtype) in arrays.items():
            written, written_type, unit, meaning = TABLES[heading][name]
            # A word in a shape may stand for any size, but for the same one throughout an expert's files.
            words = re.findall(r"\w+", written)
            assert len(words) == len(shape), (heading, name)
            expected = [
                int(word) if word.isdigit() else sizes.setdefault((owner, word), size)
                for word, size in zip(words, shape, strict=True)
            ]
            assert (expected, written_type) == (list(shape), dtype.name), (heading, name)
            assert unit and meaning


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: "/".join(folder.parts[-3:]))
def test_the_shipped_and_the_released_bundles_are_as_specified(folder):
    check(load_bundle(folder))


@pytest.mark.slow
@pytest.mark.parametrize(("method", "sensor"), [("rnn-lem2", True), ("ensemble", True), ("ensemble", False)])
def test_a_freshly_trained_bundle_is_as_specified(tmp_path, method, sensor):
    save_bundle(trained(method, sensor), tmp_path)
    check(load_bundle(tmp_path))


def test_the_page_lists_nothing_that_no_bundle_has():
    bundles = [load_bundle(folder) for folder in STORED]
    assert {key for bundle in bundles for key in bundle.manifest} == set(TABLES["The manifest"]) - ADDED_LATER
    files = {heading for heading in TABLES if heading.endswith((".npz", ".onnx"))}
    assert {heading for bundle in bundles for heading, _, _ in contents(bundle)} == files


@pytest.mark.parametrize("change", [{"coefficients": np.zeros((7, 2, 6))}, {"more": np.zeros(1)}], ids=["shape", "new"])
def test_a_bundle_that_differs_from_the_page_is_noticed(change):
    bundle = load_bundle(population_path())
    with pytest.raises((AssertionError, KeyError)):
        check(replace(bundle, arrays=bundle.arrays | {"bands": bundle.arrays["bands"] | change}))


@pytest.mark.slow
def test_the_self_checks_events_are_those_of_the_page():
    kinds = {
        name: int(number) for number, name in re.findall(r"(\d)\sfor\s`(\w+)`", PAGE.split("## The self-check")[1])
    }
    rows = [
        (int(at), kinds[kind], float(value)) for at, kind, value in re.findall(r"\| (\d+) \| `(\w+)` \| ([\d.]+)", PAGE)
    ]
    rows += [(33 + 5 * k, kinds["cgm"], 126 + 4 * k) for k in range(8)]
    events = trained("rnn-lem2").arrays["self_check"]["events"]
    assert ((events - [1_767_225_600, 0, 0]) / [60, 1, 1]).tolist() == [list(row) for row in rows]
