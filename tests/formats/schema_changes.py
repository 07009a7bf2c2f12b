"""Finds what in today's AsyncAPI document would break a program that was written against an earlier release.

A subscriber breaks if a field is gone, retyped, or may now be absent, null or outside its range. A sender breaks if
something is newly required, or is no longer accepted. Topics, fields and words may be added.
"""

import math
import re

from support.asyncapi import address_of, alternatives, channels

_LEAST, _MOST = ("minimum", "minLength", "minItems"), ("maximum", "maxLength", "maxItems")
_NUMBERS = ("minimum", "maximum", "x-unit", "default", "enum")
_KEYWORDS = {
    "number": _NUMBERS,
    "integer": _NUMBERS,
    "string": ("minLength", "maxLength", "pattern", "format", "enum"),
    "boolean": ("enum",),
    "null": (),
    "array": ("minItems", "maxItems", "items"),
    "object": ("properties", "required", "additionalProperties"),
}
_KNOWN = {"type", "description", *(keyword for keywords in _KEYWORDS.values() for keyword in keywords)}
_RECORDED_TYPES = {"text": {"string"}, "number": {"number", "integer"}, "flag": {"boolean"}, "list": {"array"}}


def breaking_changes(then, now):
    changes, today = [], channels(now)
    for address, old in channels(then).items():
        if not (new := today.get(address)):
            changes.append(f"{address} is gone")
            continue
        settings = ("is_incoming", "qos", "retain", "content_type")
        changes += [f"{address} has another {name}" for name in settings if getattr(old, name) != getattr(new, name)]
        changes += _changes(old.payload, new.payload, f"{address} ", old.is_incoming)
    return list(dict.fromkeys(changes))


def undeclared(recorded, document):
    """Those of a release's recorded topics and fields, such as `.active[].id: text`, that the document lacks."""
    today, lacking = channels(document), []
    for topic, fields in recorded.items():
        if not (address := address_of(topic, today)):
            lacking.append(topic)
            continue
        for field in fields:
            path, _, kind = field.rpartition(": ")
            if not _declares(today[address].payload, re.findall(r"\[\]|[^.\[]+", path), _RECORDED_TYPES[kind]):
                lacking.append(f"{topic} {field}")
    return lacking


def _declares(schema, path, types):
    if schema is True:  # Home Assistant's own format, which the document leaves open
        return True
    forms = alternatives(schema)
    if not path:
        return any(form["type"] in types for form in forms)
    inner = (
        form.get("items")
        if path[0] == "[]"
        else form["properties"].get(path[0])
        if "properties" in form
        else form.get("additionalProperties")
        for form in forms
    )
    return any(_declares(each, path[1:], types) for each in inner if each)


def _changes(old, new, path, is_incoming):
    """Each form that a sender could send must still be taken. Each that a subscriber can get must have been known."""
    olds, news = _forms(old), _forms(new)
    if is_incoming:
        olds = [each for form in olds for each in _by_kind(form)]

    def nearest(pairs, otherwise):
        fitting = [(a, b) for a, b in pairs if _is_type_kept(a["type"], b["type"], is_incoming)]
        fitting = [(a, b) for a, b in fitting if _is_of_kind(a, b)] or fitting
        found = (_form_changes(a, b, path, is_incoming) for a, b in fitting)
        return min(found, key=len, default=[f"{path} {otherwise}"])

    kept = [each for each in olds if is_incoming or each["type"] != "null"]
    changes = [each for a in kept for each in nearest([(a, b) for b in news], f"is no longer {a['type']}")]
    if not is_incoming:
        changes += [each for b in news for each in nearest([(a, b) for a in olds], f"may now be {b['type']}")]
    return changes


def _forms(schema):
    forms = []
    for form in alternatives(schema):
        assert form.keys() <= _KNOWN, f"this check must learn what {form.keys() - _KNOWN} means"
        forms.append({key: value for key, value in form.items() if key in ("type", *_KEYWORDS[form["type"]])})
    return forms


def _by_kind(form):
    """Kinds that shared a form may come to differ, as when one of them can be snoozed for longer."""
    if "enum" not in (kind := form.get("properties", {}).get("kind", {})):
        return [form]
    return [form | {"properties": form["properties"] | {"kind": kind | {"enum": [each]}}} for each in kind["enum"]]


def _is_type_kept(old, new, is_incoming):
    return old == new or (old, new) == (("integer", "number") if is_incoming else ("number", "integer"))


def _is_of_kind(old, new):
    """Only so that a change is reported against the form that it was made in."""
    kinds = [set(each.get("properties", {}).get("kind", {}).get("enum", ())) for each in (old, new)]
    return bool(kinds[0] & kinds[1])


def _form_changes(old, new, path, is_incoming):
    wide, narrow = (new, old) if is_incoming else (old, new)
    changed = [key for key in _LEAST if wide.get(key, -math.inf) > narrow.get(key, -math.inf)]
    changed += [key for key in _MOST if wide.get(key, math.inf) < narrow.get(key, math.inf)]
    changed += [key for key in ("pattern", "format") if key in wide and wide[key] != narrow.get(key)]
    changed += [key for key in ("x-unit", "default") if key in old and old[key] != new.get(key)]
    if "enum" in wide and "enum" not in narrow:
        changed.append("enum")
    changes = [f"{path} has another {key}" for key in changed]
    if "enum" in old and "enum" in new:
        changes += [f"{path} has lost the word {word}" for word in old["enum"] if word not in new["enum"]]
    if "items" in old:
        changes += _changes(old["items"], new["items"], f"{path}[]", is_incoming)
    return changes + (_object_changes(old, new, path, is_incoming) if old["type"] == "object" else [])


def _object_changes(old, new, path, is_incoming):
    was, now = (set(each.get("required", ())) for each in (old, new))
    words, names = ("is newly required", now - was) if is_incoming else ("may now be absent", was - now)
    changes = [f"{path}.{name} {words}" for name in sorted(names)]
    for name, field in old.get("properties", {}).items():
        if name in new.get("properties", {}):
            changes += _changes(field, new["properties"][name], f"{path}.{name}", is_incoming)
        else:
            changes.append(f"{path}.{name} is gone")
    others, others_now = (each.get("additionalProperties", True) for each in (old, new))
    if isinstance(others, dict) and isinstance(others_now, dict):
        changes += _changes(others, others_now, f"{path}.*", is_incoming)
    elif others != others_now:
        changes.append(f"{path} takes other further fields")
    return changes
