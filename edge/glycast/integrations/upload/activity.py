"""Steps and heart rate, from the activity collection."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

from glycast.core.evidence.clock import SKEW_S
from glycast.domain.errors import GlycastError
from glycast.domain.parsing import MAX_STEPS_MINUTES
from glycast.domain.times import MINUTE_S
from glycast.formats.raw_event import RawEvent, number_in, text_in
from glycast.formats.timestamps import moment_in
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.journal_copy import BATCH_EVENTS
from glycast.integrations.nightscout.client import Document
from glycast.integrations.upload.documents import describe_refusals

ID_PREFIX = "up:steps:"
TOTALS_KEPT = 3  # xDrip+ sends its last total again, often raised, and it is then counted from the one before
_TOTALS = "step_totals"


class UploadedActivity:
    """Takes one person's steps and heart rate. xDrip+ sends steps as a running total, so the last totals are kept."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._person = host, person
        self._state = host.state(f"up:activity:{person}")

    def put(self, documents: Sequence[Document]) -> None:
        records: list[RawEvent] = []
        totals: dict[float, float] = {}
        reasons = []
        for document in documents:
            try:
                time_s = moment_in(document, "timeStamp", "created_at", "date", "timestamp", "mills")
                if beats := number_in(document, "bpm") or number_in(document, "heartrate"):
                    records.append(RawEvent(0, time_s, "heart_rate", beats))
                if (steps := number_in(document, "steps")) is None:
                    continue
                if text_in(document, "type") == "steps-total":
                    totals[time_s] = steps
                else:
                    records.append(_steps(time_s, steps, number_in(document, "duration")))
            except GlycastError as error:
                reasons.append(str(error))
        if reasons:
            self._host.reject(self._person, describe_refusals("activity", reasons))
        for first in range(0, len(records), BATCH_EVENTS):
            self._host.durably(partial(self._submit, records[first : first + BATCH_EVENTS]))
        in_order = sorted(totals.items())
        for first in range(0, len(in_order), BATCH_EVENTS):
            self._host.durably(partial(self._submit_totals, dict(in_order[first : first + BATCH_EVENTS])))

    def _submit(self, records: Sequence[RawEvent]) -> None:
        self._host.submit(self._person, [record.fields() for record in records])

    def _submit_totals(self, new: dict[float, float]) -> None:
        # Totals that are dated in the future are dropped, or they would always count as the newest.
        known = {
            time_s: total for time_s, total in self._state.get(_TOTALS, []) if time_s <= self._host.now_s() + SKEW_S
        }
        totals = sorted((known | new).items())
        records = []
        for (earlier_s, earlier), (time_s, total) in pairwise(totals):
            minutes = (time_s - earlier_s) / MINUTE_S
            if time_s in new and minutes <= MAX_STEPS_MINUTES:
                # A lower total means that the count began again, as it does at midnight.
                records.append(_steps(time_s, total - earlier if total >= earlier else total, round(minutes, 3)))
        self._submit(records)
        self._state.put(_TOTALS, totals[-TOTALS_KEPT:])


def _steps(time_s: float, steps: float, minutes: float | None) -> RawEvent:
    return RawEvent(0, time_s, "steps", steps, minutes=minutes, id=f"{ID_PREFIX}{time_s * 1000:.0f}")
