"""How many days does the untreated curve take to follow an illness or a new basal dose, with no new training?

python benchmarks/untreated_adaptation.py

Made-up people are fitted on three weeks, and then change. In an illness every unit does 30% less and they take that
much more, so the diary shows larger doses for the same glucose. The new basal dose is 40% larger for the same need.
With the need unmet, doses stay as they were and glucose settles 60 mg/dL higher. Each is compared with the same person
unchanged.
"""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from glycast.domain.events import Event
from glycast.domain.therapy import Therapy
from glycast.model.state import BodyState
from glycast.model.untreated.curve import UntreatedModel
from glycast.model.untreated.parameters import body_arrays
from glycast_trainer.demo.simulation import START_S, simulate
from glycast_trainer.models.untreated.fitting import fit_body

PEOPLE, FITTED_DAYS, CHANGED_DAYS = 6, 21, 10
CHANGE_S = START_S + 86400 * FITTED_DAYS
ILL_SENSITIVITY = 0.7


def changed(event: Event, change: str) -> Event:
    if event.time_s < CHANGE_S:
        return event
    if change == "illness" and event.kind in ("bolus", "basal"):
        return replace(event, value=event.value / ILL_SENSITIVITY)
    if change == "new basal" and event.kind == "basal":
        return replace(event, value=1.4 * event.value)
    if change == "unmet need" and event.is_reading:
        return replace(event, value=event.value + 60 * min(1.0, (event.time_s - CHANGE_S) / (6 * 3600)))
    return event


def by_day(model: UntreatedModel, events: list[Event]) -> np.ndarray:
    """(2, days): the mean change that is forecast over two hours, and the mean effect of one more unit in four."""
    state, rows = BodyState.blank(), []
    model.begin(state, events[0].time_s / 60)
    for k, event in enumerate(events):
        model.observe(state, event.time_s / 60, 0.0, event)
        if event.is_reading and event.time_s >= CHANGE_S and (event.kind == "fingerstick" or k % 4 == 0):
            dosed, plain = model.run_with_and_without(
                state, event.time_s / 60, 0.0, [Event(event.time_s, "bolus", 1.0)]
            )
            rows.append(
                ((event.time_s - CHANGE_S) // 86400, plain.mean[24] - plain.mean[0], (plain.mean - dosed.mean)[-1])
            )
    day, *figures = np.array(rows).T
    return np.array([np.bincount(day.astype(int), figure) / np.bincount(day.astype(int)) for figure in figures])


def main() -> None:
    for sensor in (True, False):
        found: dict[str, list[np.ndarray]] = {"none": [], "illness": [], "new basal": [], "unmet need": []}
        for seed in range(PEOPLE):
            events = simulate(FITTED_DAYS + CHANGED_DAYS, seed, sensor)
            fit = fit_body([event for event in events if event.time_s < CHANGE_S], ZoneInfo("UTC"), Therapy())
            model = UntreatedModel(body_arrays(fit.body), Therapy())
            for change, results in found.items():
                results.append(by_day(model, [changed(event, change) for event in events]))
        means = {change: np.mean(results, axis=0) for change, results in found.items()}
        plain = means.pop("none")
        print(
            f"{'Sensor' if sensor else 'Meter'}, day".ljust(46) + "".join(f"{day + 1:6}" for day in range(CHANGED_DAYS))
        )
        for change, (moves, _) in means.items():
            print(f"{change}: 2-hour bias, mg/dL".ljust(46) + "".join(f"{bias:6.1f}" for bias in moves - plain[0]))
        label = f"illness: a unit's effect (truly {ILL_SENSITIVITY})"
        print(label.ljust(46) + "".join(f"{share:6.2f}" for share in means["illness"][1] / plain[1]))


if __name__ == "__main__":
    main()
