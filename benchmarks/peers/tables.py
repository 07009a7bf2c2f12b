"""The benchmark's tables, as Markdown. Scores are means over people; warnings and probabilities are pooled."""

from collections.abc import Iterator, Sequence

import numpy as np
from columns import Result
from reliability import reliability

from glycast_trainer.evaluation.lows import pooled
from glycast_trainer.evaluation.measures import Score, score
from glycast_trainer.evaluation.wording import number

REFERENCE = "lightgbm"


def markdown(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join([title, "", *(f"| {' | '.join(line)} |" for line in lines), ""])


def scores_of(result: Result, name: str, horizon: int, at_moments_of: str | None = None) -> Score:
    split = result.person.split
    truth = split.truth(horizon)
    if at_moments_of:
        truth = np.where(np.isnan(result.guesses[at_moments_of][horizon].mean), np.nan, truth)
    return score(result.guesses[name][horizon], truth, split.past.value.mean())


def _mean(scores: Sequence[Score], measure: str) -> float | None:
    values = [getattr(one, measure) for one in scores]
    return None if None in values else float(np.mean(values))


def _names(results: Sequence[Result]) -> list[str]:
    """Those that forecast at every reading."""
    return [name for name in results[0].guesses if name != "oref0"]


def _errors(results: Sequence[Result], horizons: Sequence[int], title: str, at_moments_of: str | None = None) -> str:
    names = list(results[0].guesses) if at_moments_of else _names(results)
    scores = {
        name: [[scores_of(result, name, horizon, at_moments_of) for result in results] for horizon in horizons]
        for name in names
    }
    rmse = {name: np.array([_mean(of_horizon, "rmse") for of_horizon in scores[name]]) for name in names}

    def each(values, places):
        return "" if None in values else " / ".join(number(value, places) for value in values)

    rows = [
        [
            name,
            *(number(value, 2) for value in rmse[name]),
            each(list(rmse[name] / rmse[REFERENCE]), 3) if REFERENCE in rmse else "",
            each([_mean(people, "gmse") for people in scores[name]], 0),
            each([np.mean([one.parkes_pct["A"] for one in people]) for people in scores[name]], 1),
            each([_mean(people, "band_pct") for people in scores[name]], 1),
        ]
        for name in names
    ]
    header = ["", *(f"RMSE {h} min" for h in horizons), "Ratio to LightGBM", "gMSE", "Parkes A, %", "90% band holds"]
    return markdown(f"{title} ({sum(one.readings for one in scores[names[0]][0]):,} moments), mg/dL:", header, rows)


def _explained(results: Sequence[Result], horizon: int) -> str:
    rows = []
    for name in _names(results):
        scores = [scores_of(result, name, horizon) for result in results]
        worst = min(one.explained_pct for one in scores)
        figures = (_mean(scores, "explained_pct"), worst, _mean(scores, "rmse"), _mean(scores, "band_pct"))
        rows.append([name, *(number(figure, 1) for figure in figures)])
    header = ["", "Variance explained, %", "Worst person", "RMSE, mg/dL", "90% band holds"]
    return markdown("Each reading, from what was known before it:", header, rows)


def _warnings(results: Sequence[Result]) -> str:
    totals = {name: pooled(result.warnings[name] for result in results) for name in results[0].warnings}
    rows = [
        [name, number(total.caught_pct, 1), number(total.lead_min, 1), number(total.false_per_day, 2)]
        for name, total in totals.items()
    ]
    title = f"Warnings of {totals['nightscout'].lows} lows:"
    return markdown(title, ["", "Caught, %", "Minutes ahead", "False a day"], rows)


def _reliability(results: Sequence[Result], name: str, horizons: Sequence[int]) -> str:
    cells: dict[tuple[float, float], list[str]] = {}
    for column, horizon in enumerate(horizons):
        said = np.concatenate([result.guesses[name][horizon].p_low for result in results])
        for one in reliability(said, np.concatenate([result.person.split.truth(horizon) for result in results])):
            row = cells.setdefault((one.least, one.most), [""] * len(horizons))
            row[column] = f"{100 * one.said:.1f} / {100 * one.happened:.1f} ({one.moments:,})"
    rows = [[f"{100 * least:.0f} to {100 * most:.0f}%", *cells[least, most]] for least, most in sorted(cells)]
    header = ["p_low", *(f"{horizon} min" if horizon else "Next reading" for horizon in horizons)]
    return markdown(f"How true p_low is, {name}: % said / % under 70 (moments):", header, rows)


def _by_person(results: Sequence[Result]) -> str:
    measure, label = ("rmse", "RMSE at 60 min") if results[0].person.split.dense else ("explained_pct", "Explained, %")
    rows = []
    for result in results:
        scores = (scores_of(result, name, result.person.split.headline) for name in _names(results))
        rows.append([result.person.name, *(number(getattr(one, measure), 1) for one in scores)])
    return markdown(f"{label}, by person:", ["", *_names(results)], rows)


def group_tables(results: Sequence[Result], by_person: bool) -> Iterator[str]:
    """For people who are all dense or all sparse."""
    horizons = [horizon for horizon in results[0].horizons if all(horizon in one.horizons for one in results)]
    if results[0].person.split.dense:
        yield _errors(results, horizons, "From every reading")
        if "oref0" in results[0].guesses:
            yield _errors(results, horizons, "From the readings at which oref0 was run", "oref0")
        yield _warnings(results)
    else:
        yield _explained(results, horizons[0])
    for name in results[0].guesses:
        if results[0].guesses[name][horizons[0]].p_low is not None:
            yield _reliability(results, name, horizons)
    if by_person:
        yield _by_person(results)
