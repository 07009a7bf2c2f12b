from dataclasses import replace

import numpy as np
import onnxruntime
import pytest

from glycast.cli import main
from glycast_trainer.models.hcnn import Hcnn
from glycast_trainer.models.hcnn.export import to_onnx
from glycast_trainer.models.hcnn.stages import HcnnDesign, assemble


def run_onnx(graph, known):
    return onnxruntime.InferenceSession(graph).run(None, {"known": known})[0][:, 0]


def pulse(hour):
    return 65 + 10 * np.sin(2 * np.pi * hour / 24) + 4 * np.cos(4 * np.pi * hour / 24)


@pytest.fixture
def pulse_file(tmp_path):
    rows = [f"2026-03-{1 + hour // 24:02}T{hour % 24:02}:00Z,{pulse(hour):.1f}" for hour in range(240)]
    del rows[100:107]
    (tmp_path / "pulse.csv").write_text("\n".join(["time,heart_rate", *rows]))
    return tmp_path / "pulse.csv"


@pytest.mark.parametrize(("inputs", "clock_period"), [(3, 0), (3, 12), (1, 12)])
def test_plain_onnxruntime_agrees_with_the_network(inputs, clock_period):
    network = assemble(HcnnDesign(inputs, 2, frequency=1 / 12.3, harmonics=2, clock_period=clock_period), seed=0)
    series = np.random.default_rng(0).normal(70, 5, 140)
    series[[68, 80, 81]] = series[100:] = np.nan
    model = Hcnn(network, series[:70], centre=70.0, spread=12.0, period=12.3, led_by="inputs")
    graph = to_onnx(model)
    np.testing.assert_allclose(run_onnx(graph, np.full(60, np.nan)), model.predict(60), atol=1e-6)
    given_more = replace(model, series=series[:100]).predict(40)
    np.testing.assert_allclose(run_onnx(graph, series[70:])[30:], given_more, atol=1e-6)


@pytest.mark.slow
def test_series_continues_a_wearables_file(pulse_file, capsys):
    network = pulse_file.with_suffix(".onnx")
    assert main(["series", str(pulse_file), "--ahead", "72", "--onnx", str(network)]) == 0
    out, err = capsys.readouterr()
    header, *rows = (line.split(",") for line in out.splitlines())
    values = np.array([float(value) for _, value in rows])
    assert header == ["time", "value"]
    assert (rows[0][0], rows[-1][0]) == ("2026-03-11T00:00:00Z", "2026-03-13T23:00:00Z")
    np.testing.assert_allclose(values, pulse(np.arange(240, 312)), atol=1.5)
    np.testing.assert_allclose(run_onnx(network.read_bytes(), np.full(72, np.nan)), values, atol=1e-5)
    assert "240 samples, 7 missing" in err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--ahead", "0"], "--ahead"),
        (["--last", "10"], "has 10"),
        (["--column", "steps"], "2 'heart_rate'"),
        (["--onnx", "{file}"], "series itself"),
        (["--onnx", "{file}/no/net.onnx"], "no folder"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(pulse_file, capsys, flags, cause):
    before = pulse_file.read_bytes()
    assert main(["series", str(pulse_file), *(flag.format(file=pulse_file) for flag in flags)]) == 1
    out, err = capsys.readouterr()
    assert cause in err.splitlines()[-1]
    assert (out, pulse_file.read_bytes()) == ("", before)
