"""How the forecasts that came over MQTT compare with the readings that followed."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from glycast.domain.times import MINUTE_S, parse_time
from glycast.domain.units import format_glucose, to_mg_dl
from glycast_trainer.demo.recording import DemoRecording
from glycast_trainer.demo.stream import StreamProgress

_AHEAD_MIN = 60
_NEAR_S = 2.5 * MINUTE_S


def summary_lines(recording: DemoRecording, progress: StreamProgress, unit: str) -> Iterator[str]:
    raised = Counter(alert["kind"] for alert in progress.alerts if alert["state"] == "raised")
    alerts = ", ".join(f"{count} {kind}" for kind, count in raised.items()) or "none"
    yield f"{len(progress.forecasts)} readings got their forecast over MQTT. Alerts raised: {alerts}."
    if progress.rejections:
        yield f"{len(progress.rejections)} events were rejected, the first because {progress.rejections[0]}"
    if not (rows := list(_an_hour_ahead(progress) if recording.is_dense else _next_reading(progress))):
        return
    truth, held, mean, lower, upper = np.array([[to_mg_dl(value, unit) for value in row] for row in rows]).T
    ours, plain = (format_glucose(float(np.sqrt(np.mean((truth - guess) ** 2))), unit) for guess in (mean, held))
    what = "An hour ahead" if recording.is_dense else "For the next reading"
    yield f"{what}, the RMSE was {ours}; repeating the last reading gives {plain}."
    yield 'That scores "as you usually go on", since the person did go on eating and dosing.'
    yield f"The 90% band held {np.mean((lower <= truth) & (truth <= upper)):.0%} of these {len(truth)} readings."


def _an_hour_ahead(progress: StreamProgress) -> Iterator[tuple[float, ...]]:
    readings = [forecast["last_reading"] for forecast in progress.forecasts]
    read_s = np.array([parse_time(reading["time"]) for reading in readings])
    for forecast in progress.forecasts:
        apart_s = np.abs(read_s - parse_time(forecast["time"]) - _AHEAD_MIN * MINUTE_S)
        if apart_s.min() <= _NEAR_S:
            curve = (forecast[name][_AHEAD_MIN // forecast["step_min"]] for name in ("mean", "lower", "upper"))
            yield (readings[apart_s.argmin()]["value"], forecast["last_reading"]["value"], *curve)


def _next_reading(progress: StreamProgress) -> Iterator[tuple[float, ...]]:
    for before, forecast in zip(progress.forecasts, progress.forecasts[1:], strict=False):
        if reading := forecast.get("reading"):
            expectation = (reading[name] for name in ("expected", "lower", "upper"))
            yield (reading["value"], before["last_reading"]["value"], *expectation)
