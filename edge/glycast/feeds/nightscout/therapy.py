"""Treatments and profiles taken together, since one treatment can repeat, cut short or rescale another."""

from collections.abc import Iterable
from datetime import tzinfo
from typing import Any

from glycast.errors import GlycastError
from glycast.feeds.nightscout.profile import Profile, Switch, is_profile, read_profile, read_switch, schedule
from glycast.feeds.nightscout.treatments import ID_PREFIX, read_amounts, read_temporary
from glycast.feeds.pump import Temporary, basal_rates
from glycast.feeds.record import Harvest, Record, text_in

TWO_UPLOADERS_S = 30.0
WIZARD_REPEAT_S = 600.0


def read_therapy(
    documents: Iterable[tuple[int, dict[str, Any]]], start_s: float, end_s: float, zone: tzinfo
) -> Harvest:
    """Each document comes with its origin. The basal schedule is laid out from start_s to end_s."""
    harvest = Harvest()
    amounts: list[Record] = []
    temporaries: list[Temporary] = []
    profiles: list[Profile] = []
    switches: list[Switch] = []
    wizards = set()
    for origin, document in documents:
        try:
            if document.get("isValid") is False:
                harvest.dropped.append((origin, "it was deleted in the app"))
            elif is_profile(document):
                profiles.append(read_profile(origin, document))
            elif switch := read_switch(origin, document):
                switches.append(switch)
            elif temporary := read_temporary(origin, document):
                temporaries.append(temporary)
            else:
                amounts += read_amounts(origin, document)
                if text_in(document, "eventType") == "bolus wizard":
                    wizards.add(origin)
        except GlycastError as error:
            harvest.skipped.append((origin, str(error)))
    _keep_once(amounts, wizards, harvest)
    # People who inject their basal often copy it into the profile too, to make the site's calculator work.
    injects_basal = not temporaries and any(record.kind == "basal" for record in amounts)
    scheduled = [] if injects_basal else schedule(profiles, switches, start_s, end_s, zone)
    # Of a stop and a start at one moment, the start stands.
    for rate in basal_rates(scheduled, sorted(temporaries, key=lambda temporary: temporary.minutes)):
        if rate.time_s <= end_s:
            harvest.records.append(rate._replace(id=f"{ID_PREFIX}basal:{rate.time_s * 1000:.0f}"))
    return harvest


def _keep_once(amounts: list[Record], wizards: set[int], harvest: Harvest) -> None:
    latest: dict[tuple[str, float], Record] = {}
    for record in sorted(amounts, key=lambda record: (record.time_s, record.id or "")):
        earlier = latest.get((record.kind, record.value))
        if earlier and earlier.origin != record.origin:
            one_is_wizard = (earlier.origin in wizards) != (record.origin in wizards)
            if record.time_s - earlier.time_s < (WIZARD_REPEAT_S if one_is_wizard else TWO_UPLOADERS_S):
                harvest.dropped.append((record.origin, f"another treatment lists the same {record.kind}"))
                continue
        latest[record.kind, record.value] = record
        harvest.records.append(record)
