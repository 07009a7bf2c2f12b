"""Watches when and how events arrive, and keeps the ArrivalFacts that the alert rules use."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any, NamedTuple

from glycast.core.dose_questions import DoseQuestioner
from glycast.core.evidence.arrivals import (
    PRESENT_S,
    ArrivalFacts,
    DoseQuestion,
    LiveReading,
    PossibleReading,
    Refusals,
)
from glycast.core.evidence.clock import SKEW_S
from glycast.core.evidence.recent import Recent
from glycast.core.intake import Admitted, Checked
from glycast.core.store import Store
from glycast.domain.events import MG_DL_PER_MMOL_L, Event
from glycast.domain.parsing import AmbiguousValue, RefusedReading, SensorFault
from glycast.domain.therapy import Therapy
from glycast.domain.times import HOUR_S, MINUTE_S

_TICK_S = 0.001  # times are kept to the millisecond
_DELIVERY_S = 30.0  # readings that arrive this close together count as one delivery
_IN_STEP_S = 2 * MINUTE_S  # if two deliveries are equally late to within this, the sender's clock runs but is set wrong
_RUNNING_S = 8 * MINUTE_S  # a sensor that read this recently is still running
_REFUSALS_LAST_S = HOUR_S  # refusals that are further apart than this start a new run
_NEAR_LOW_MG_DL = 100.0
_SAVED = {"sensor": LiveReading, "meter": LiveReading, "possible": PossibleReading}


class _Delivery(NamedTuple):
    came_s: float = 0.0
    longest_delay_s: float = 0.0
    newest_delay_s: float = 0.0


class ArrivalLog:
    """Keeps `facts` up to date. The value is replaced and never mutated, so that frozen evidence can refer to it."""

    def __init__(self, store: Store, now_s: float) -> None:
        self._store, self._questioner = store, DoseQuestioner(store)
        self.facts = ArrivalFacts(now_s, now_s - _TICK_S)
        self._delivery = self._delivery_before = _Delivery()

    def note(self, checked: Checked, admitted: Admitted, now_s: float, behind_s: float) -> None:
        """Records one delivery. `behind_s` is how far the system's clock is behind the person's (see PersonClock)."""
        if admitted.removed:
            self._forget(admitted.removed, now_s)
        for error in checked.refused:
            self._note_refusal(error, now_s)
        by_kind: dict[str, list[Event]] = {}
        for event in (*admitted.added, *admitted.ahead):
            by_kind.setdefault(event.kind, []).append(event)
        if readings := by_kind.pop("cgm", None):
            self._note_sensor(readings, checked.ambiguous, now_s, behind_s)
        if readings := by_kind.pop("fingerstick", None):
            self._note_meter(readings, checked.ambiguous, now_s, behind_s)

    def note_doses(self, admitted: Admitted, recent: Recent, therapy: Therapy, now_s: float, zone: tzinfo) -> bool:
        """Asks about a delivery that `recent` already holds. Returns whether the open questions have changed."""
        before = self.facts.questions
        questions = self._questioner.review(before, admitted, recent, therapy, now_s, zone)
        if questions != before:
            self.facts = self.facts._replace(questions=questions)
        return questions != before

    def shift(self, jump_s: float) -> None:
        """Adjusts the facts to a jump of the clock. Recent arrivals stay recent, but the usual delay is forgotten."""
        moved: dict[str, Any] = {name: fact for name in _SAVED if (fact := getattr(self.facts, name))}
        for name, fact in moved.items():
            if not isinstance(fact, LiveReading):
                moved[name] = fact._replace(time_s=fact.time_s + jump_s)
            # A reading restored from before this start is not moved forward, which would make it look recent. It is
            # moved back like any other, because a reading left in the future would hide every later one.
            elif jump_s < 0 or fact.came_s >= self.facts.started_s:
                # A date that fits the new clock was right all along. If moved, it would hide the next reading.
                fits = not fact.misdated_s and -SKEW_S <= fact.came_s + jump_s - fact.time_s <= PRESENT_S
                moved[name] = fact._replace(time_s=fact.time_s + (0.0 if fits else jump_s), came_s=fact.came_s + jump_s)
        # Likewise, a jump forward after a start shows how long the gateway was off, and so how old a question is.
        moved["questions"] = tuple(
            each._replace(time_s=each.time_s + jump_s) if jump_s < 0 or each.time_s >= self.facts.started_s else each
            for each in self.facts.questions
        )
        self.facts = ArrivalFacts(self.facts.started_s + jump_s, self.facts.complete_since_s + jump_s, **moved)
        last = self._delivery
        self._delivery = self._delivery_before = _Delivery(last.came_s + jump_s, 0.0, last.newest_delay_s + jump_s)

    def saved(self, now_s: float = 0.0) -> dict[str, Any]:
        """Questions that have lapsed by `now_s` are left out, or a start with the clock behind would reopen them."""
        saved = {name: fact._asdict() for name in _SAVED if (fact := getattr(self.facts, name))}
        if questions := [each._asdict() for each in self.facts.questions if not each.has_lapsed(now_s)]:
            saved |= {"question": questions[-1], "earlier_questions": questions[:-1]}
        return saved

    def restore(self, saved: Any, now_s: float) -> None:
        try:
            found: dict[str, Any] = {name: kind(**saved[name]) for name, kind in _SAVED.items() if name in saved}
            past = {name: fact for name, fact in found.items() if fact.time_s <= now_s + SKEW_S}
            for name in past.keys() & {"sensor", "meter"}:
                past[name] = past[name]._replace(came_s=min(past[name].came_s, self.facts.complete_since_s))
            asked = [*saved.get("earlier_questions", ()), saved["question"]] if "question" in saved else []
            questions = (DoseQuestion(**each) for each in asked)
            past["questions"] = tuple(
                each._replace(time_s=min(each.time_s, now_s)) for each in questions if not each.has_lapsed(now_s)
            )
        except (TypeError, KeyError, AttributeError):
            return  # the saved facts are damaged; the stored readings can still raise alerts
        self.facts = self.facts._replace(**past)

    def _forget(self, removed: Sequence[Event], now_s: float) -> None:
        facts = self.facts
        sensor, meter = (
            None if live is None or any(map(live.is_of, removed)) else live for live in (facts.sensor, facts.meter)
        )
        self.facts = facts._replace(sensor=sensor, meter=meter)
        if sensor is not facts.sensor or meter is not facts.meter:
            self.facts = self.facts._replace(complete_since_s=now_s)

    def _note_refusal(self, error: RefusedReading, now_s: float) -> None:
        if isinstance(error, SensorFault) and error.time_s <= now_s + SKEW_S:
            self.facts = self.facts._replace(fault_s=max(self.facts.fault_s, error.time_s))
        if now_s - error.time_s > PRESENT_S:
            return
        if error.kind == "cgm":
            self._count_refusal(str(error), now_s)
        if error.possible_mg_dl:
            self.facts = self.facts._replace(possible=PossibleReading(now_s, error.possible_mg_dl, str(error)))

    def _count_refusal(self, reason: str, now_s: float) -> None:
        before = self.facts.refusals
        since_s = before.since_s if before and now_s - before.last_s < _REFUSALS_LAST_S else now_s
        self.facts = self.facts._replace(refusals=Refusals(since_s, now_s, reason))

    def _note_sensor(
        self, readings: Sequence[Event], ambiguous: Mapping[Event, AmbiguousValue], now_s: float, behind_s: float
    ) -> None:
        """Keeps the newest sensor reading as the live one, dated now if its sender's clock appears to be wrong."""
        newest, known = _newest(readings), self.facts.sensor
        misdated_s = _misdated_s(newest, now_s, behind_s)
        refusals, delay_s = None, self.facts.delay_s
        if misdated_s > 0:
            reason = f"it is dated {misdated_s / MINUTE_S:.0f} min ahead; check the sender's clock"
            is_first = self.facts.refusals is None
            self._count_refusal(reason, now_s)
            refusals = self.facts.refusals
            is_running = known and not known.misdated_s and now_s - known.time_s < _RUNNING_S
            if known and is_first and is_running and known.value > _NEAR_LOW_MG_DL:
                # The sensor is running well and is far from a low, so one future date is probably a stray message.
                self.facts = self.facts._replace(possible=PossibleReading(now_s, newest.value, reason))
                return
        else:
            delay_s, is_in_step = self._note_delivery(readings, newest, now_s)
            if now_s - newest.time_s + misdated_s > PRESENT_S:
                if not is_in_step:
                    self.facts = self.facts._replace(delay_s=delay_s)
                    return
                misdated_s = newest.time_s - now_s
        live = self._live(newest, now_s, misdated_s, known, ambiguous)
        meter = self.facts.meter
        if meter and meter.time_s > meter.dated_s and _would_hide(meter.dated_s, meter.value, live):
            meter = None
        self.facts = self.facts._replace(sensor=live, meter=meter, delay_s=delay_s, refusals=refusals)

    def _note_delivery(self, readings: Sequence[Event], newest: Event, now_s: float) -> tuple[float, bool]:
        """Returns the usual delay, which a single backfill cannot raise, and whether a slow clock explains `newest`.

        A slow clock runs on, so each delivery is as late as the one before, and has a later date. The old pieces of a
        backfill may be as late by chance, but they are dated before what has just come.
        """
        longest_s, last = now_s - min(reading.time_s for reading in readings), self._delivery
        is_latest, newest_delay_s = newest.time_s > last.came_s - last.newest_delay_s, now_s - newest.time_s
        if now_s - last.came_s > _DELIVERY_S:
            self._delivery_before = last
        else:
            longest_s = max(longest_s, last.longest_delay_s)
            newest_delay_s = min(newest_delay_s, last.newest_delay_s + now_s - last.came_s)
        self._delivery, before = _Delivery(now_s, longest_s, newest_delay_s), self._delivery_before
        drift_s = abs(newest_delay_s - before.newest_delay_s)
        is_in_step = is_latest and drift_s <= _IN_STEP_S and now_s - before.came_s <= 2 * HOUR_S
        return max(min(longest_s, before.longest_delay_s), 0.0), is_in_step

    def _note_meter(
        self, readings: Sequence[Event], ambiguous: Mapping[Event, AmbiguousValue], now_s: float, behind_s: float
    ) -> None:
        newest, known = _newest(readings), self.facts.meter
        misdated_s, age_s = _misdated_s(newest, now_s, behind_s), now_s - newest.time_s
        would_hide = any(_would_hide(newest.time_s, newest.value, live) for live in (known, self.facts.sensor))
        if behind_s and len(readings) == 1 and age_s > SKEW_S and not would_hide:
            misdated_s = -age_s  # the person's clock was learnt from another sender, so it cannot date this reading
        if age_s + misdated_s <= PRESENT_S:
            self.facts = self.facts._replace(meter=self._live(newest, now_s, misdated_s, known, ambiguous))
            return
        # An old fingerstick was either logged late or dated in another time zone. Suspect the time zone if its age is a
        # whole number of hours and glucose was not known to be near a low at that time.
        hours = round(age_s / HOUR_S)
        is_whole_hours = hours <= 14 and abs(age_s - hours * HOUR_S) <= _IN_STEP_S
        if is_whole_hours and len(readings) == 1 and not (known and known.time_s > newest.time_s):
            then = self._store.newest_reading(newest.time_s - _TICK_S)
            if then is None or then.value > _NEAR_LOW_MG_DL:
                reason = f"it is dated exactly {hours} h ago, as if by a clock in another time zone"
                self.facts = self.facts._replace(possible=PossibleReading(now_s, newest.value, reason))

    def _live(
        self,
        reading: Event,
        now_s: float,
        misdated_s: float,
        known: LiveReading | None,
        ambiguous: Mapping[Event, AmbiguousValue],
    ) -> LiveReading:
        time_s = reading.time_s - misdated_s
        if known and not known.misdated_s and (known.taken_s, -known.value) > (min(time_s, now_s), -reading.value):
            return known
        sent = ambiguous.get(reading) if ambiguous else None
        number = sent.number if sent and self._may_be_mmol_l(reading, sent, known) else 0.0
        return LiveReading(
            time_s, reading.kind, reading.value, reading.detail, now_s, misdated_s, number, reading.time_s
        )

    def _may_be_mmol_l(self, reading: Event, sent: AmbiguousValue, known: LiveReading | None) -> bool:
        """Whether to doubt the unit of a very low value. A low that glucose was already heading for is not doubted."""
        if known and known.doubted_number and reading.time_s - known.time_s < HOUR_S:
            return True
        before = self._store.newest_reading(reading.time_s - _TICK_S)
        if before is None or reading.time_s - before.time_s > 3 * HOUR_S:
            return not sent.has_unit
        return before.value > (sent.number * MG_DL_PER_MMOL_L / 2 if sent.has_unit else _NEAR_LOW_MG_DL)


def _newest(readings: Sequence[Event]) -> Event:
    """Returns the newest reading, and the lower one if two have the same time."""
    return readings[0] if len(readings) == 1 else max(readings, key=lambda each: (each.time_s, -each.value))


def _would_hide(dated_s: float, mg_dl: float, live: LiveReading | None) -> bool:
    """Whether a fingerstick with this date, if taken as new all the same, would hide a later and lower reading."""
    return live is not None and not live.misdated_s and live.time_s > dated_s and live.value < mg_dl


def _misdated_s(reading: Event, now_s: float, behind_s: float) -> float:
    """Returns how far the reading's date is ahead of when it must have been taken, or 0 if nothing shows that."""
    if reading.time_s > now_s + SKEW_S:
        return reading.time_s - now_s
    # The person's clock was put forward to follow one sender, but this sender agrees with the system's clock.
    if behind_s and -PRESENT_S / 2 <= reading.time_s - (now_s - behind_s) <= min(SKEW_S, behind_s / 2):
        return max(-behind_s, reading.time_s - now_s)
    return 0.0
