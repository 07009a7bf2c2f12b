"""Usage: python forecast_without_glycast.py BUNDLE DIARY
Prints an `rnn-lem2` bundle's forecast at a diary's last reading. docs/reference/bundle-rnn.md has the equations."""

import csv
import json
import os
import sys
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # without this, onnxruntime reports usage to its maker

import numpy as np
import onnxruntime

PUMP, CARBS, DAY_MIN = 5, slice(6, 9), 1440
SCALE_MG_DL = {"cgm": (40, 400), "fingerstick": (20, 600)}
INPUTS = {  # for each kind, the largest amount and the channel of each detail
    "bolus": (200, {"": 1, "ultra-rapid": 0, "rapid": 1, "inhaled": 1, "regular": 2, "prime": None}),
    "basal": (500, {"": 4, "nph": 3, "glargine": 4, "detemir": 4, "degludec": 4, "icodec": 4, "ultralente": 4}),
    "basal_rate": (35, {"": PUMP}),
    "carbs": (1000, {"": 7, "fast": 6, "medium": 7, "slow": 8}),
    "exercise": (1440, {"": 9, "regular": 9, "intense": 10}),
}


def parse(time="", kind="", value="", detail="", unit="", minutes="", **_):
    """A row as (minutes since 1970, is it a reading, kind, value, detail, minutes that a rate lasts)."""
    time_min, value = datetime.fromisoformat(time.upper()).timestamp() / 60, value.replace(",", ".")
    if kind in INPUTS:
        if not 0 <= float(value) <= INPUTS[kind][0]:
            raise ValueError("its amount is out of range")
        return time_min, False, kind, float(value), detail, float(minutes.replace(",", ".") or 0)
    low, high = SCALE_MG_DL[kind]
    ends = {"lo": low, "low": low, "hi": high, "high": high}
    mg_dl = ends.get(value or detail) or (round(float(value) * 18.016, 1) if "mmol" in unit else float(value))
    if detail in ends and mg_dl < min(ends[detail] - 1, 39):  # the number beside such a mark is only a placeholder
        mg_dl = ends[detail]
    if not 20 <= mg_dl <= 650 or (mg_dl < 33.4 and mg_dl % 1 and not unit):
        raise ValueError("it is not a possible glucose")
    return time_min, True, kind, mg_dl if mg_dl >= low - 0.5 else low - 1, "", 0


def read_diary(path):
    """The events in order. At equal times readings come last, so that their forecast includes the meal."""
    lines, events = path.read_text(encoding="utf-8-sig", errors="replace").lower().strip().split("\n"), {}
    rows = csv.DictReader(lines, restval="", delimiter=max(",;\t", key=lines[0].count))
    for row in ({name.strip(): cell.strip() for name, cell in row.items() if name} for row in rows):
        key, kind = row.get("id") or rows.line_num, row.get("kind")
        if row.get("deleted") in ("true", "1") or (key in events and events[key][2] != kind):
            raise ValueError(f"line {rows.line_num} deletes an event or changes its kind; run `glycast import` first")
        if kind in INPUTS and row.get("detail", "") not in INPUTS[kind][1]:
            raise ValueError(f"line {rows.line_num} has a detail that is not in this script's INPUTS; add it there")
        try:
            if kind in INPUTS or kind in SCALE_MG_DL:
                events[key] = parse(**row)
        except ValueError as error:
            print(f"line {rows.line_num} is skipped: {error}", file=sys.stderr)
    # Rows with the same time, kind and value are one event, unless each has an id.
    with_id = [event for key, event in events.items() if isinstance(key, str)]
    distinct = {event[:4]: event for event in sorted(events.values())}
    without_id = [distinct[key] for key in distinct.keys() - {event[:4] for event in with_id}]
    return sorted(event for event in with_id + without_id if event[4] != "prime")


def screened(events):
    """The events without a reading's twin, a spike, or the readings of a sensor that is stuck."""
    last, believed, flat_since_s = dict.fromkeys(SCALE_MG_DL, (0, 0)), (0, 0), 0
    for event in events:
        time_s, kind, mg_dl = round(60 * event[0], 3), event[2], event[3]
        if kind in last:
            last_s, last_mg_dl = before = last[kind]
            if time_s - last_s <= 30 and abs(mg_dl - last_mg_dl) <= 2:
                continue
            last[kind] = time_s, mg_dl
        if kind == "cgm":
            is_spike = all(abs(mg_dl - was) > 60 + (time_s - then_s) / 10 for then_s, was in (believed, before))
            believed = believed if is_spike else (time_s, mg_dl)
            flat_since_s = flat_since_s if time_s - last_s <= 35 * 60 and mg_dl == last_mg_dl else time_s
            if is_spike or (time_s - flat_since_s >= 7200 and 70 <= mg_dl < 400):
                continue
        yield event


def flow(first, second, third, span):
    """A chain's three stages, after `span` time constants."""
    return np.exp(-span) * np.array([first, second + span * first, third + span * (second + span * first / 2)])


class Loop:
    """Glucose is the daily curve, plus the free-running RNN, plus the RNN's error, which a Kalman filter follows."""

    def __init__(self, folder, name, zone, time_min):
        self.rnn, self.errors = dict(np.load(folder / f"{name}.npz")), dict(np.load(folder / f"{name}_errors.npz"))
        self.zone, self.step_min, self.rate = zone, float(self.rnn["step_min"]), self.rnn["rate_per_min"]
        self.grid_min = np.ceil(time_min / self.step_min) * self.step_min
        self.chains = np.tile(self.rnn["background_per_min"] / self.rate, (3, 1))
        self.y, self.usual, self.pump = np.zeros(2), 0.0, None  # y is the RNN a step ago and now, in mg/dL
        self.x, self.p = np.zeros(len(self.errors["transition"])), self.errors["start_covariance"]
        # The graph starts from five constants, all zero. These values take their place, so that it can start anywhere.
        self.start = [onnxruntime.OrtValue.ortvalue_from_numpy(np.zeros((1, size))) for size in (11, 11, 11, 1, 1)]
        options = onnxruntime.SessionOptions()
        for index, value in enumerate(self.start):
            options.add_initializer(f"rnn_constant_{index}", value)
        self.graph = onnxruntime.InferenceSession((folder / f"{name}.onnx").read_bytes(), options)

    def pump_at(self, time_min):
        """The pump's rate, and its average over about a day, in units an hour."""
        since_min, until_min, rate, standing, usual = self.pump or (0, 0, 0, 0, 0)
        usual = rate + (usual - rate) * np.exp((since_min - np.minimum(time_min, until_min)) / DAY_MIN)
        usual = standing + (usual - standing) * np.exp(np.minimum(until_min - time_min, 0) / DAY_MIN)
        return np.where(time_min < until_min, rate, standing), usual

    def run(self, y, steps):
        """`y` followed by the RNN's next values if no event comes, and the amounts that the pump gives meanwhile."""
        amounts, (rate, usual) = np.zeros((steps, 11)), self.pump_at(self.grid_min + self.step_min * np.arange(steps))
        amounts[:, PUMP] = (rate - usual) * self.step_min / 60
        for value, state in zip(self.start, [*self.chains, y[1] / 50, y[0] / 50], strict=True):
            value.update_inplace(np.reshape(state, (1, -1)))
        return np.append(y, self.graph.run(None, {"amounts": amounts})[0] if steps else []), amounts

    def advance(self, time_min):
        """Moves to the first grid point at or after this time. Only the last week of a gap is stepped through."""
        needed = max(0, int(np.ceil((time_min - self.grid_min) / self.step_min)))
        steps, a = min(needed, int(7 * DAY_MIN / self.step_min)), self.errors["transition"]
        self.grid_min += (needed - steps) * self.step_min
        run, amounts = self.run(self.y, steps)
        for k in range(steps):
            noise = np.diag(self.errors["process_variance"])
            noise[0, 0] *= 1 + self.errors["meal_noise"] * (self.rate[CARBS] @ self.chains[2, CARBS])
            self.x, self.p = a @ self.x, a @ self.p @ a.T + noise
            self.chains = flow(self.chains[0] + amounts[k], *self.chains[1:], self.rate * self.step_min)
            self.usual += (run[k + 2] - self.usual) * self.step_min / (3 * DAY_MIN)
        self.y, self.grid_min = run[-2:], self.grid_min + steps * self.step_min

    def daily(self, time_min, ahead_min=0):
        local_min = time_min + datetime.fromtimestamp(60 * time_min, self.zone).utcoffset().total_seconds() / 60
        curve = self.rnn["daily_mg_dl"]
        return np.interp(local_min + ahead_min, np.arange(len(curve)) * DAY_MIN / len(curve), curve, period=DAY_MIN)

    def observe(self, time_min, is_reading, kind, value, detail, lasts_min):
        self.advance(time_min)
        if is_reading:  # it sees the straight line between the grid points on either side of it
            lag, h = (self.grid_min - time_min) / self.step_min, np.zeros(len(self.x))
            h[[0, -2]], h[[1, -1]] = 1 - lag, lag
            deviation, noise = value - self.daily(time_min), self.errors["reading_variance"][int(kind != "cgm")]
            gain = self.p @ h / (h @ self.p @ h + noise)
            self.x = self.x + gain * (deviation - self.y @ [lag, 1 - lag] - h @ self.x)
            kept = np.eye(len(h)) - np.outer(gain, h)
            self.p = kept @ self.p @ kept.T + noise * np.outer(gain, gain)
            self.y[1] = deviation if self.rnn["teacher_forced"] else self.y[1]
        elif (channel := INPUTS[kind][1][detail]) == PUMP:
            standing = self.pump[3] if self.pump and lasts_min else value
            usual = self.pump_at(time_min)[1] if self.pump else value
            self.pump = time_min, time_min + lasts_min, value, standing, usual
        else:
            counted = self.rnn["large_amount"][channel] * np.arcsinh(value / self.rnn["large_amount"][channel])
            self.chains[:, channel] += flow(counted, 0, 0, self.rate[channel] * (self.grid_min - time_min))

    def forecast(self, events, time_min):
        """Glucose at this time and every five minutes for four hours, from the events up to this time."""
        for event in screened(event for event in events if event[0] <= time_min):
            self.observe(*event)
        self.advance(time_min)
        ahead_min, steps, excursion = 5 * np.arange(49), int(240 / self.step_min) + 1, self.y[1] - self.usual
        run, without = self.run(self.y, steps)[0], self.run(self.y - excursion, steps)[0]
        x, errors, fading = self.x, [self.x[1] + self.x[-1], self.x[0] + self.x[-2]], np.ones(len(self.x))
        for k in range(2, steps + 2):
            x, fading = self.errors["transition"] @ x, self.errors["transition"] @ fading
            errors.append(x[0] + x[-2])
            # The RNN may not return to its usual level sooner than an error of the same size would fade.
            run[k] = (max if excursion > 0 else min)(run[k], without[k] + fading[0] * excursion)
        deviation = np.interp(ahead_min, self.grid_min - time_min + self.step_min * np.r_[-1 : steps + 1], run + errors)
        return (self.daily(time_min, ahead_min) + deviation).clip(25, 600)


def main(folder, diary):
    manifest, sample = json.loads((folder / "manifest.json").read_text()), np.load(folder / "self_check.npz")
    if manifest["format_version"] > 2 or len(manifest["experts"]) != 1:
        raise ValueError(f"{folder} is not a bundle of one RNN; make one with `glycast train --method rnn-lem2`")
    name, kinds = manifest["experts"][0]["name"], [*SCALE_MG_DL, *INPUTS]
    events = [parse(datetime.fromtimestamp(s, UTC).isoformat(), kinds[int(k)], str(v)) for s, k, v in sample["events"]]
    mean = Loop(folder, name, UTC, events[0][0]).forecast(events, events[-1][0] + 1)
    if not abs(mean - sample["expected"][0]).max() <= 0.05:
        raise ValueError(f"{folder} fails its self-check here; copy it again, or train again")
    events = read_diary(diary)
    if not (read_min := [event[0] for event in events if event[1]]):
        raise ValueError(f"{diary} has no reading; a diary has the columns time, kind, value and detail")
    mean = Loop(folder, name, ZoneInfo(manifest["timezone"]), events[0][0]).forecast(events, read_min[-1])
    time = datetime.fromtimestamp(round(60 * read_min[-1], 3), UTC).isoformat().replace("+00:00", "Z")
    print(json.dumps({"time": time, "unit": "mg/dL", "step_min": 5, "mean": mean.round(1).tolist()}, allow_nan=False))


if __name__ == "__main__":
    try:
        main(*map(Path, sys.argv[1:])) if len(sys.argv) == 3 else sys.exit(__doc__.splitlines()[0])
    except Exception as error:  # onnxruntime's errors share no narrower base
        sys.exit("no forecast: " + " ".join(str(error).split()))
