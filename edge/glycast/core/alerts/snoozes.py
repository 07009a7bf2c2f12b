"""Snoozes, each of which belongs to one episode, and the word that the sensor is off."""

from collections.abc import Container, Iterator
from dataclasses import dataclass

from glycast.core.alerts import policy as rules
from glycast.core.alerts.evidence import AlertEvidence
from glycast.errors import GlycastError
from glycast.settings import ALERT_KINDS
from glycast.times import MINUTE_S


@dataclass(slots=True)
class Snooze:
    """Quietens one kind, and the lesser ones of its ladder. The journal stores these fields by name."""

    until_s: float
    minutes: float
    excess_mg_dl: float  # how far beyond the threshold glucose was
    off_scale_rank: int = 0
    has_begun: bool = True  # False for a snooze that was made ahead of its trouble
    held_s: float = 0.0  # when the trouble was last seen
    reaches: str = ""  # the gravest kind that it quietens; the one that was asked for, unless given


@dataclass(slots=True)
class SensorOff:
    """The person has said that they are not wearing a sensor for now."""

    since_s: float
    until_s: float

    def is_over(self, evidence: AlertEvidence) -> bool:
        """A sensor may give a few more readings before it comes off. One that returns or goes on is being worn."""
        screen = evidence.situation.screen
        read_on_s = screen.cgm_s - self.since_s
        has_returned = read_on_s > 0 and screen.gap_s >= evidence.silence_min * MINUTE_S
        is_worn = has_returned or (read_on_s >= rules.PRESENT_MIN * MINUTE_S and not screen.is_stuck)
        return is_worn or evidence.now_s >= self.until_s


def check_snooze(kind: object, minutes: float) -> None:
    if not isinstance(kind, str) or kind not in (*ALERT_KINDS, rules.SENSOR_OFF):
        raise GlycastError(f"a snooze needs a kind, one of {', '.join(ALERT_KINDS)} or {rules.SENSOR_OFF}")
    if not 0 <= minutes <= (longest_min := rules.LONGEST_SNOOZE_MIN.get(kind, 1440)):
        raise GlycastError(f"{kind} can be snoozed for up to {longest_min} minutes; 0 ends a snooze")


class Snoozes:
    """One person's snoozes, by kind."""

    def __init__(self) -> None:
        self.by_kind: dict[str, Snooze] = {}

    def add(self, kind: str, minutes: float, evidence: AlertEvidence, active: Container[str]) -> None:
        snooze = self.by_kind[kind] = Snooze(evidence.now_s + minutes * MINUTE_S, minutes, 0.0)
        reaches = kind
        # Nobody can have meant to silence a measured low that they have not been told of.
        if kind in ("low", "urgent_low") and not _any_as_grave(kind, active):
            reaches = "low" if "low" in active else "low_soon"
        snooze.has_begun = _any_as_grave(reaches, active)
        _aim(snooze, reaches, evidence)

    def quiet_until_s(self, kind: str) -> float | None:
        graver = rules.AS_GRAVE[kind]
        return max(
            (each.until_s for asked, each in self.by_kind.items() if (each.reaches or asked) in graver), default=None
        )

    def update(self, evidence: AlertEvidence, holding: Container[str]) -> Iterator[tuple[str, bool]]:
        """Each kind whose snooze has changed, and whether what it quietened must now ring."""
        for asked, snooze in list(self.by_kind.items()):
            kind = snooze.reaches or asked
            is_outgrown = kind != asked and _any_as_grave(rules.AS_GRAVE[kind][1], holding)
            if is_outgrown or evidence.now_s >= snooze.until_s or _is_worse(kind, snooze, evidence):
                del self.by_kind[asked]
                yield asked, True
            elif _any_as_grave(kind, holding):
                if kind not in rules.CLEAR_MG_DL:
                    snooze.held_s = evidence.now_s
                elif evidence.reading and evidence.excess_mg_dl(kind) > 0:
                    snooze.held_s = evidence.reading.time_s
                if not snooze.has_begun:
                    snooze.has_begun = True
                    yield asked, False
            elif snooze.has_begun and _is_over(kind, snooze, evidence):
                # On the way back to normal, a lesser alert is still the same episode.
                if lesser := [each for each in rules.LADDER_OF[kind] if each in holding]:
                    _aim(snooze, lesser[-1], evidence)
                else:
                    del self.by_kind[asked]
                yield asked, False


def _any_as_grave(kind: str, kinds: Container[str]) -> bool:
    return any(each in kinds for each in rules.AS_GRAVE[kind])


def _aim(snooze: Snooze, kind: str, evidence: AlertEvidence) -> None:
    """Make it quieten this kind, for as long as that gets no worse than it is now."""
    snooze.reaches, snooze.held_s = kind, evidence.reading.time_s if evidence.reading else 0.0
    if kind in rules.CLEAR_MG_DL:
        snooze.excess_mg_dl = max(evidence.excess_mg_dl(kind), 0.0)
        snooze.off_scale_rank = evidence.off_scale_rank(kind)


def _is_worse(kind: str, snooze: Snooze, evidence: AlertEvidence) -> bool:
    if kind not in rules.CLEAR_MG_DL:
        return False
    is_further = evidence.excess_mg_dl(kind) >= snooze.excess_mg_dl + rules.SNOOZE_ENDS_MG_DL[kind]
    return is_further or evidence.off_scale_rank(kind) > snooze.off_scale_rank


def _is_over(kind: str, snooze: Snooze, evidence: AlertEvidence) -> bool:
    """Whether readings have shown the end of the episode, and not just a break in it."""
    if (reading := evidence.reading) is None:
        return False
    if kind in ("low_soon", "check_dose"):
        return True  # these do not flicker: the next is a new fall, or a new question
    if kind in ("low", "urgent_low"):
        return evidence.excess_mg_dl(kind) <= 0  # it has been called off, so the next one must ring
    is_well_back = kind == "high" and -evidence.excess_mg_dl(kind) >= rules.WELL_BACK_MG_DL
    return reading.time_s - snooze.held_s >= rules.CLEAR_MIN * MINUTE_S or (
        is_well_back and not evidence.sensor_doubt()
    )
