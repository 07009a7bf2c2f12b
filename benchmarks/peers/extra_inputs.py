"""Would an input that the model does not have help it? The last two parts of choose_settings.py.

Each input is tried in two ways, and set beside the same way without it.

    shared     Trees learn the errors of the population's GRU on the people of the other folds. The whole of the
               person's train.csv is scored.
    personal   The person's own trees may ask about it. Their mix with the GRU is scored on the last quarter.
"""

import argparse
from collections.abc import Callable, Sequence

import numpy as np
from batch_forecasts import forecast_examples, sum_of_trees
from left_out import UTC, LeftOut
from scipy.signal import lfilter
from tables import markdown

from glycast.domain.therapy import Therapy
from glycast.formats.diary import read_diary
from glycast.model.features.table import HORIZONS, HORIZONS_MIN, NETWORK_INPUTS
from glycast.model.forecast import DAY_MIN
from glycast.model.state import BodyState
from glycast.model.untreated.curve import UntreatedModel
from glycast.model.untreated.parameters import body_arrays
from glycast_trainer.models.event_columns import tabulate
from glycast_trainer.models.networks.design import Design
from glycast_trainer.models.networks.examples import AT_READING, make_examples
from glycast_trainer.models.networks.export import weights_from_onnx
from glycast_trainer.models.trees.boosting import COLUMNS, RISING, Boosting, boost, starting_point_mg_dl
from glycast_trainer.models.untreated.fitting import fit_body

SHOWN = np.searchsorted(HORIZONS_MIN, (30, 60, 120))
SHARED_TREES = Boosting(trees=100, depth=4, learning_rate=0.04, penalty_rows=100.0, rows=8000)
TREES_WEIGHT = 0.35
ACTIVE_STEPS = 2500  # in an hour


class Diary:
    """One row for each reading of a train.csv: its features, what came, and the population GRU's forecast."""

    def __init__(self, person: LeftOut, leaving_out: str = "") -> None:
        self.person, self.events = person, [event for event in person.events if event.kind != leaving_out]
        examples = make_examples(tabulate(self.events, UTC))
        weights = weights_from_onnx(person.fitter().population.networks["gru"])
        self.gru = forecast_examples(Design(), weights, examples)[0][:, AT_READING]
        self.features, self.truth = examples.features[:, AT_READING], examples.truth[:, AT_READING]
        self.time_min, self.scale = examples.time_min, self.features[:, NETWORK_INPUTS["scale"]]

    def inputs(self, extra: np.ndarray) -> np.ndarray:
        return np.column_stack([self.features[:, COLUMNS], extra]).astype(np.float32)


def _fit(inputs: np.ndarray, targets: np.ndarray, settings: Boosting) -> Callable[[np.ndarray], np.ndarray]:
    rising = np.pad(RISING, (0, inputs.shape[1] - len(RISING)))
    trees = boost(inputs, rising, targets, np.ones(len(inputs)), settings, 0)
    return lambda asked: sum_of_trees(trees, asked)[:, :HORIZONS]


def shared_errors(diaries: Sequence[Diary], extras: Sequence[np.ndarray]) -> list[np.ndarray]:
    pairs, by_fold = list(zip(diaries, extras, strict=True)), {}
    for fold in {diary.person.fold for diary in diaries}:
        others = [(d.inputs(extra), (d.truth - d.gru) / d.scale) for d, extra in pairs if d.person.fold != fold]
        by_fold[fold] = _fit(*map(np.concatenate, zip(*others, strict=True)), SHARED_TREES)
    return [d.gru + d.scale * by_fold[d.person.fold](d.inputs(extra)) - d.truth for d, extra in pairs]


def personal_errors(diaries: Sequence[Diary], extras: Sequence[np.ndarray]) -> list[np.ndarray]:
    errors = []
    for diary, extra in zip(diaries, extras, strict=True):
        inputs, start, split_min = diary.inputs(extra), starting_point_mg_dl(diary.features), diary.person.split_min
        early = diary.time_min < split_min - HORIZONS_MIN[-1]
        trees = start + diary.scale * _fit(inputs[early], ((diary.truth - start) / diary.scale)[early], Boosting())(
            inputs
        )
        error = diary.gru + TREES_WEIGHT * (trees - diary.gru) - diary.truth
        errors.append(np.where(diary.time_min[:, None] >= split_min, error, np.nan))
    return errors


WAYS = {"shared": shared_errors, "personal": personal_errors}


def _without_extras(diaries: Sequence[Diary]) -> list[np.ndarray]:
    return [np.empty((len(diary.time_min), 0)) for diary in diaries]


def change(errors: Sequence[np.ndarray], plain: Sequence[np.ndarray], when: Sequence[np.ndarray] | None = None) -> str:
    """Of the RMSE over everyone's moments, in percent, at 30, 60 and 120 minutes."""
    rows = np.concatenate(when) if when else slice(None)
    new, old = (np.sqrt(np.nanmean(np.concatenate(each)[rows][:, SHOWN] ** 2, axis=0)) for each in (errors, plain))
    return " / ".join(f"{100 * (ratio - 1):+.1f}" for ratio in new / old)


def faded_sums(at_min: np.ndarray, values: np.ndarray, asked_min: np.ndarray, fades_min: Sequence[float]) -> np.ndarray:
    """(asked, fades): the values up to each asked time, weighed by exp(-age / fade), to the minute."""
    start, past = min(at_min.min(), asked_min[0]) // 1, at_min <= asked_min[-1]
    by_minute = np.bincount(np.ceil(at_min[past] - start).astype(int), values[past], int(asked_min[-1] - start) + 2)
    sums = [lfilter([1.0], [1.0, -np.exp(-1 / fade_min)], by_minute) for fade_min in fades_min]
    return np.column_stack(sums)[(asked_min - start).astype(int)]


def sensor_noise(diary: Diary) -> np.ndarray:
    """The last three changes, and how jagged the readings have been. The model already knows their cadence."""
    changes = np.diff(diary.person.table.readings().value, prepend=np.nan)
    jags, fades_min = np.nan_to_num(np.abs(np.diff(changes, prepend=np.nan))), (20, 120, 720)
    total, count = (faded_sums(diary.time_min, each, diary.time_min, fades_min) for each in (jags, np.ones_like(jags)))
    return np.column_stack(
        [*(np.nan_to_num(np.pad(changes, (k, 0))[: len(jags)]) for k in range(3)), total / (count + 0.1)]
    )


def body_states(diary: Diary) -> np.ndarray:
    """The untreated curve's change by each horizon shown, then the states of the model that draws it."""
    early = [event for event in diary.events if event.time_s < 60 * diary.person.split_min]
    model = UntreatedModel(body_arrays(fit_body(early, UTC, Therapy()).body), Therapy())
    state, rows = BodyState.blank(), []
    model.begin(state, diary.events[0].time_s / 60)
    for event in diary.events:
        model.observe(state, event.time_s / 60, 0.0, event)
        if event.is_reading:
            ahead = model.run(state, event.time_s / 60, 0.0).mean[HORIZONS_MIN[SHOWN].astype(int) // 5]
            rows.append(
                [*(ahead - event.value), *(state["probability"] @ state["estimate"])[1:], state["probability"][0]]
            )
    return np.array(rows)


def inputs_part(people: Sequence[LeftOut], _: argparse.Namespace) -> None:
    diaries = [Diary(person) for person in people if person.dense]
    plain = {name: way(diaries, _without_extras(diaries)) for name, way in WAYS.items()}
    bodies, rows = list(map(body_states, diaries)), []
    for label, extras in (("The sensor's noise", list(map(sensor_noise, diaries))), ("The body's states", bodies)):
        rows.append([label, *(change(way(diaries, extras), plain[name]) for name, way in WAYS.items())])
    mixed = [error.copy() for error in plain["personal"]]
    for error, diary, body in zip(mixed, diaries, bodies, strict=True):
        untreated = diary.person.table.readings().value[:, None] + body[:, : len(SHOWN)]
        error[:, SHOWN] += 0.1 * (untreated - diary.truth[:, SHOWN] - error[:, SHOWN])
    rows.append(["The untreated curve, with a tenth of the weight", "", change(mixed, plain["personal"])])
    print(markdown("Change of RMSE at 30 / 60 / 120 min, %:", ["", *WAYS], rows), flush=True)


class Wrist:
    """What a watch says at each reading of a diary."""

    def __init__(self, diary: Diary) -> None:
        events, now_min = read_diary(diary.person.person.path / "wrist.csv")[0], diary.time_min
        steps, pulse = (
            np.array([(event.time_s / 60, event.value) for event in events if event.kind == kind]).T
            for kind in ("steps", "heart_rate")
        )
        self.steps = faded_sums(*steps, now_min, (10, 30, 120, 480, DAY_MIN))
        fades_min = (10, 30, 120, 480, 3 * DAY_MIN)
        total, count = (faded_sums(pulse[0], each, now_min, fades_min) for each in (pulse[1], np.ones_like(pulse[1])))
        usual = total[:, -1:] / (count[:, -1:] + 1e-9)
        self.pulse = ((total - usual * count) / (count + 0.2))[:, :-1]  # over the usual; 0 while the watch is off

        def steps_between(from_min: np.ndarray, to_min: np.ndarray) -> np.ndarray:
            so_far = np.append(0, np.cumsum(steps[1]))
            return so_far[np.searchsorted(steps[0], to_min)] - so_far[np.searchsorted(steps[0], from_min)]

        by_hour = [steps_between(now_min + start, now_min + start + 60) for start in range(-120, 1, 30)]
        self.around_exercise = np.max(by_hour, axis=0) >= ACTIVE_STEPS
        morning_min = (now_min - 7 * 60) // DAY_MIN * DAY_MIN + 7 * 60
        at_night, by_day = now_min - morning_min >= 16 * 60, steps_between(morning_min, morning_min + 16 * 60)
        self.night_after = at_night & (by_day > np.quantile(by_day[at_night], 2 / 3))


def wrist_part(people: Sequence[LeftOut], _: argparse.Namespace) -> None:
    """Exercise rows are left out, since they may have been derived from the same watch."""
    wearers = [person for person in people if person.dense and (person.person.path / "wrist.csv").is_file()]
    if len({person.fold for person in wearers}) < 2:
        print("Skipped the wrist: it takes people with a wrist.csv in two folds or more.")
        return
    diaries = [Diary(person, leaving_out="exercise") for person in wearers]
    wrists = list(map(Wrist, diaries))
    times = [None, [wrist.around_exercise for wrist in wrists], [wrist.night_after for wrist in wrists]]
    inputs = {
        "Steps": [wrist.steps for wrist in wrists],
        "Heart rate": [wrist.pulse for wrist in wrists],
        "Both": [np.hstack([wrist.steps, wrist.pulse]) for wrist in wrists],
    }
    rows = []
    for name, way in WAYS.items():
        plain = way(diaries, _without_extras(diaries))
        tried = {label: way(diaries, extras) for label, extras in inputs.items()}
        tried["Exercise rows instead"] = way(list(map(Diary, wearers)), _without_extras(diaries))
        rows += [[f"{label}, {name}", *(change(one, plain, when) for when in times)] for label, one in tried.items()]
        print(name, "with both, by person:", *map(change, zip(tried["Both"]), zip(plain)), sep="\n  ")
    shares = [f"{100 * np.concatenate(when).mean():.0f}% of moments" for when in times[1:]]
    header = ["", "Overall", f"Around exercise, {shares[0]}", f"The night after, {shares[1]}"]
    print(markdown(f"{len(wearers)} people; change of RMSE at 30 / 60 / 120 min, %:", header, rows), flush=True)
