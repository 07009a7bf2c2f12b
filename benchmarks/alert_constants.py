"""Choose the constants of low_soon and check_glucose, on the last four weeks of each person's training diary.

python benchmarks/alert_constants.py DIARIES/cgm --cache FOLDER [--sweep raise_p=0.25,0.28,0.31 ...]
python benchmarks/alert_constants.py DIARIES/cgm --cache FOLDER --meter --sweep check_p=0.13,0.15
python benchmarks/alert_constants.py DIARIES/cgm --test BUNDLES     the held-out figures

The real alert tracker runs on cached forecasts. A name to sweep is a field of AlertPolicy, or a constant of
core/alerts/policy.py or core/calibration.py. For each sweep, the value is also chosen with each person left out
in turn, as the one that catches the most lows within the budget, and that person is scored with it.
"""

import argparse
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import numpy as np

from alert_forecasts import cached, forecast_at, forecasts_of
from glycast.core import calibration
from glycast.core.alerts import policy
from glycast.core.alerts.situation import Situation
from glycast.core.alerts.tracker import AlertTracker
from glycast.core.drive import record
from glycast.core.experience import Experience
from glycast.core.evidence.screening import SensorQuality, screen_reading
from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecaster import Forecaster
from glycast.settings import PersonSettings
from glycast.times import DAY_S, HOUR_S
from glycast_trainer.evaluation.lows import pooled, score_warnings
from glycast_trainer.event_columns import tabulate
from meter_prompts import PROMPTS, WARM_UP_DAYS, as_meter_diary
from meter_prompts import score as score_prompts
from outlook_nights import UTC, load

FALSE_A_DAY, PROMPTS_A_DAY = 1.0, 0.86


def last_days(events, days):
    return [event for event in events if event.time_s > events[-1].time_s - days * DAY_S]


def situations(events, columns, is_meter):
    """What the alerts know at each forecast. Hours in which a sensor is far from any low are left out, for speed."""
    found, screen, experience, reading, index, near_s = [], SensorQuality(), Experience(), None, 0, 0.0
    is_near = (columns["untreated"][:, :13].min(1) < 70) | (columns["mean"][:, 0] < 130) | is_meter
    for row, time_s in enumerate(columns["time_s"].tolist()):
        near_s = time_s if is_near[row] else near_s
        forecast = forecast_at(columns, row)
        while index < len(events) and (event := events[index]).time_s <= time_s:
            index += 1
            if event.kind == "bolus":
                experience = experience.after_bolus(event)
            elif event.is_reading:
                reading, (screen, ignored) = event, screen_reading(screen, event)
                experience = experience if ignored else experience.after_reading(event, forecast, screen)
        if time_s - near_s <= HOUR_S / 4:
            found.append((time_s, Situation(reading, forecast, screen, experience=experience)))
    return found


class Person:
    """One diary, ready to be rung under any policy."""

    def __init__(self, folder, args):
        events, part = last_days(load(folder / "train.csv"), 28), "train"
        start_s = events[0].time_s + WARM_UP_DAYS * DAY_S * args.meter
        self.sensor = tabulate([event for event in events if event.kind == "cgm" and event.time_s >= start_s], UTC)
        if args.meter:
            events, part = as_meter_diary(events, np.random.default_rng(0)), "meter"
        self.events, self.is_meter = events, args.meter
        self.columns = cached(
            args.cache / part / f"{folder.name}.npz",
            lambda: forecasts_of(events, Forecaster(load_bundle(population_path()), UTC), 900 * args.meter),
        )
        self.situations = situations(events, self.columns, self.is_meter)

    def score(self, name=None, value=None):
        """Under the normal sensitivity, with one constant changed."""
        normal, moments = policy.POLICIES["normal"], self.situations
        if name in normal._fields:
            normal = normal._replace(**{name: value})
        elif name:
            with patch.object(module := calibration if hasattr(calibration, name) else policy, name, value):
                self.situations = (
                    situations(self.events, self.columns, self.is_meter) if module is calibration else moments
                )
                score, self.situations = self.score(), moments
                return score
        tracker = AlertTracker(PersonSettings(), UTC, {"normal": normal})
        alerts = (alert for moment in moments for alert in tracker.update(*moment) if alert.state != "cleared")
        kinds = PROMPTS if self.is_meter else ("low_soon",)
        rung_min = np.unique([alert.time_s / 60 for alert in alerts if alert.kind in kinds])
        return (score_prompts if self.is_meter else score_warnings)(self.sensor, rung_min)


def held_out(folder, bundle):
    """The whole core on the test diary, after two weeks of the training diary, with the person's trained model."""
    test = load(folder / "test.csv")
    alerts = record(last_days(load(folder / "train.csv"), 14) + test, Forecaster(load_bundle(bundle), UTC)).alerts
    rung_min = [alert.time_s / 60 for alert in alerts if alert.kind == "low_soon" and alert.state != "cleared"]
    others = Counter(alert.kind for alert in alerts if alert.state != "cleared" and alert.time_s >= test[0].time_s)
    return score_warnings(tabulate([event for event in test if event.is_reading], UTC), np.array(rung_min)), others


def show(label, scores):
    total = pooled(scores)
    tenth, ninetieth = np.percentile([score.false_per_day for score in scores], [10, 90])
    print(
        f"{label:34}{total.caught_pct:5.1f}% of {total.lows} lows, {total.lead_min:4.1f} min ahead; a day:",
        f"{total.warnings_per_day:.2f} rung, {total.false_per_day:.2f} false ({tenth:.2f} to {ninetieth:.2f})",
    )


def chosen_without_each(scores_by_value, is_meter):
    def merit(scores, left_out):
        total = pooled(scores[:left_out] + scores[left_out + 1 :])
        excess = total.warnings_per_day - PROMPTS_A_DAY if is_meter else total.false_per_day - FALSE_A_DAY
        return -max(excess, 0.0), total.caught, total.lead_min

    people = range(len(scores_by_value[0]))
    return [max(scores_by_value, key=lambda scores: merit(scores, person))[person] for person in people]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("diaries", type=Path)
    parser.add_argument("--cache", type=Path, default=Path("alert-forecasts"))
    parser.add_argument("--sweep", nargs="*", default=[], metavar="NAME=VALUE,...")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--meter", action="store_true")
    mode.add_argument("--test", type=Path, metavar="BUNDLES", help="a folder with each person's trained bundle")
    args = parser.parse_args()
    if args.test:
        found = [held_out(folder, args.test / folder.name) for folder in sorted(args.diaries.iterdir())]
        show("held out", [score for score, _ in found])
        days, rung = sum(score.days for score, _ in found), sum((others for _, others in found), Counter())
        print("rung a day:", ", ".join(f"{kind} {count / days:.2f}" for kind, count in rung.most_common()))
        return
    sweeps = {name: [*map(float, values.split(","))] for name, values in (each.split("=") for each in args.sweep)}
    trials = [(None, None), *((name, value) for name, values in sweeps.items() for value in values)]
    scores = {trial: [] for trial in trials}
    for folder in sorted(args.diaries.iterdir()):
        person = Person(folder, args)
        for trial in trials:
            scores[trial].append(person.score(*trial))
    show("as shipped", scores[None, None])
    for name, values in sweeps.items():
        for value in values:
            show(f"{name} = {value:g}", scores[name, value])
        by_value = [scores[None, None], *(scores[name, value] for value in values)]
        show(f"{name}, people left out", chosen_without_each(by_value, args.meter))


if __name__ == "__main__":
    main()
