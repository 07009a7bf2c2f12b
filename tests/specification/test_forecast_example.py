"""docs/examples/forecast_without_glycast.py gives what `glycast replay` gives, where glycast cannot be imported."""

import ast
import importlib.util
import json
import os
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from glycast.cli import main
from glycast.model.bundle import population_path, save_bundle
from support.models import trained
from support.paths import PROJECT

pytestmark = pytest.mark.slow

SCRIPT = PROJECT / "docs" / "examples" / "forecast_without_glycast.py"
RELEASE = PROJECT / "tests" / "formats" / "release-0.2.0"
BERLIN = RELEASE / "bundles" / "rnn-lem2"
START = datetime(2026, 3, 28, 21, 1, 17, tzinfo=UTC)  # between grid points, four hours before Berlin's clocks change
HEADER = "time,kind,value,detail,unit,minutes,id"
ROUNDING_MG_DL = 0.11  # both sides round to a tenth


def row(minutes, *cells):
    return ",".join(map(str, [(START + timedelta(minutes=minutes)).isoformat(), *cells]))


def sensor(until_min, every_min=5, from_min=0):
    return [row(at, "cgm", round(140 + 45 * np.sin(at / 50))) for at in range(from_min, until_min + 1, every_min)]


MEAL = [row(12.5, "carbs", 60, "fast"), row(13, "bolus", 5)]
DIARIES = {
    "one reading": sensor(0),
    "clocks about to change": MEAL + sensor(200),
    "clocks just changed": MEAL + sensor(270, 15),
    "every channel": [
        *(row(k, "bolus", 3, name) for k, name in enumerate(["", "ultra-rapid", "regular", "inhaled", "prime"])),
        *(row(7 + k, "basal", 20, name) for k, name in enumerate(["", "nph", "glargine"])),
        *(row(20 + k, "carbs", 30, name) for k, name in enumerate(["", "fast", "medium", "slow"])),
        *(row(30 + k, "exercise", 40, name) for k, name in enumerate(["", "regular", "intense"])),
        *(row(35, "carbs", 400), row(36, "steps", 900), row(37, "note", "", "walk"), row(38, "ketones", 0.4)),
        *sensor(45, 1),
    ],
    "pump": [
        *(row(-30, "basal_rate", 0.5, "", "", 20), row(3, "basal_rate", 1.2), row(22, "basal_rate", 0, "", "", 15)),
        *(row(58, "basal_rate", 6, "", "", 70), *sensor(60)),
    ],
    "meter after a long gap": [
        *(row(-15000, "basal_rate", 1), row(-14990, "basal_rate", 3), row(-14980, "fingerstick", 310)),
        *(row(-300, "fingerstick", 9.1, "", "mmol/L"), *MEAL, row(140, "fingerstick", "HI")),
    ],
    "one instant, and events after it": [
        *(*sensor(30), row(30, "fingerstick", 190), row(30, "carbs", 50), row(30, "bolus", 2)),
        *(row(30.2, "bolus", 12), row(90, "carbs", 80)),
    ],
    "repeats and edits": [
        *(*sensor(40), *sensor(40), *MEAL, *MEAL, row(14, "carbs", 40), row(14, "carbs", 40, "fast")),
        *(row(20, "bolus", 4, "", "", "", name) for name in ("a", "b", "")),
        *(row(25, "carbs", grams, "", "", "", "c") for grams in (90, 20)),
    ],
    "off the scale, and bad rows": [
        *(row(0, "cgm", 52), row(5, "cgm", 31), row(10, "cgm", "LOW"), row(15, "cgm", 5), row(16, "cgm", 6.5)),
        *(row(17, "bolus", 900), row(18, "carbs", "some"), "yesterday,cgm,100", row(20, "cgm", "", "low")),
        *(row(25, "cgm", 0, "low"), row(30, "cgm", 38, "low")),
    ],
    "ends with a twin": [*sensor(30), row(30.3, "cgm", 167)],
    "ends with a spike": [*sensor(30), row(35, "cgm", 330)],
    "a jump that is confirmed": [*sensor(30), row(35, "cgm", 330), row(40, "cgm", 335)],
    "stuck": [*MEAL, *(row(at, "cgm", 111) for at in range(0, 200, 10))],
}


@pytest.fixture(scope="module")
def bare_python(tmp_path_factory):
    """Runs Python with only the standard library, numpy, onnxruntime and the time zones' data."""
    folder = tmp_path_factory.mktemp("packages")
    for name in ("numpy", "onnxruntime", "tzdata"):
        (folder / name).symlink_to(Path(importlib.util.find_spec(name).origin).parent)

    def run(*arguments):
        command, environment = [sys.executable, "-S", *map(str, arguments)], {**os.environ, "PYTHONPATH": str(folder)}
        return subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, timeout=120)

    return run


@pytest.fixture
def compare(bare_python, capsys):
    def check(bundle, diary):
        assert main(["replay", str(diary), "--model", str(bundle)]) == 0
        messages = map(json.loads, capsys.readouterr().out.splitlines())
        expected = [one["payload"] for one in messages if one["topic"].endswith("/forecast")]
        expected = [payload for payload in expected if "reading" in payload][-1]
        done = bare_python(SCRIPT, bundle, diary)
        assert done.returncode == 0, done.stderr
        printed = json.loads(done.stdout)
        assert printed["time"] == expected["time"]
        assert printed["mean"] == pytest.approx(expected["mean"], abs=ROUNDING_MG_DL)
        return expected

    return check


def write(folder, rows):
    (folder / "diary.csv").write_text("\n".join([HEADER, *rows]) + "\n")
    return folder / "diary.csv"


def refusal(done):
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (1, "", 1)
    return done.stderr


def test_glycast_cannot_be_imported_there(bare_python):
    assert "No module named 'glycast'" in bare_python("-c", "import numpy, onnxruntime, glycast").stderr


def test_it_imports_only_numpy_onnxruntime_and_the_standard_library():
    nodes = list(ast.walk(ast.parse(SCRIPT.read_text())))
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert names - sys.stdlib_module_names == {"numpy", "onnxruntime"}


@pytest.mark.parametrize("case", DIARIES)
def test_it_gives_replays_mean(compare, tmp_path, case):
    ignored = compare(BERLIN, write(tmp_path, DIARIES[case]))["reading"].get("ignored")
    assert ignored == {"ends with a twin": "twin", "ends with a spike": "spike", "stuck": "stuck"}.get(case)


def test_a_freshly_trained_bundle_and_a_spreadsheets_file(compare, tmp_path):
    save_bundle(trained("rnn-lem2"), tmp_path / "bundle")
    rows = [HEADER.upper(), *reversed(DIARIES["every channel"]), "", row(50, "cgm", "9_5", "", "mmol/L")]
    text = "\r\n".join(rows).replace(",", ";").replace("_5", ",5")
    (tmp_path / "diary.csv").write_bytes(text.encode("utf-8-sig"))
    assert compare(tmp_path / "bundle", tmp_path / "diary.csv")["reading"]["value"] == 171.2


@pytest.mark.parametrize("method", ["lm", "rnn-tf", "hcnn"])
def test_it_runs_the_other_bundles_of_one_rnn(compare, tmp_path, method):
    compare(RELEASE / "bundles" / method, write(tmp_path, MEAL + sensor(60)))


@pytest.mark.parametrize("bundle", [population_path(), RELEASE / "bundles" / "gru"], ids=["population", "gru"])
def test_a_mix_is_refused(bare_python, bundle):
    assert "--method rnn-lem2" in refusal(bare_python(SCRIPT, bundle, RELEASE / "diary.csv"))


def test_the_forecast_comes_from_the_onnx_file(bare_python, tmp_path):
    bundle = shutil.copytree(BERLIN, tmp_path / "bundle")
    shutil.copy(population_path() / "rnn-lem.onnx", bundle / "rnn-lem2.onnx")
    assert "self-check" in refusal(bare_python(SCRIPT, bundle, RELEASE / "diary.csv"))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (MEAL, "no reading"),
        ([*sensor(5), row(3, "bolus", 20, "Lantus")], "line 4 has a detail"),
        ([row(0, "bolus", 2, "", "", "", "a"), row(5, "cgm", 99, "", "", "", "a")], "line 3 deletes an event or"),
    ],
)
def test_a_diary_that_it_would_get_wrong_is_refused(bare_python, tmp_path, rows, cause):
    assert cause in refusal(bare_python(SCRIPT, BERLIN, write(tmp_path, rows)))
