"""Chooses among columns that may state the same thing, so that nothing counts twice and nothing unrelated counts."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from glycast_trainer.readers.common.logbook import Logbook, quoted
from glycast_trainer.readers.common.options import DOSE_ROLES, MEAL_TIMES_MIN, READING_ROLES
from glycast_trainer.readers.common.words import read_phrase
from glycast_trainer.readers.spreadsheet.columns import Column, cell_sum, settle
from glycast_trainer.readers.spreadsheet.headings import BY_MEAL, EXCHANGE_GRAMS, UNSTATED

_COMPARED_ROWS = 3000
_MOSTLY = 0.8
_PART_WORDS = {"meal", "food", "carbs", "correction", "extended", "immediate", "product", "rapid", "long", "basal"}
_PART_WORDS |= MEAL_TIMES_MIN.keys()
_LEAST_SURE_MG_DL = 75  # a column with a median this high is glucose, as no usual meal or dose is so large


def drop_doubtful(columns: Sequence[Column], has_unit_column: bool, book: Logbook) -> None:
    """Drops or queries the columns whose headings are vague or have unknown words, preferring clear headings."""
    amounts = [column for column in columns if column.role and column.role not in ("date", "time")]
    # A column of corrections does not rule out a vaguer column for the other doses.
    sure = {_family(column) for column in amounts if _is_sure(column) and "correction" not in column.meanings}
    for column in amounts:
        if _is_sure(column) or column.role == BY_MEAL:
            continue
        heading, family = column.heading, _family(column)
        if heading.unknown and heading.is_weak and "glucose_unit" in heading.meanings and len(amounts) == 1:
            settle(column, f"has the unknown word {heading.unknown[0]!r:.24}", ("glucose",), book)
        elif heading.unknown and (heading.is_weak or family in sure or family == "exercise"):
            column.leave_out(f"the word {heading.unknown[0]!r:.24} is not known")
        elif heading.unknown and not (family == "glucose" or heading.has_unit or "product" in heading.meanings):
            settle(column, f"has the unknown word {heading.unknown[0]!r:.24}", (column.role,), book)
        elif heading.is_weak and family in sure and not heading.meal and "total" not in heading.meanings:
            column.leave_out(
                "a nutrient" if "sugar" in heading.meanings else f"another heading names the {family} more clearly"
            )
        elif heading.is_weak:
            _check_weak(column, columns, len(amounts) == 1, has_unit_column, book)
    _settle_meals([column for column in amounts if column.role == BY_MEAL], amounts, book)


def choose(columns: Sequence[Column], days: list[str], book: Logbook) -> None:
    """Leaves out totals and duplicates among the columns that share one time of day."""
    for column in columns:
        if column.role and not column.is_given and "total" in column.meanings and _is_for_the_day(column, days):
            column.leave_out("a day's total")
    _choose_carbs([column for column in columns if column.role == "carbs" and not column.is_labelled])
    _choose_doses([column for column in columns if column.role in DOSE_ROLES and not column.is_labelled])
    for family in ("carbs", "insulin"):
        wholes = [c for c in columns if _family(c) == family and _is_whole(c) and not (c.is_fallback or c.is_labelled)]
        for first, second in pairwise(wholes):
            _settle_two_wholes(first, second, book)


def _settle_two_wholes(first: Column, second: Column, book: Logbook) -> None:
    """Asks whether columns such as `Carbs` and `Carbs eaten` are duplicates. `Insulin 1` and `Insulin 2` add up."""
    filled = [(bool(a), bool(b)) for a, b in zip(_sums([first]), _sums([second]), strict=True) if a or b]
    are_numbered = len({re.sub(r"[\d\W]", "", column.title) for column in (first, second)}) == 1
    if are_numbered or sum(map(all, filled)) <= len(filled) / 2 or (first.is_given and second.is_given):
        return
    if not (first.is_given or second.is_given):
        settle(second, f"and {quoted(first.title)} may be two accounts of the same amounts", (second.role,), book)
    if first.role and second.role:
        (second if first.is_given else first).leave_out("a second account of the same amounts")


def _is_whole(column: Column) -> bool:
    """Whether its heading names no particular meal, insulin or part of a dose."""
    return column.meanings.isdisjoint(_PART_WORDS - {column.role})


def _family(column: Column) -> str:
    if column.role in (*READING_ROLES, UNSTATED):
        return "glucose"
    return "insulin" if column.role in ("insulin", "bolus") else column.role


def _is_sure(column: Column) -> bool:
    return column.is_given or column.is_labelled or not (column.heading.is_weak or column.heading.unknown)


def _check_weak(
    column: Column, columns: Sequence[Column], is_alone: bool, has_unit_column: bool, book: Logbook
) -> None:
    """Judges a vague heading with no clearer rival by whether its numbers fit the role."""
    if column.role == UNSTATED:
        has_labels = any(other.meanings & {"type", "name", "insulin"} for other in columns if not other.role)
        has_kinds = any("type" in other.meanings and _lists_unknown_kinds(other) for other in columns)
        is_large = column.middle >= _LEAST_SURE_MG_DL and not has_kinds
        is_sure = is_large or has_unit_column or (is_alone and not has_labels)
        column.role = "glucose" if "value" in column.meanings and is_sure else ""
        if is_alone and not column.role:
            return settle(column, "does not say what it holds", ("glucose", "carbs", "insulin"), book)
    is_possible_glucose = column.heading.has_unit or not column.numbers or 0.4 <= column.middle <= 600  # in any unit
    if column.role in READING_ROLES and not is_possible_glucose:
        column.leave_out("its numbers are no glucose")
    elif column.role in DOSE_ROLES and not (column.is_in_steps_of(0.025) and column.middle <= 80):
        column.leave_out("its numbers are no doses")
    elif column.role == "carbs" and "exchange" in column.meanings and any("food" in c.meanings for c in columns):
        column.leave_out("a count of servings")
    elif "sugar" in column.meanings:
        _check_sugar(column, columns, book)


def _check_sugar(sugar: Column, columns: Sequence[Column], book: Logbook) -> None:
    """A "Sugar" column is blood sugar if it exceeds the carbs. If not, and other nutrients are listed, it is food."""
    carbs = [other for other in columns if other.role == "carbs"]
    has_nutrients = any("nutrient" in other.meanings for other in columns)
    is_within_carbs = bool(carbs) and all(a <= b for a, b in zip(_sums([sugar]), _sums(carbs), strict=True))
    is_like_glucose = sugar.middle >= _LEAST_SURE_MG_DL or not sugar.numbers or _are_mmol_l(sorted(sugar.numbers))
    if is_within_carbs and has_nutrients:
        sugar.leave_out("a nutrient")
    elif not is_like_glucose and (is_within_carbs or (has_nutrients and not carbs)):
        settle(sugar, "may be blood sugar or the sugar in food", ("glucose",), book)


def _lists_unknown_kinds(column: Column) -> bool:
    return column.is_text and sum(bool(read_phrase(text).unknown) for text in set(column.sample)) > 1


def _settle_meals(bare: list[Column], amounts: Sequence[Column], book: Logbook) -> None:
    """Gives a role to columns headed only by a meal, such as "Breakfast", judging from their numbers."""
    readings = [other for other in amounts if other.role in READING_ROLES]
    for column in bare:
        slot = (column.heading.meal, "after" in column.meanings)
        is_taken = any((o.heading.meal, "after" in o.meanings) == slot or not o.heading.meal for o in readings)
        if column.heading.unknown or (is_taken and not any(_is_given_meal(other) for other in amounts)):
            column.leave_out("")
    bare = [column for column in bare if column.role]
    numbers = sorted(number for column in bare for number in column.numbers)
    given = next((other.role for other in amounts if _is_given_meal(other)), None)
    if not numbers:
        role = ""
    elif given:
        role = given
    elif len(bare) == 1 and len(amounts) > 1 and bare[0].heading.meal != "fasting" and not readings:
        role = ""  # a lone column such as "Snack" or "Night" is ignored beside columns that are understood
    elif numbers[len(numbers) // 2] >= _LEAST_SURE_MG_DL or book.options.glucose_unit or _are_mmol_l(numbers):
        role = "glucose"
    elif len(bare) == 1 and len(amounts) > 1:
        role = ""
    else:
        doubt = (
            f"and the other meals' are around {numbers[len(numbers) // 2]:g}, which may be glucose, carbs or insulin"
        )
        settle(bare[0], doubt, ("glucose", "carbs", "insulin"), book)
        role = bare[0].role
    for column in bare:
        column.role = role


def _is_given_meal(column: Column) -> bool:
    return column.is_given and column.heading.role == BY_MEAL and bool(column.role)


def _are_mmol_l(numbers: list[float]) -> bool:
    """Whether small numbers look like mmol/L rather than doses: a meter shows tenths, and a pen gives halves."""
    return numbers[len(numbers) // 2] < 25 and sum(number % 0.5 != 0 for number in numbers) >= len(numbers) / 3


def _is_for_the_day(total: Column, days: list[str]) -> bool:
    """Whether a total is the day's: written once a day, repeated on each row, or growing through the day."""
    rows_of, totals_of = defaultdict[str, int](int), defaultdict[str, list[float]](list)
    for day, amount in zip(days, _sums([total]), strict=False):
        rows_of[day] += 1
        totals_of[day] += [amount] if amount else []
    busy = [totals for day, totals in totals_of.items() if rows_of[day] > 1 and totals]
    if busy and all(len(totals) == 1 for totals in busy):
        return len(busy) > 1 or max(rows_of.values()) > 2
    steps = [later - earlier for totals in busy for earlier, later in pairwise(totals)]
    is_running = len(steps) >= 4 and min(steps) >= 0 and all(t[-1] >= len(t) * 0.7 * t[0] for t in busy)
    return is_running or (len(steps) >= 2 and not any(steps) and len({totals[0] for totals in busy}) > 1)


def _choose_carbs(columns: list[Column]) -> None:
    def rank(column: Column) -> int:
        is_exchanges = bool(column.meanings & {*EXCHANGE_GRAMS, "units"}) and "grams" not in column.meanings
        return 0 if column.is_given else 2 if is_exchanges else 1 if "net" in column.meanings else 0

    best = min(map(rank, columns), default=0)
    for column in columns:
        column.is_fallback = rank(column) > best
    _choose_total_or_parts([column for column in columns if not column.is_fallback], [])


def _choose_doses(columns: list[Column]) -> None:
    basal = [column for column in columns if column.role == "basal"]
    _choose_total_or_parts(basal, [])
    _choose_total_or_parts(
        [column for column in columns if column.role in ("insulin", "bolus")], [c for c in basal if c.role]
    )


def _choose_total_or_parts(columns: list[Column], other_parts: list[Column]) -> None:
    """Reads either a total or its parts, never both. `other_parts` are always read, and a total may include them."""
    for column in sorted(columns, key=lambda column: ("total" not in column.meanings, -column.index)):
        parts = [other for other in columns if other is not column and other.role and "total" not in other.meanings]
        if column.is_given or not (parts or other_parts):
            continue
        sums = [group for group in (parts, [*parts, *other_parts]) if group and _is_sum(column, group)]
        if "total" in column.meanings:
            if sums and sums[-1] == other_parts and column.role == "insulin":
                column.cells = _less(column, other_parts)
            elif parts and not sums and _exceeds(column, parts):
                for part in parts:  # the total exceeds the parts that have columns, so it is preferred
                    part.is_fallback = True
            elif parts:
                column.leave_out("a total beside its parts")
        elif _is_whole(column) and sums and parts and (len(sums[0]) > 1 or _is_plain_twin(column, parts[0])):
            column.is_fallback = True
            columns = [other for other in columns if other is not column]


def _is_plain_twin(column: Column, other: Column) -> bool:
    """Whether `other` duplicates the column. A part can equal the whole by chance, but not on row after row."""
    return other.meanings.isdisjoint({"correction", "extended", "food", "snack"}) or len(other.numbers) >= 4


def _is_sum(total: Column, parts: list[Column]) -> bool:
    pairs = [(whole, part) for whole, part in zip(_sums([total]), _sums(parts), strict=True) if part and whole]
    return bool(pairs) and sum(abs(whole - part) < 0.06 for whole, part in pairs) >= _MOSTLY * len(pairs)


def _exceeds(total: Column, parts: list[Column]) -> bool:
    are_partial = all(part.meanings & (_PART_WORDS - {"carbs", "product"}) for part in parts)
    return are_partial and all(w >= p for w, p in zip(_sums([total]), _sums(parts), strict=True))


def _less(total: Column, parts: list[Column]) -> list[str]:
    rows = zip(total.cells, *(part.cells for part in parts), strict=True)
    return [f"{max(cell_sum(whole) - sum(map(cell_sum, rest)), 0):g}" if any(rest) else whole for whole, *rest in rows]


def _sums(columns: Sequence[Column]) -> list[float]:
    return [sum(map(cell_sum, cells)) for cells in zip(*(c.cells[:_COMPARED_ROWS] for c in columns), strict=True)]
