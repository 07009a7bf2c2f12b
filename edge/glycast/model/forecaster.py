"""A bundle at work: events in, forecasts out. All that changes is in one flat array that the caller holds."""

import copy
import threading
from collections.abc import Iterable
from dataclasses import replace
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.errors import GlycastError
from glycast.domain.events import Event, event_order
from glycast.domain.therapy import Therapy
from glycast.domain.zones import find_zone
from glycast.model import kernels, loading, self_check
from glycast.model.bundle import Bundle, damaged
from glycast.model.experts.ensemble import Ensemble, ExpertForecasts
from glycast.model.experts.expert import NOTHING_PLANNED, CorrectedRnn, StepContext
from glycast.model.forecast import (
    LOW_MG_DL,
    LOW_THRESHOLDS_MG_DL,
    POINTS,
    RANGE_MG_DL,
    STEP_MIN,
    Expectation,
    Floats,
    Forecast,
    probability_below,
)
from glycast.model.layout import Layout
from glycast.model.mixing import mixer, pending
from glycast.model.mixing.bands import LOWER, MEAN, P_LOW, UPPER
from glycast.model.outlook.day_ahead import Outlook, OutlookModel
from glycast.model.outlook.night import NightHours
from glycast.model.state import History, State
from glycast.model.untreated import drawing, projection
from glycast.model.untreated.curve import UntreatedModel
from glycast.model.untreated.parameters import body_from

_SHOWN_WEIGHTS_MIN = 60.0


class _Workspace(threading.local):
    """A scratch state for each thread, with its named views. Copying a state into it is quicker than making views."""

    def __init__(self, layout: Layout[State]) -> None:
        self.flat = np.zeros(layout.size)
        self.parts = layout.open(self.flat)
        self.readings, self.on_board = (self.parts.ensemble.history[name] for name in ("readings", "on_board"))
        self.expected_band_mg_dl = self.parts.mixer.pending.now["band_mg_dl"]

    def take(self, state: Floats) -> Self:
        self.flat[:] = state
        return self


class Forecaster:
    """Forecasts with one bundle, for any number of people: each has a state of their own (see state.py)."""

    def __init__(self, bundle: Bundle, zone: ZoneInfo | None = None, therapy: Therapy | None = None) -> None:
        """`therapy` is where the untreated curve starts, unless the bundle has learnt the person's own."""
        self.therapy = therapy or Therapy()
        self.bundle, self.zone = bundle, zone or find_zone(bundle.manifest.get("timezone"))
        kernels.LIBRARY.load()
        try:
            self._assemble()
            self._check()
        except (GlycastError, OSError):  # these do not mean that the bundle is damaged
            raise
        except Exception as error:  # onnxruntime's errors share no narrower base
            cause = f"it lacks {error}" if isinstance(error, KeyError) else " ".join(str(error).split())[:200]
            raise damaged(bundle.source, cause) from error

    def _assemble(self) -> None:
        self.ensemble = Ensemble(loading.load_experts(self.bundle), loading.load_history(self.bundle), self.zone)
        self._modes, self._bands = loading.load_modes(self.bundle), loading.load_band_coefficients(self.bundle)
        self._outlook_model = OutlookModel(self.bundle.arrays.get("outlook"))
        # The first expert is always a sign-constrained RNN, which the outlook uses even if it has no weight.
        physiology = self.ensemble.experts[0]
        if not isinstance(physiology, CorrectedRnn):
            raise ValueError("its first expert is not an RNN with an error model")
        self.physiology = physiology
        self.untreated = UntreatedModel(self.bundle.arrays.get("untreated"), self.therapy)
        self.layout = Layout(State, ensemble=self.ensemble.layout, mixer=mixer.mixer_layout(self._modes))
        self._workspace = _Workspace(self.layout)
        self._weighted = np.flatnonzero(self._modes.centre[:, 0].any(axis=0)).tolist()

    def _check(self) -> None:
        for name, expert in zip(self.ensemble.names, self.ensemble.experts, strict=True):
            if isinstance(expert, CorrectedRnn):
                apart = self_check.onnx_disagreement_mg_dl(expert.rnn, self.bundle.networks[name])
                if not apart <= self_check.TOLERANCE_MG_DL:
                    raise ValueError(f"{name}.onnx and {name}.npz disagree by {apart:.2f} mg/dL")
        if "untreated" in self.bundle.arrays:
            fitted = body_from(self.bundle.arrays["untreated"])
            apart = self_check.body_disagreement_mg_dl(fitted, self.bundle.networks["untreated"])
            if not apart <= self_check.TOLERANCE_MG_DL:
                raise ValueError(f"untreated.onnx and untreated.npz disagree by {apart:.2f} mg/dL")
        sample = self.bundle.arrays["self_check"]
        if "expected" in sample:
            apart = np.abs(self.run_sample(sample["events"]) - sample["expected"]).max()
            if not apart <= self_check.TOLERANCE_MG_DL:
                raise ValueError(f"its own sample forecast comes out {apart:.2f} mg/dL off")

    def with_therapy(self, therapy: Therapy) -> "Forecaster":
        """Another forecaster, which shares this one's loaded networks."""
        other = copy.copy(self)
        other.therapy, other.untreated = therapy, UntreatedModel(self.bundle.arrays.get("untreated"), therapy)
        return other

    def run_sample(self, rows: Floats) -> Floats:
        """The forecast after a bundle's sample events. It uses UTC, so that the person's time zone does not matter."""
        events = self_check.events_from_rows(rows)
        self.ensemble.zone = ZoneInfo("UTC")
        try:
            state = self.start(events[0].time_s)
            for event in events:
                self.observe(state, event)
            last = self.forecast(state, events[-1].time_s + 60)
        finally:
            self.ensemble.zone = self.zone
        return np.stack([last.mean, last.lower, last.upper])

    def start(self, time_s: float) -> Floats:
        state = np.zeros(self.layout.size)
        parts = self.layout.open(state)
        self.ensemble.begin(parts.ensemble, time_s)
        mixer.begin(self._modes, parts.mixer)
        self.untreated.begin(parts.body, time_s / 60)
        return state

    def history(self, state: Floats) -> History:
        return self._workspace.take(state).parts.ensemble.history.copy()

    def observe(self, state: Floats, event: Event) -> Forecast | None:
        """Take in the next event, in event_order. A reading is answered with its forecast."""
        work = self._workspace.take(state)
        forecast = self._observe(work, event)
        state[:] = work.flat
        return forecast

    def _observe(self, work: _Workspace, event: Event) -> Forecast | None:
        parts = work.parts
        step, expected = self.ensemble.advance(parts.ensemble, event.time_s), parts.mixer.pending.now
        # Score a reading against the forecast made before any event of its moment:
        # a dose logged at the same time was chosen after seeing the reading.
        if expected["time_min"] != step.time_min:
            forecasts = self.ensemble.forecasts(parts.ensemble, step, 1)
            pending.expect_now(parts.mixer.pending, step.time_min, forecasts.curves, self._mix(work, step, forecasts))
        self.untreated.observe(parts.body, step.time_min, step.utc_offset_min, event)
        if not event.is_reading:
            self.ensemble.add_input(parts.ensemble, step, event)
            return None
        mixer.learn(self._modes, parts.mixer, work.readings, step.time_min, float(event.value))
        self.ensemble.add_reading(parts.ensemble, step, event)
        forecasts = self.ensemble.forecasts(parts.ensemble, step, POINTS)
        mixed = self._mix(work, step, forecasts)
        pending.keep(parts.mixer.pending, step.time_min, forecasts.curves, mixed)
        reading = Expectation(event.value, float(expected["mean_mg_dl"]), *work.expected_band_mg_dl.tolist())
        return self._describe(work, event.time_s, step, forecasts, mixed, reading)

    def forecast(self, state: Floats, time_s: float) -> Forecast:
        work = self._workspace.take(state)
        step = self.ensemble.advance(work.parts.ensemble, time_s)
        forecasts = self.ensemble.forecasts(work.parts.ensemble, step, POINTS)
        return self._describe(work, time_s, step, forecasts, self._mix(work, step, forecasts), None)

    def outlook(
        self, state: Floats, time_s: float, night_hours: NightHours | None = None, own_low_mg_dl: float = LOW_MG_DL
    ) -> Outlook:
        return self._outlook_model.outlook(self, state, time_s, night_hours, own_low_mg_dl)

    def what_if(self, state: Floats, time_s: float, events: Iterable[Event]) -> Forecast:
        """The forecast, with both curves moved by what the model of the body says that these inputs would do."""
        asked = sorted(events, key=event_order)
        if any(event.is_reading for event in asked):
            raise GlycastError("a what-if takes a meal, a dose or exercise, not a reading")
        plain = self.forecast(state, time_s)
        if not asked:
            return plain
        ahead = self._workspace.take(state).parts
        step = self.ensemble.advance(ahead.ensemble, time_s)
        run, without = self.untreated.run_with_and_without(ahead.body, step.time_min, step.utc_offset_min, asked)
        change = run.mean - without.mean
        baseline = self.untreated.run(ahead.body, step.time_min, step.utc_offset_min)
        rows = drawing.drawn_toward(baseline, plain.mean) + (run.rows - without.rows)
        mean = (plain.mean + change).clip(*RANGE_MG_DL)
        lower, upper = plain.lower * mean / plain.mean, plain.upper * mean / plain.mean
        return replace(
            plain,
            mean=mean,
            lower=lower,
            upper=upper,
            p_low=probability_below(LOW_MG_DL, mean, lower, upper),
            why={},
            low_logits=None,
            untreated_why={},
            **drawing.curves(rows, baseline.facts),
        )

    def physiology_run(
        self,
        state: Floats,
        time_s: float,
        points: int,
        spacing_min: float = STEP_MIN,
        planned: Floats = NOTHING_PLANNED,
    ) -> Floats:
        """(2, points): the sign-constrained RNN's own mean and standard deviation. For `planned`, see run_responses."""
        ahead, out = self._workspace.take(state).parts.ensemble, np.empty((2, points))
        step = self.ensemble.advance(ahead, time_s)
        self.physiology.project(ahead.experts[0], step, float(spacing_min), planned, out)
        return out

    def _mix(self, work: _Workspace, step: StepContext, forecasts: ExpertForecasts) -> Floats:
        (curves, sound, _), (windows, offsets, _) = forecasts, work.parts.mixer
        mixed = np.empty((4, curves.shape[2]))
        mixer.mix(self._modes, self._bands, windows, offsets, work.readings, step.time_min, curves, sound, mixed)
        return mixed

    def _describe(
        self,
        work: _Workspace,
        time_s: float,
        step: StepContext,
        forecasts: ExpertForecasts,
        mixed: Floats,
        reading: Expectation | None,
    ) -> Forecast:
        mean, lower, upper, p_low = mixed[MEAN], mixed[LOWER], mixed[UPPER], mixed[P_LOW]
        parts, readings, board = work.parts, work.readings, work.on_board
        names, logits = self.ensemble.names, forecasts.low_logits
        shares = np.empty(len(names))
        mode = mixer.write_shares(
            self._modes, parts.mixer.windows, readings, step.time_min, forecasts.sound, _SHOWN_WEIGHTS_MIN, shares
        )
        weights, sound = shares.tolist(), forecasts.sound.tolist()
        run = self.untreated.run(parts.body, step.time_min, step.utc_offset_min)
        rows = drawing.drawn_toward(run, mean)
        curves = drawing.curves(rows, run.facts)
        return Forecast(
            time_s=time_s,
            mean=mean,
            lower=lower,
            upper=upper,
            p_low=p_low,
            reading=reading,
            why=drawing.causes(run.facts, mean),
            weights={names[i]: weights[i] for i in self._weighted},
            mode=f"mode-{mode}" if mode else "nominal",
            dropped=() if all(sound) else tuple(name for i, name in enumerate(names) if not sound[i]),
            insulin_on_board_u=run.facts.item(projection.BOLUS_U),
            carbs_on_board_g=run.facts.item(projection.CARBS_G),
            low_logits=None if logits is None else logits.reshape(len(LOW_THRESHOLDS_MG_DL), -1),
            daily_bolus_u=float(board["usual_bolus_u"]),
            daily_carbs_g=float(board["usual_carbs_g"]),
            untreated_why=drawing.untreated_causes(rows, run.facts, curves["untreated"]),
            **curves,
        )
