import json
from dataclasses import replace

import numpy as np
import pytest

from glycast.domain.errors import GlycastError
from glycast.model.bundle import Bundle, load_bundle, population_path, save_bundle
from glycast.model.forecaster import Forecaster
from support.models import trained
from support.paths import PROJECT


@pytest.fixture
def folder(tmp_path):
    save_bundle(trained("lm-lem"), tmp_path / "mine")
    return tmp_path / "mine"


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), **changes}))


def test_a_bundle_comes_back_as_it_was_saved(folder):
    assert load_bundle(folder).digest == trained("lm-lem").digest


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda f: (f / "lm-lem.onnx").write_bytes(b"x"), "damaged: lm-lem.onnx does not match"),
        (lambda f: (f / "bands.npz").unlink(), "damaged: bands.npz is missing"),
        (lambda f: (f / "manifest.json").write_text("{"), "damaged: manifest.json is not JSON"),
        (lambda f: (f / "manifest.json").write_text('{"name": "an app"}'), "not a glycast bundle"),
        (lambda f: (f / "manifest.json").unlink(), "not a glycast bundle"),
        (lambda f: edit_manifest(f, format_version=3), "too new.*upgrade"),
        (lambda f: edit_manifest(f, sha256={"../x.npz": ""}), "no part of a bundle"),
        (lambda f: edit_manifest(f, experts=[{"name": "gru", "kind": "network"}]), "damaged: it lacks 'gru'"),
    ],
)
def test_a_bad_bundle_is_refused_by_name(folder, harm, cause):
    harm(folder)
    with pytest.raises(GlycastError, match=f"mine.*{cause}"):
        Forecaster(load_bundle(folder))


@pytest.mark.parametrize(
    ("file", "key", "change", "cause"),
    [
        ("lm-lem", "effect_mg_dl", lambda a: 2 * a, "lm-lem.onnx and lm-lem.npz disagree"),
        ("lm-lem", "effect_mg_dl", lambda a: a[:3], "has shape"),
        ("lm-lem_errors", "process_variance", lambda a: 4 * a, "sample forecast"),
        ("lm-lem_errors", "transition", lambda a: a.T, "not that of an autoregressive error"),
        ("bands", "coefficients", lambda a: a * np.nan, "sample forecast"),
    ],
)
def test_parts_that_do_not_belong_together_are_noticed(file, key, change, cause):
    bundle = trained("lm-lem")
    arrays = {**bundle.arrays, file: {**bundle.arrays[file], key: change(bundle.arrays[file][key])}}
    with pytest.raises(GlycastError, match=cause):
        Forecaster(replace(bundle, arrays=arrays))


def test_a_write_that_fails_leaves_the_old_bundle(folder, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    new = trained("mean")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        save_bundle(new, folder)
    assert load_bundle(folder).digest == trained("lm-lem").digest
    assert list(folder.parent.iterdir()) == [folder]


def test_writing_again_replaces_the_bundle_and_keeps_the_users_files(folder):
    (folder / "notes.txt").write_text("mine")
    save_bundle(trained("mean"), folder)
    assert {path.name for path in folder.iterdir()} == {*trained("mean").files(), "notes.txt"}
    assert load_bundle(folder).manifest["method"] == "mean"


def test_another_folder_is_never_written_over(tmp_path):
    (tmp_path / "photo.jpg").write_text("x")
    with pytest.raises(GlycastError, match="not a glycast bundle"):
        save_bundle(Bundle({}, {}, {}), tmp_path)


def test_the_population_bundle_is_under_two_megabytes():
    assert sum(path.stat().st_size for path in population_path().iterdir()) < 2_000_000
    assert Forecaster(load_bundle(population_path())).ensemble.names[-1] == "gru"


def test_a_version_1_bundle_still_forecasts_what_it_did():
    bundle = load_bundle(PROJECT / "tests" / "formats" / "bundle-v1")
    sample, forecaster = bundle.arrays["self_check"], Forecaster(bundle)
    np.testing.assert_allclose(forecaster.run_sample(sample["events"]), sample["expected"], atol=0.01)
    assert np.isfinite(forecaster.outlook(forecaster.start(1.8e9), 1.8e9).mean).all()
