"""What a person can do from the page: log, correct, delete, undo, snooze and ask "what if"."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from glycast.core.evidence.clock import SKEW_S
from glycast.core.intake import STAYS_DELETED
from glycast.domain.errors import GlycastError
from glycast.domain.events import USUAL_MEAL, Event, event_key
from glycast.domain.parsing import event_fields, parse_event
from glycast.domain.times import MINUTE_S, format_time, parse_time
from glycast.domain.typed import AMOUNT_KINDS, Meaning, glucose_meanings, typed_amount
from glycast.domain.units import MG_DL, glucose_unit
from glycast.gateway.requests import read_snooze
from glycast.integrations.page.deletions import Deletions
from glycast.integrations.page.entries import CORRECTABLE_S, ENTRY_KINDS, correctable_entry
from glycast.integrations.page.view import PageView
from glycast.ledger.claims import PAGE, Source, version_mark

Body = Mapping[str, Any]

_INSULIN_KINDS = ("bolus", "basal")
_SAME_MEAL_S = 15 * MINUTE_S
_CHANGED = "that entry has been changed or deleted meanwhile; close this and look again"
_NOTHING = {"bolus": "0 U is no dose", "basal": "0 U is no dose", "carbs": "0 g is no meal"}


def save(view: PageView, body: Body) -> Body:
    """Logs a new entry. With `key` it corrects that entry, and fields that are left out stay as they were.

    The page chooses `id` when it opens the form, so that sending twice logs once. A glucose that could be meant in
    another unit is answered with a `question`, until it comes with `is_unit_sure`.
    """
    withdraw(view, body)
    return _store(view, body)


def _store(view: PageView, body: Body) -> Body:
    old = _find(view, body["key"], f"id:{body.get('id')}") if body.get("key") else None
    fields = _fields(view, old, body)
    if fields["kind"] == "fingerstick" and "value" in body and not body.get("is_unit_sure"):
        unit = glucose_unit(fields.get("unit") or MG_DL)
        if meanings := glucose_meanings(body["value"], unit, view.person.unit):
            return _ask_unit(view, body if old else {**body, "time": fields["time"]}, meanings)
    new = parse_event(fields)  # a bad correction must fail before anything is deleted
    if new.kind not in ENTRY_KINDS or new.id is None:
        raise GlycastError(f"an entry needs an id, and a kind among {', '.join(ENTRY_KINDS)}")
    if old and new != old:  # they are equal when a correction is sent again, because its answer was lost
        _check_unchanged(old, body)
    _submit(view, [replace(old, deleted=True), new] if old and old.id is None else [new])
    return {"entry": correctable_entry(new)}


def withdraw(view: PageView, body: Body) -> Body:
    """The form with this `id` no longer holds the glucose whose unit was asked for."""
    view.held_lows.drop(str(body.get("id")))
    return {}


def usual_meal(view: PageView, _body: Body) -> Body:
    """A meal with no amount is a note, so that no made-up grams reach the forecast, the totals or the clinic."""
    now_s = view.host.now_s() // 1
    lately = view.host.events(view.person.name, now_s - _SAME_MEAL_S, now_s + SKEW_S)
    if (meal := next((event for event in lately if event.is_usual_meal), None)) is None:
        # The id is new even if a meal of this very second was undone, since a deleted id is not taken again.
        taken = view.host.claims_by_id(view.person.name, [prefix := f"usual-meal:{now_s:.0f}:"])
        _submit(view, [meal := Event(now_s, "note", 0.0, USUAL_MEAL, id=f"{prefix}{len(taken)}")])
    return {"entry": correctable_entry(meal)}


def delete(view: PageView, body: Body) -> Body:
    deletions, key = Deletions(view.host, view.person.name), str(body.get("key"))
    if _look_up(view, key) or key not in deletions.undoable():  # otherwise it is sent again, after a lost answer
        _check_unchanged(event := _find(view, key), body)
        deletions.delete(event)
    return {}


def undo(view: PageView, body: Body) -> Body:
    if not _look_up(view, key := str(body.get("key"))):
        Deletions(view.host, view.person.name).undo(key)
    return {}


def snooze(view: PageView, body: Body) -> Body:
    view.host.snooze(view.person.name, *read_snooze(body, view.host.now_s()), by=body.get("by", ""))
    return {}


def what_if(view: PageView, body: Body) -> Body:
    events = body.get("events", [])
    for each in events if isinstance(events, list) else ():
        if isinstance(each, dict) and each.get("kind") in AMOUNT_KINDS:
            typed_amount(each["kind"], each.get("value"))
    return view.host.what_if(view.person.name, events)


def _fields(view: PageView, old: Event | None, body: Body) -> dict[str, Any]:
    now_s = view.host.now_s()
    fields = event_fields(old) if old else {"time": format_time(now_s // 1), "kind": body.get("kind")}
    fields |= {name: body[name] for name in ("value", "unit", "detail") if name in body}
    if old and old.kind in _INSULIN_KINDS and body.get("kind") in _INSULIN_KINDS:
        fields["kind"] = body["kind"]  # a long-acting dose is easily logged as rapid, which is the form's first choice
    fields["id"] = fields.get("id") or body.get("id")
    if "time" in body:
        time_s = parse_time(body["time"], view.host.zone(view.person.name))
        if time_s > now_s + SKEW_S:
            raise GlycastError("that time is still to come; check the date and the time zone")
        if time_s < now_s - CORRECTABLE_S:
            raise GlycastError("that is over two days ago, which is too long for this page; check the date")
        fields["time"] = format_time(time_s)
    kind = fields["kind"]
    if kind in AMOUNT_KINDS and "value" in body and not typed_amount(kind, body["value"]) and kind != "sensor_start":
        cure = "to remove this entry, tap Delete" if old else "check the number, or tap Cancel"
        raise GlycastError(f"{_NOTHING.get(kind, '0 min is no exercise')}; {cure}")
    if kind == "note" and not str(fields.get("detail") or "").strip():
        raise GlycastError("the note is empty; write something, or tap Cancel")
    return fields


def _ask_unit(view: PageView, body: Body, meanings: Sequence[Meaning]) -> Body:
    likeliest, form_id = meanings[0], str(body.get("id"))
    question: dict[str, Any] = {"meanings": [each._asdict() | {"mg_dl": each.mg_dl} for each in meanings]}
    if likeliest.mg_dl < view.person.alerts_at(view.host.now_s(), view.host.zone(view.person.name)).low_mg_dl:
        sure = {**body, "unit": likeliest.unit, "is_unit_sure": True}
        question["logged_after_s"] = view.held_lows.hold(form_id, lambda: _store(view, sure))
    return {"question": question}


def _look_up(view: PageView, *keys: object) -> Event | None:
    events = view.host.events(view.person.name, view.host.now_s() - CORRECTABLE_S)
    return next((event for event in events if event.kind in ENTRY_KINDS and event_key(event) in keys), None)


def _find(view: PageView, *keys: object) -> Event:
    if (event := _look_up(view, *keys)) is None:
        raise GlycastError(_CHANGED)
    return event


def _check_unchanged(event: Event, body: Body) -> None:
    """A form that was left open must not overwrite or delete what someone else has made of the entry since."""
    if body.get("version", version_mark(event)) != version_mark(event):
        raise GlycastError(_CHANGED)


def _submit(view: PageView, events: Sequence[Event]) -> None:
    if reasons := view.host.submit(view.person.name, events, sources=Source(PAGE)):
        was_deleted = reasons[0] == STAYS_DELETED
        raise GlycastError("this entry was saved and has been deleted since; close this" if was_deleted else reasons[0])
