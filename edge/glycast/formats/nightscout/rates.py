"""Reads temporary rates and suspensions from each app's treatments. formats/pump.py combines them into rates."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import Any, Protocol

from glycast.domain.errors import GlycastError
from glycast.domain.parsing import MAX_RATE_MINUTES
from glycast.formats.nightscout.profile import Profile, Switch, schedule
from glycast.formats.nightscout.treatments import ID_PREFIX, duration_min, treatment_time_s
from glycast.formats.pump import (
    LONGEST_SUSPEND_MIN,
    Scheduled,
    Suspension,
    Temporary,
    basal_rates,
    last_at_each_time,
)
from glycast.formats.raw_event import RawEvent, number_in, text_in

BASAL_ID_PREFIX = f"{ID_PREFIX}basal:"
SUSPEND, RESUME = "suspend", "resume"
TANDEM_RATE_MIN = 5.0  # a Tandem pump commands each rate for this long
_PUMP_ACTIONS = {
    "suspend pump": SUSPEND, "resume pump": RESUME,  # the site's own form
    "pumpsuspend": SUSPEND, "pumpresume": RESUME,  # OpenAPS and Trio
    "basal suspension": SUSPEND, "basal resume": RESUME,  # tconnectsync
}  # fmt: skip


class PumpDocument(Protocol):
    """The parts of a treatment or profile that bear on the pump's rate."""

    @property
    def key(self) -> str: ...
    @property
    def amounts(self) -> Sequence[RawEvent]: ...
    @property
    def temporary(self) -> Temporary | None: ...
    @property
    def pump_action(self) -> str: ...
    @property
    def switch(self) -> Switch | None: ...
    @property
    def profile(self) -> Profile | None: ...


def pump_action(document: dict[str, Any]) -> str:
    """Returns SUSPEND, RESUME, or "" for any other treatment."""
    event_type = text_in(document, "eventType")
    if event_type == "temp basal":  # Loop's suspension, which has a length of 0 until the pump resumes
        return SUSPEND if text_in(document, "reason") == "suspend" else ""
    if event_type == "note":  # OpenAPS names the action in `_type`, and Trio writes it as the note
        return _PUMP_ACTIONS.get(text_in(document, "_type") or text_in(document, "notes"), "")
    return _PUMP_ACTIONS.get(event_type, "")


def read_temporary(origin: int, document: dict[str, Any]) -> Temporary | None:
    """None for a treatment that does not set or end a temporary rate or a suspension."""
    event_type, action = text_in(document, "eventType"), pump_action(document)
    is_labelled = action or event_type in ("temp basal", "temp basal start", "temp basal end")
    if not is_labelled and (document.get("absolute") is None or document.get("insulin") or document.get("carbs")):
        return None
    time_s, minutes = treatment_time_s(document), min(duration_min(document), MAX_RATE_MINUTES)
    if action == SUSPEND:
        return Temporary(origin, time_s, minutes or LONGEST_SUSPEND_MIN, 0.0)
    if "tconnectsync" in text_in(document, "enteredBy"):
        # tconnectsync cuts the last rate of each sync short, often to nothing, and never corrects it later.
        minutes = max(minutes, TANDEM_RATE_MIN)
    if not minutes or action == RESUME or event_type == "temp basal end":
        return Temporary(origin, time_s)
    for name in ("absolute", "rate"):
        # For a temporary rate that was set as a percentage, OpenAPS puts that percentage in `rate`.
        if (rate_u_h := number_in(document, name)) is not None and text_in(document, "temp") != "percent":
            return Temporary(origin, time_s, minutes, rate_u_h)
    if (change_percent := number_in(document, "percent")) is not None:
        return Temporary(origin, time_s, minutes, factor=1 + change_percent / 100)
    raise GlycastError("the temporary basal has neither a rate nor a percentage")


def pump_rates(
    documents: Sequence[PumpDocument],
    start_s: float,
    end_s: float,
    zone: tzinfo,
    known_schedule: Sequence[Scheduled] = (),
) -> list[RawEvent]:
    """The rates that ran from start_s to end_s. The documents are in order of time.

    `known_schedule` holds wherever no profile has started and no switch is in force. Without it, the first profile is
    taken to have held before its own start too.
    """
    temporaries, suspensions = _temporaries_and_suspensions(documents)
    profiles, switches = profiles_and_switches(documents)
    # People who inject their basal often copy it into the profile too, to make the site's calculator work.
    injects = not temporaries and any(record.kind == "basal" for one in documents for record in one.amounts)
    if injects and (profiles or switches):
        profiles, switches, known_schedule = [], [], ()
    rates = basal_rates(schedule(profiles, switches, start_s, end_s, zone, known_schedule), temporaries, suspensions)
    earlier = [rate for rate in rates if rate.time_s < start_s]
    still_running = [rate for rate in earlier[-1:] if rate.time_s + (rate.minutes or 0.0) * 60 > start_s]
    return [
        rate._replace(id=f"{BASAL_ID_PREFIX}{rate.time_s * 1000:.0f}")
        for rate in (*still_running, *rates[len(earlier) :])
        if rate.time_s <= end_s
    ]


def profiles_and_switches(documents: Sequence[PumpDocument]) -> tuple[list[Profile], list[Switch]]:
    return [one.profile for one in documents if one.profile], [one.switch for one in documents if one.switch]


def _temporaries_and_suspensions(documents: Sequence[PumpDocument]) -> tuple[list[Temporary], list[Suspension]]:
    keyed, suspensions = [], []
    for one in documents:
        if temporary := one.temporary:
            if one.pump_action:
                suspensions.append(Suspension(temporary.origin, temporary.time_s, temporary.minutes))
                # A pod or a Tandem pump drops its temporary rate when it stops, and not every app says so.
                temporary = Temporary(temporary.origin, temporary.time_s)
            keyed.append((temporary.minutes, one.key, temporary))
    # A site's ids grow with time, so of two rates with the same start and length, the larger id is the newer.
    return last_at_each_time(temporary for *_, temporary in sorted(keyed, key=lambda item: item[:2])), suspensions
