"""What a change of the settings means for one person, in plain words, and whether it makes their alarm quieter."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from glycast.core.alerts.kinds import KINDS
from glycast.core.alerts.rules.predicted import look_ahead_min
from glycast.domain.units import format_glucose
from glycast.history.settings_summary import Summary
from glycast.settings import ALERT_KINDS, SENSITIVITIES, AlertSettings
from glycast.settings.away import DAYS

_ALL = frozenset(ALERT_KINDS)
_WARNINGS = frozenset({"low_soon", "high_soon", "check_glucose"})
# For each threshold: its name, the kinds that go by it, and the direction in which they ring less.
_THRESHOLDS = {
    "low_mg_dl": ("Low", frozenset({"low", "low_soon", "missed_low", "check_glucose"}), -1),
    "urgent_low_mg_dl": ("Urgent low", frozenset({"urgent_low"}), -1),
    "high_mg_dl": ("High", frozenset({"high", "high_soon"}), 1),
    "urgent_high_mg_dl": ("Urgent high", frozenset({"urgent_high"}), 1),
}
# For each therapy setting: its name, and the direction in which insulin is taken to be weaker.
_THERAPY = {
    "isf_mg_dl_per_u": ("Correction factor", -1),
    "carb_ratio_g_per_u": ("Carb ratio", -1),
    "daily_units": ("Insulin on a usual day", 1),
}
_DAY_MIN = 24 * 60


class SettingChanged(NamedTuple):
    """One line of a change."""

    text: str
    quieter_kinds: frozenset[str] = frozenset()  # the kinds of alert that may now ring later, less or not at all


def changes_between(before: Summary, after: Summary) -> list[SettingChanged]:
    return [
        *_of_alerts(before, after),
        *_of_hours(before, after),
        *_of_therapy(before["therapy"], after["therapy"], after["unit"]),
        *_of_phones(before["phones"], after["phones"]),
        *_of_tables(before["tables"], after["tables"]),
    ]


def _of_alerts(before: Summary, after: Summary) -> Iterator[SettingChanged]:
    """A change that is the same by day and at night is told once."""
    by_day, at_night = (list(_of_table(before[each], after[each], after["unit"])) for each in ("day", "night"))
    for line in by_day:
        yield _worded(line, "" if line in at_night else " by day")
    yield from (_worded(line, " at night") for line in at_night if line not in by_day)


_Line = tuple[str, str, frozenset[str]]  # what has changed, how, and which kinds are quieter for it


def _worded(line: _Line, when: str) -> SettingChanged:
    return SettingChanged(f"{line[0]}{when}: {line[1]}.", line[2])


def _of_table(old: Mapping[str, Any], new: Mapping[str, Any], unit: str) -> Iterator[_Line]:
    def line(what: str, now: str, was: str, quieter: frozenset[str]) -> _Line:
        return what, f"{now} in place of {was}", quieter

    none: frozenset[str] = frozenset()
    for key, (name, kinds, direction) in _THRESHOLDS.items():
        if (now := format_glucose(new[key], unit)) != (was := format_glucose(old[key], unit)):
            yield line(f"{name} threshold", now, was, kinds if (new[key] - old[key]) * direction > 0 else none)
    if new["sensitivity"] != old["sensitivity"]:
        is_lower = SENSITIVITIES.index(new["sensitivity"]) < SENSITIVITIES.index(old["sensitivity"])
        yield line("Sensitivity of warnings", new["sensitivity"], old["sensitivity"], _WARNINGS if is_lower else none)
    if new["look_ahead_min"] != old["look_ahead_min"]:
        now_min, was_min = (look_ahead_min(AlertSettings(**each)) for each in (new, old))
        quieter = frozenset({"low_soon"}) if now_min < was_min else none
        yield line("Look-ahead of warnings", f"{now_min:g} min", f"{was_min:g} min", quieter)
    if (now_min := new["no_data_min"]) != (was_min := old["no_data_min"]):
        now, was = (f"{each:g} min" if each else "the usual time" for each in (now_min, was_min))
        is_sooner = now_min and was_min and now_min < was_min  # the usual time depends on the sensor
        yield line("Wait for missing readings", now, was, none if is_sooner else frozenset({"no_data"}))
    for kind in (kind for kind in KINDS if (kind in new["off"]) != (kind in old["off"])):
        is_off = kind in new["off"]
        yield (
            f"“{KINDS[kind].title}” alert",
            f"switched {'off' if is_off else 'on'}",
            frozenset({kind} if is_off else ()),
        )


def _of_hours(before: Summary, after: Summary) -> Iterator[SettingChanged]:
    if after["unit"] != before["unit"]:
        yield SettingChanged(f"Unit: {after['unit']} in place of {before['unit']}.")
    # Hours that leave the night lose its warning of a steep fall, and those that join it lose the day's warnings.
    day, night = after["day"], after["night"]
    differing = _of_table(day, night, after["unit"]), _of_table(night, day, after["unit"])
    by_the_hour = frozenset({"low_soon"}).union(*(line[2] for lines in differing for line in lines))
    if after["night_hours"] != before["night_hours"]:
        now, was = (" to ".join(each["night_hours"]) for each in (after, before))
        yield SettingChanged(f"Night: {now} in place of {was}.", by_the_hour)
    if after["zone"] != before["zone"]:
        now, was = (each["zone"] or "not set" for each in (after, before))
        moved = "The night and times away move with it" if after["away"] else "The night moves with it"
        quieter = by_the_hour | ({"no_data"} if after["away"] else set())
        yield SettingChanged(f"Time zone: {now} in place of {was}. {moved}.", quieter)
    if after["away"] != before["away"]:
        now, was = (_away_words(each["away"]) for each in (after, before))
        is_more = not _minutes_away(after["away"]) <= _minutes_away(before["away"])
        text = f"Times away, when missing readings raise no alarm: {now} in place of {was}."
        yield SettingChanged(text, frozenset({"no_data"} if is_more else ()))


def _away_words(spans: list[list[Any]]) -> str:
    def days(numbers: list[int]) -> str:
        names = [DAYS[number][:3].capitalize() for number in numbers]
        if len(names) == len(DAYS):
            return "every day"
        is_run = len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1
        return f"{names[0]} to {names[-1]}" if is_run else "/".join(names)

    return " and ".join(f"{days(numbers)} from {start} to {end}" for numbers, start, end in spans) or "none"


def _minutes_away(spans: list[list[Any]]) -> set[int]:
    """The minutes of the week, counted from Monday's midnight."""
    minutes: set[int] = set()
    for days, *times in spans:
        start_min, end_min = (60 * int(each[:2]) + int(each[3:]) for each in times)
        for first_min in (day * _DAY_MIN + start_min for day in days):
            span = range(first_min, first_min + (end_min - start_min) % _DAY_MIN)
            minutes |= {minute % (len(DAYS) * _DAY_MIN) for minute in span}
    return minutes


def _of_therapy(old: Mapping[str, float], new: Mapping[str, float], unit: str) -> Iterator[SettingChanged]:
    def amount(key: str, value: float | None) -> str:
        if value is None:
            return "not set"
        if key == "daily_units":
            return f"{value:g} U"
        return f"{format_glucose(value, unit) if key == 'isf_mg_dl_per_u' else f'{value:g} g'} per unit"

    for key, (name, direction) in _THERAPY.items():
        if (now := amount(key, new.get(key))) != (was := amount(key, old.get(key))):
            # With weaker insulin, the same dose is less likely to be warned of.
            is_weaker = key in old and key in new and (new[key] - old[key]) * direction > 0
            yield SettingChanged(
                f"{name}: {now} in place of {was}.", frozenset({"low_soon", "check_dose"} if is_weaker else ())
            )


def _of_phones(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[SettingChanged]:
    def called(phone: Mapping[str, Any]) -> str:
        return f"“{phone['name']}”" if phone["name"] else "with no name"

    for key, phone in old.items():
        if key not in new:
            last = "" if new else " No phone rings now."
            yield SettingChanged(f"The phone {called(phone)} was removed.{last}", _ALL)
    for key, phone in new.items():
        if (was := old.get(key)) is None:
            yield SettingChanged(f"The phone {called(phone)} was added.")
            continue
        if phone["name"] != was["name"]:
            yield SettingChanged(f"The phone {called(was)} is now called “{phone['name'] or 'the phone'}”.")
        for name, words in (
            ("after_min", "rings after {:g} min with no answer"),
            ("repeat_min", "repeats every {:g} min"),
        ):
            if phone[name] != was[name]:
                text = f"The phone {called(phone)} now {words.format(phone[name]) if phone[name] else 'rings at once'}."
                yield SettingChanged(text, _ALL if phone[name] > was[name] else frozenset())
        for name, words in (("kinds", "gets"), ("loud", "rings loudly for")):
            if phone[name] != was[name]:
                lost = [kind for kind in KINDS if kind in was[name] and kind not in phone[name]]
                titles = ", ".join(f"“{KINDS[kind].title}”" for kind in lost)
                text = f"no longer {words} {titles}" if lost else f"{words} more kinds of alert"
                # By the lost kinds alone, the one phone that no longer gets them would not be told.
                yield SettingChanged(f"The phone {called(phone)} {text}.", _ALL if lost else frozenset())


def _of_tables(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[SettingChanged]:
    for name in dict.fromkeys([*old, *new]):
        if name not in new:
            # Nothing else would tell of these. A feed that is gone raises `no_data`.
            is_ringer = name in ("heartbeat", "home_assistant")
            yield SettingChanged(f"The settings of [{name}] were removed.", _ALL if is_ringer else frozenset())
        elif new[name] != old.get(name):
            yield SettingChanged(f"The settings of [{name}] were {'changed' if name in old else 'added'}.")
