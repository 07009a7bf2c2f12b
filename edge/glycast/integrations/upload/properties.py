"""How things stand now, as /api/v2/properties gives it to Nightguard and to watch faces.

Insulin and carbs on board are the loop's own figures or are left out. A follower shows them with no word of where they
come from, so glycast's estimates would be taken for the loop's.
"""

from collections.abc import Iterator, Sequence

from glycast.domain.errors import GlycastError
from glycast.domain.events import MG_DL_PER_MMOL_L
from glycast.domain.times import MINUTE_S
from glycast.formats.timestamps import moment_in
from glycast.integrations.nightscout.client import Document
from glycast.integrations.upload.entries import DIRECTIONS, NO_TREND

# These figures are shown without their age, so they are dropped when LoopFollow would call the loop stalled.
CURRENT_S = 15 * MINUTE_S
_ARROWS = dict(zip(DIRECTIONS, "⇈↑↗→↘↓⇊", strict=True))
# Where in a status each figure can stand: the app's part, the record within that, and the record's field.
_INSULIN_PLACES = (("loop", "iob", "iob"), ("openaps", "iob", "iob"))
_CARBS_PLACES = (("loop", "cob", "cob"), ("openaps", "suggested", "COB"), ("openaps", "enacted", "COB"))


def glucose_properties(entry: Document | None, in_mmol_l: bool) -> Document:
    """`entry` is the newest sensor reading. It keeps its own time however old it is, so that silence is noticed."""
    if entry is None:
        return {"bgnow": {}}
    mg_dl, mills, direction = entry["sgv"], entry["date"], entry["direction"]
    scaled = f"{mg_dl / MG_DL_PER_MMOL_L:.1f}" if in_mmol_l else mg_dl
    reading = {name: entry[name] for name in ("_id", "type", "device", "direction")}
    reading |= {"mgdl": mg_dl, "mills": mills, "scaled": scaled}
    found = {
        # A site leaves `last` out for 39, which stands for LOW. Nightguard would then go on showing the value before.
        "bgnow": {"mean": mg_dl, "last": mg_dl, "mills": mills, "sgvs": [reading]},
        "direction": {"value": direction, "label": _ARROWS.get(direction, "-")},
    }
    return found if entry["trend"] == NO_TREND else found | {"delta": _delta(entry["delta"], in_mmol_l)}


def device_properties(statuses: Sequence[Document], now_s: float) -> Document:
    """From the statuses of the last CURRENT_S, newest first."""
    found: Document = {}
    if insulin := max(_figures(statuses, _INSULIN_PLACES, now_s), key=lambda one: one["mills"], default=None):
        units = insulin.pop("value")
        found["iob"] = insulin | {"iob": units, "display": f"{units:z.2f}"}
    if carbs := max(_figures(statuses, _CARBS_PLACES, now_s), key=lambda one: one["mills"], default=None):
        grams = carbs.pop("value")
        found["cob"] = carbs | {"cob": grams, "display": round(grams, 1)}
    # Of several phones, the one that is about to die matters.
    levels = {str(one.get("device")): level for one in reversed(statuses) if (level := _battery(one)) is not None}
    if levels:
        found["upbat"] = {"display": f"{min(levels.values()):.0f}%"}
    return found


def _delta(mg_dl: float, in_mmol_l: bool) -> Document:
    """`mgdl` is a whole number, as on a site: Nightguard reads most fractions as 0."""
    scaled = round(mg_dl / MG_DL_PER_MMOL_L, 1) if in_mmol_l else round(mg_dl)
    return {"mgdl": round(mg_dl), "scaled": scaled, "display": f"{scaled:+z.{int(in_mmol_l)}f}"}


def _figures(statuses: Sequence[Document], places: Sequence[tuple[str, str, str]], now_s: float) -> Iterator[Document]:
    """Each figure is judged by its own time, since a stalled loop may go on uploading its last result."""
    for status in statuses:
        for app, name, field in places:
            record = _record(_record(status, app), name)
            if (value := _number(record.get(field))) is None:
                continue
            try:
                time_s = moment_in(record, "timestamp", "time", "deliverAt")
            except GlycastError:
                continue
            if abs(now_s - time_s) <= CURRENT_S:
                source = "Loop" if app == "loop" else "OpenAPS"
                yield {"value": value, "source": source, "device": status.get("device"), "mills": round(time_s * 1000)}


def _battery(status: Document) -> float | None:
    return _number(_record(status, "uploader").get("battery", status.get("uploaderBattery")))


def _record(document: Document, name: str) -> Document:
    """OpenAPS sends its insulin on board as a list, in which the present comes first."""
    inner = document.get(name)
    inner = inner[0] if isinstance(inner, list) and inner else inner
    return inner if isinstance(inner, dict) else {}


def _number(value: object) -> float | None:
    """JSON allows whole numbers that are too large to be formatted."""
    return value if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e6 else None
