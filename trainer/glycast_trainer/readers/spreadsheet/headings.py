"""What a heading says that its column holds. Every word of it counts, and any one can rule the column out."""

import re
from functools import lru_cache
from typing import NamedTuple

from glycast_trainer.readers.common.doses import Insulin, brand_in, insulin_in
from glycast_trainer.readers.common.options import MEAL_TIMES_MIN
from glycast_trainer.readers.common.words import Meanings, Phrase, is_word, read_phrase

UNSTATED = "unstated"  # the role of a heading such as "Value", where each row says what the value is
BY_MEAL = "by meal"  # the role of a heading such as "Breakfast" or "After", which says when but not what

TIME_WORDS = frozenset({"date", "day", "clock", "stamp", "unix"})
EXCHANGE_GRAMS = {"exchange_12_g": 12.0, "exchange_10_g": 10.0, "exchange": None}
_INSULIN_WORDS = frozenset({"insulin", "bolus", "basal", "product"})
_GLUCOSE_WORDS = frozenset({"glucose", "sugar"})
_SURELY_IN_BLOOD = {"glucose", "blood", "glucose_unit", "fasting", "meter", "sensor", "value", "reading"}
_PART_WORDS = frozenset({"correction", "extended", "immediate"})
_CARB_WORDS = frozenset({"carbs", "exchange_10_g", "exchange_12_g"})
_BESIDE_A_TWIN = {"quick", "slow", "filler", "before", *MEAL_TIMES_MIN}
# The words that may stand in the heading of an amount.
_HARMLESS = (
    _INSULIN_WORDS | _GLUCOSE_WORDS | _PART_WORDS | {*MEAL_TIMES_MIN, *EXCHANGE_GRAMS}
    | {"blood", "reading", "sensor", "meter", "carbs", "net", "meal", "food", "rapid", "quick", "long", "slow", "dose"}
    | {"delivered", "units", "per_hour", "rate", "exercise", "value", "amount", "grams", "glucose_unit", "total"}
    | {"before", "after", "filler", "purpose", "medication", "wizard"}
)  # fmt: skip
_RULED_OUT = {
    "duration": "a duration",
    "minutes": "a duration",
    "hours": "a duration",
    "on_board": "what is still acting or left",
    "drug": "another drug",
    "premixed": "premixed insulin, which glycast has no model of",
    "nutrient": "a nutrient",
    "setting": "a setting",
    "ratio": "a setting",
    "sensitivity": "a setting",
    "planned": "planned, not taken",
    "statistic": "a statistic",
    "daily": "a day's total",
    "day": "a day's total",
    "other_measure": "another measure",
    "priming": "priming",
}
_UNITS_OF = {"glucose": {"glucose_unit"}, "carbs": {"grams", "units"}, "insulin": {"units"}, "exercise": set[str]()}
_ALL_UNITS = {"glucose_unit", "grams", "units", "per_hour"}
_BG_DOSE = re.compile(r"\bb[gsz][ _-]dos(e|is)\b", re.IGNORECASE)  # a "BG dose" is insulin, not glucose
_RATIO = re.compile(r"\w ?[:/] ?\w|\bto\b(?! cover)", re.IGNORECASE)
_CLOCK = re.compile(r"(?<![\d.])(\d\d?)(?::(\d\d)\b(?::00)? ?([ap]m)?| ?([ap]m|uhr)\b)", re.IGNORECASE)


class Heading(NamedTuple):
    """What a heading says, before its cells are looked at."""

    meanings: Meanings
    unknown: tuple[str, ...]  # the heading's words that are not in words.toml
    role: str = ""  # one of AMOUNT_ROLES, UNSTATED or BY_MEAL; empty if it names no amount
    why_not: str = ""  # why the column is not read, although its heading sounds like an amount
    is_weak: bool = False  # a vague heading such as "Dose" or "Sugar", used only if no other is clearer
    or_role: str = ""  # a second meaning that the words leave open
    insulin: Insulin | None = None
    meal: str = ""  # a key of MEAL_TIMES_MIN
    clock_min: int | None = None  # a time of day that it states, as in "3 am"
    twin: str = ""  # "bolus" or "basal" for a bare "Fast" or "Slow"; see twins.py

    @property
    def says_nothing(self) -> bool:
        """Whether the heading is empty or says nothing, like "Start", so that only the cells can show its role."""
        return self.meanings <= {"filler", "purpose"}

    @property
    def has_unit(self) -> bool:
        return bool(self.meanings & (_ALL_UNITS | EXCHANGE_GRAMS.keys()))


@lru_cache(maxsize=2048)
def read_heading(text: str, language: str) -> Heading:
    clock = _CLOCK.search(text[:200])
    words = _BG_DOSE.sub("correction dose", text.replace(clock[0], " ") if clock else text)
    phrase = read_phrase(words, language)
    meanings = phrase.meanings | ({"date"} if is_word(text, "date") else set())
    heading = Heading(meanings, phrase.unknown, meal=meal_in(meanings), clock_min=_minutes(clock) if clock else None)
    role, is_weak, or_role = _role_before_purpose(phrase, heading) or _role(phrase, heading)
    if role in ("", BY_MEAL):
        heading = heading._replace(twin=_twin(phrase))
    if not role:
        return heading
    if role == "insulin":
        meanings |= {"carbs"} if meanings & _CARB_WORDS else set()
        meanings |= {"correction"} if meanings & {*_GLUCOSE_WORDS, "high"} else set()
        heading = heading._replace(meanings=meanings)
    if "carbs" in read_phrase(words.partition("(")[2], language).meanings:
        or_role = ""  # "Bolus (carbs)" says what the bolus is for
    if why_not := _why_not(text, phrase, heading, role):
        return heading._replace(why_not=why_not)
    insulin = brand_in(words) or insulin_in(words) if role == "insulin" else None
    if role == "insulin" and (insulin or "carbs" in meanings):
        role = insulin.kind if insulin else "bolus"
    elif role == "glucose":
        role = "cgm" if "sensor" in meanings else "fingerstick" if "meter" in meanings else role
    return heading._replace(role=role, is_weak=is_weak, or_role=or_role, insulin=insulin)


def meal_in(meanings: Meanings) -> str:
    """Returns the meal named. In "Morning (fasting)" or "Evening, before bed", the more specific word wins."""
    return next((meal for meal in ("fasting", "bedtime", *MEAL_TIMES_MIN) if meal in meanings), "")


def _twin(phrase: Phrase) -> str:
    is_bare = not phrase.unknown and all(word & _BESIDE_A_TWIN for word in phrase.words)
    kinds = [kind for word, kind in (("quick", "bolus"), ("slow", "basal")) if word in phrase.meanings]
    return kinds[0] if is_bare and len(kinds) == 1 else ""


def _role_before_purpose(phrase: Phrase, heading: Heading) -> tuple[str, bool, str] | None:
    """In "Insulin for carbs" and "Carbs for bolus", only the words before "for" say what the column holds."""
    end = next((index for index, word in enumerate(phrase.words) if "purpose" in word), 0)
    role, is_weak, or_role = _role(Phrase(phrase.words[:end], ()), heading)
    return (role, is_weak and not _is_for_food(phrase), or_role) if role in ("insulin", "carbs") else None


def _is_for_food(phrase: Phrase) -> bool:
    """A "Food dose" can only be insulin, where a "Rescue dose" may be sugar or glucagon."""
    return bool(phrase.meanings & {"meal", "food", *_CARB_WORDS}) and "rescue" not in phrase.meanings


def _role(phrase: Phrase, heading: Heading) -> tuple[str, bool, str]:
    """Returns the heading's role, whether that is only weakly indicated, and any second possible role."""
    has = phrase.meanings.intersection

    def place(*meanings: str) -> int:
        return max((index for index, word in enumerate(phrase.words) if word.intersection(meanings)), default=-1)

    dose_place = place("insulin", "bolus", "product", "dose")
    if has({"per_hour"}) or (has({"rate"}) and has(_INSULIN_WORDS)):
        return "basal_rate", not has(_INSULIN_WORDS), ""
    if has(_CARB_WORDS):
        # "Carb dose" is insulin, unless its unit is one of carbs. "Bolus carbs" may be either.
        if dose_place < 0 or has({"grams"}) or (has({"carbs"}) and has(EXCHANGE_GRAMS)):
            return "carbs", False, ""
        return "insulin", False, "" if has({"units"}) or dose_place > place(*_CARB_WORDS) else "carbs"
    if has(_GLUCOSE_WORDS) and not has({"units"}):
        is_correction = place("bolus", "insulin", "correction") > place(*_GLUCOSE_WORDS, "glucose_unit")
        if not is_correction:
            return "glucose", not has(_SURELY_IN_BLOOD), ""
    if has(_INSULIN_WORDS | {"correction"}) or (has(_PART_WORDS) and has({"units"})):
        return "insulin", False, ""
    if has({"exercise"}):
        return "exercise", False, ""
    if has({"medication"}):
        return UNSTATED if has({"dose", "amount", "units"}) else "", True, ""
    if has({"dose", "rapid", "long"}) or (has({"units"}) and not has(_GLUCOSE_WORDS)):
        is_named = has({"rapid"}) or (has({"long"}) and len(phrase.words) > 1)
        return "insulin", not (is_named or (has({"dose"}) and _is_for_food(phrase))), ""
    if has({"glucose_unit", "blood", "sensor", "meter"}) or (has({"reading"}) and not has({"value"})):
        return "glucose", True, ""
    if (has({"meal"}) and has({"grams"})) or (heading.meal and has({"grams"})) or has({"exchange"}):
        return "carbs", True, ""
    if heading.meal or heading.clock_min is not None or has({"before", "after"}):
        return BY_MEAL, True, ""
    return UNSTATED if has({"value", "amount"}) else "", True, ""


def _why_not(text: str, phrase: Phrase, heading: Heading, role: str) -> str:
    meanings, harmless = phrase.meanings, set(_HARMLESS)
    if role == "exercise" or "after" in meanings:
        harmless |= {"minutes", "hours"} | ({"duration", "clock"} if role == "exercise" else set())
    if heading.meal:
        harmless.add("clock")  # as in "Dinner time BG"
    if role == "insulin" and meanings & {"product", "basal", "long"} and "total" not in meanings:
        harmless.add("daily")  # "Daily Lantus" is one injection
    if "purpose" in meanings and role in ("insulin", "carbs"):
        harmless |= {"high", "low"}
    for word in phrase.words:
        if word.isdisjoint(harmless):
            return next((why for meaning, why in _RULED_OUT.items() if meaning in word), "not an amount")
    # As in "Units for 1 BE".
    is_ratio = _RATIO.search(text) or ("purpose" in meanings and re.search(r"\w 1 ?[^\W\d]", text))
    if is_ratio and meanings & _CARB_WORDS and (role == "insulin" or "units" in meanings):
        return "a setting"
    if role in _UNITS_OF and (meanings & _ALL_UNITS) - _UNITS_OF[role]:
        return "a nutrient" if "sugar" in meanings and "grams" in meanings else "in another unit"
    if role == BY_MEAL and {"night", "fasting"} <= meanings:
        return "not an amount"  # such a heading counts wakings in the night
    if role == "glucose" and (meanings & {"dose", "food", "net"}):
        return "not a reading"
    return "a sum" if role in ("glucose", "basal_rate", BY_MEAL, UNSTATED) and "total" in meanings else ""


def _minutes(clock: re.Match[str]) -> int | None:
    hour, minute, half = int(clock[1]), int(clock[2] or 0), (clock[3] or clock[4] or "").lower()
    if half in ("am", "pm"):
        hour = hour % 12 + 12 * (half == "pm")
    return hour * 60 + minute if hour < 24 and minute < 60 else None
