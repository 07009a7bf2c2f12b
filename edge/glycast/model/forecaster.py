"""A bundle at work: events in, forecasts out. All that changes is in one flat array that the caller holds."""

import pickle
from collections.abc import Iterable
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from glycast.errors import GlycastError
from glycast.events import Event, event_order
from glycast.model import corrected, mixer, on_board, parts, self_check
from glycast.model.bundle import Bundle, damaged
from glycast.model.experts import NOTHING_PLANNED, CorrectedRnn, Moment
from glycast.model.forecast import (
    LOW_MG_DL,
    LOW_THRESHOLDS_MG_DL,
    POINTS,
    STEP_MIN,
    WHY_MIN,
    Expectation,
    Floats,
    Forecast,
    probability_below,
)
from glycast.model.history import BOARD_AT, HISTORY_SIZE, PROFILE_AT
from glycast.model.outlook import Outlook, Outlooker
from glycast.model.panel import RANGE_MG_DL, Opinions, Panel
from glycast.zones import find_zone

_SHOWN_WEIGHTS_MIN = 60.0


class Forecaster:
    """The state is the panel's, then what was expected at the newest event's time, then the mixer's."""

    def __init__(self, bundle: Bundle, zone: ZoneInfo | None = None) -> None:
        self.bundle, self.zone = bundle, zone or find_zone(bundle.manifest.get("timezone"))
        try:
            self._assemble()
            self._check()
        except (GlycastError, EOFError, OSError, pickle.UnpicklingError):  # numba's cache is no fault of the bundle
            raise
        except Exception as error:  # onnxruntime's errors share no narrower base
            cause = f"it lacks {error}" if isinstance(error, KeyError) else " ".join(str(error).split())[:200]
            raise damaged(bundle.source, cause) from error

    def _assemble(self) -> None:
        self.panel = Panel(parts.load_experts(self.bundle), parts.load_history(self.bundle), self.zone)
        self._modes, self._bands = parts.load_modes(self.bundle), parts.load_band_coefficients(self.bundle)
        self._outlooker = Outlooker(self.bundle.arrays.get("outlook"))
        # The first expert is always a sign-constrained RNN, which says why and what if, even when it has no vote.
        physiology = self.panel.experts[0]
        if not isinstance(physiology, CorrectedRnn):
            raise ValueError("its first expert is not an RNN with an error model")
        self.physiology, self._physiology_slice = physiology, self.panel.slices[0]
        mixer_at = self.panel.state_size + len(self.panel.names) + 4
        self._expected, self._mixer = slice(self.panel.state_size, mixer_at), slice(mixer_at, None)
        self._voters = np.flatnonzero(self._modes.centre[:, 0].any(axis=0)).tolist()

    def _check(self) -> None:
        for name, expert in zip(self.panel.names, self.panel.experts, strict=True):
            if isinstance(expert, CorrectedRnn):
                apart = self_check.onnx_disagreement_mg_dl(expert.rnn, self.bundle.networks[name])
                if not apart <= self_check.TOLERANCE_MG_DL:
                    raise ValueError(f"{name}.onnx and {name}.npz disagree by {apart:.2f} mg/dL")
        sample = self.bundle.arrays["self_check"]
        if "expected" in sample:
            apart = np.abs(self.run_sample(sample["events"]) - sample["expected"]).max()
            if not apart <= self_check.TOLERANCE_MG_DL:
                raise ValueError(f"its own sample forecast comes out {apart:.2f} mg/dL off")

    def run_sample(self, rows: Floats) -> Floats:
        """The last forecast for a bundle's sample events, in UTC, so that the person's zone does not matter."""
        events = self_check.events_from_rows(rows)
        self.panel.zone = ZoneInfo("UTC")
        try:
            state = self.start(events[0].time_s)
            for event in events:
                self.observe(state, event)
            last = self.forecast(state, events[-1].time_s + 60)
        finally:
            self.panel.zone = self.zone
        return np.stack([last.mean, last.lower, last.upper])

    def start(self, time_s: float) -> Floats:
        expected = np.full(self._expected.stop - self._expected.start, -1.0)
        return np.concatenate([self.panel.start(time_s), expected, mixer.start_state(self._modes)])

    def observe(self, state: Floats, event: Event) -> Forecast | None:
        """Take in the next event, in event_order. A reading is answered with its forecast."""
        moment = self.panel.advance(state, event.time_s)
        expected = state[self._expected]  # its time, its mean, then a row for the mixer
        if expected[0] != moment.time_min:  # before anything of this moment is known, a dose chosen by the reading too
            opinions = self.panel.opinions(state, moment, 1)
            mixed = self._mix(state, opinions)
            expected[0], expected[1] = moment.time_min, mixed[mixer.MEAN, 0]
            mixer.write_row(opinions.curves, mixed, 0, expected[2:])
        if not event.is_reading:
            self.panel.add_input(state, moment, event)
            return None
        mixer.judge(self._modes, state[self._mixer], state[:HISTORY_SIZE], expected[2:], float(event.value))
        self.panel.add_reading(state, moment, event)
        opinions = self.panel.opinions(state, moment, POINTS)
        mixed = self._mix(state, opinions)
        mixer.remember(self._modes, state[self._mixer], moment.time_min, opinions.curves, mixed)
        reading = Expectation(event.value, float(expected[1]), float(expected[-2]), float(expected[-1]))
        return self._describe(state, event.time_s, moment, opinions, mixed, reading)

    def forecast(self, state: Floats, time_s: float) -> Forecast:
        ahead = state.copy()
        moment = self.panel.advance(ahead, time_s)
        opinions = self.panel.opinions(ahead, moment, POINTS)
        return self._describe(ahead, time_s, moment, opinions, self._mix(ahead, opinions), None)

    def outlook(self, state: Floats, time_s: float) -> Outlook:
        return self._outlooker.outlook(self, state, time_s)

    def what_if(self, state: Floats, time_s: float, events: Iterable[Event]) -> Forecast:
        """The forecast, moved by what the sign-constrained RNN says that these inputs would add."""
        plain, without = self.forecast(state, time_s), state.copy()
        self.panel.advance(without, time_s)
        with_events, change = without.copy(), np.zeros(POINTS)
        for event in sorted(events, key=event_order):
            if event.is_reading:
                raise GlycastError("a what-if takes a meal, a dose or exercise, not a reading")
            first = max(0, int(np.ceil((event.time_s - time_s) / 60 / STEP_MIN)))
            if first < POINTS:
                self.panel.add_input(with_events, self.panel.advance(with_events, event.time_s), event)
                from_s = time_s + 60 * STEP_MIN * first
                curves = [self.physiology_run(one, from_s, POINTS - first)[0] for one in (with_events, without)]
                change[first:] = curves[0] - curves[1]
        mean = (plain.mean + change).clip(*RANGE_MG_DL)
        lower, upper = plain.lower * mean / plain.mean, plain.upper * mean / plain.mean
        p_low = probability_below(LOW_MG_DL, mean, lower, upper)
        return replace(plain, mean=mean, lower=lower, upper=upper, p_low=p_low, why={}, low_logits=None)

    def physiology_run(
        self,
        state: Floats,
        time_s: float,
        points: int,
        spacing_min: float = STEP_MIN,
        planned: Floats = NOTHING_PLANNED,
    ) -> Floats:
        """(2, points): the sign-constrained RNN's own mean and standard deviation. For `planned`, see run_responses."""
        ahead, out = state.copy(), np.empty((2, points))
        moment = self.panel.advance(ahead, time_s)
        self.physiology.project(ahead[self._physiology_slice], moment, float(spacing_min), planned, out)
        return out

    def _mix(self, state: Floats, opinions: Opinions) -> Floats:
        history = state[:HISTORY_SIZE]
        return mixer.mix(self._modes, self._bands, state[self._mixer], history, opinions.curves, opinions.sound)

    def _describe(
        self,
        state: Floats,
        time_s: float,
        moment: Moment,
        opinions: Opinions,
        mixed: Floats,
        reading: Expectation | None,
    ) -> Forecast:
        mean, lower, upper, p_low = mixed[mixer.MEAN], mixed[mixer.LOWER], mixed[mixer.UPPER], mixed[mixer.P_LOW]
        names, shares = self.panel.names, np.empty(len(self.panel.names))
        history, logits = state[:HISTORY_SIZE], opinions.low_logits
        mode = mixer.shares(self._modes, state[self._mixer], history, opinions.sound, _SHOWN_WEIGHTS_MIN, shares)
        effects = corrected.effects_mg_dl(self.physiology.rnn, state[self._physiology_slice], moment.pump, WHY_MIN)
        why = dict(zip(("insulin", "carbs", "exercise"), effects.tolist(), strict=True))
        why["other"] = float(mean[WHY_MIN // STEP_MIN] - mean[0]) - sum(why.values())
        board = state[BOARD_AT:PROFILE_AT]
        units, grams = on_board.units_and_grams(board)
        daily_bolus_u, daily_carbs_g = board[on_board.HABIT :].tolist()
        return Forecast(
            time_s=time_s,
            mean=mean,
            lower=lower,
            upper=upper,
            p_low=p_low,
            reading=reading,
            why=why if opinions.sound[0] else {},
            weights={names[i]: float(shares[i]) for i in self._voters},
            mode=f"mode-{mode}" if mode else "nominal",
            dropped=tuple(name for name, sound in zip(names, opinions.sound.tolist(), strict=True) if not sound),
            insulin_on_board_u=units,
            carbs_on_board_g=grams,
            low_logits=None if logits is None else logits.reshape(len(LOW_THRESHOLDS_MG_DL), -1),
            daily_bolus_u=daily_bolus_u,
            daily_carbs_g=daily_carbs_g,
        )
