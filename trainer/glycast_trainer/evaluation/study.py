"""A whole evaluation of one person: every method's scores, and a closer look at the first."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from glycast.model.forecast import Floats
from glycast_trainer.evaluation import report_examples
from glycast_trainer.evaluation.baselines import simple_guesses, simple_warnings_min
from glycast_trainer.evaluation.day_ahead import DayAhead, judge_day_ahead, outlooks
from glycast_trainer.evaluation.lows import WarningScore, score_warnings
from glycast_trainer.evaluation.measures import Prediction, Score, score
from glycast_trainer.evaluation.oddities import Oddity, find_oddities
from glycast_trainer.evaluation.queries import answers
from glycast_trainer.evaluation.replay import HeldOutReplay, prepare
from glycast_trainer.evaluation.split import Split
from glycast_trainer.evaluation.verdict import Verdict, judge
from glycast_trainer.training import TrainOptions


@dataclass(frozen=True)
class Evaluation:
    """Everything that `glycast evaluate` prints or draws."""

    split: Split
    methods: tuple[str, ...]
    scores: dict[str, dict[int, Score]]  # of the methods and then the simple guesses, by horizon
    oddities: list[Oddity]
    # The fields below describe only the first of the methods evaluated.
    verdict: Verdict
    guess: Prediction  # at the split's headline horizon
    warnings: dict[str, WarningScore]  # at each sensitivity, then by the simple rules
    day_ahead: DayAhead
    days: list[report_examples.SampleDay]
    estimates: Floats  # for a meter user on those days: rows of time, mean, lower and upper
    fans: list[report_examples.BandByLead]
    effects: dict[report_examples.Dose, Floats]
    learnt: dict[str, Any] | None = None  # what one unit and ten grams do; None for a population model

    @property
    def method(self) -> str:
        return self.methods[0]

    def headline(self, name: str) -> Score:
        return self.scores[name][self.split.headline]


def evaluate_person(
    split: Split, methods: Sequence[str], options: TrainOptions, progress: Callable[[str], None]
) -> Evaluation:
    guesses, simple = {}, simple_guesses(split)
    for method in methods:
        forecaster = prepare(split, method, options, progress)
        progress(f"replaying the test days with {method}")
        trial = HeldOutReplay(split, forecaster)
        guesses[method] = trial.guesses()
        if method == methods[0]:
            first, warnings = forecaster, trial.warnings()
    if split.dense:
        warnings |= {name: score_warnings(split.test, at) for name, at in simple_warnings_min(split.readings).items()}

    progress(f"looking at the outlook of {methods[0]}, and at what it learned")
    guess, doses = guesses[methods[0]][split.headline], report_examples.usual_doses(split)
    days = report_examples.sample_days(split, guess)
    questions = (
        report_examples.running_estimate(split, days),
        report_examples.fans(split),
        report_examples.effects(split, doses),
    )
    estimates, fans, effects, made = answers(split, first, *questions, outlooks(split))
    average = float(split.past.value.mean())
    return Evaluation(
        split=split,
        methods=tuple(methods),
        scores={
            name: {horizon: score(one, split.truth(horizon), average) for horizon, one in by_horizon.items()}
            for name, by_horizon in (guesses | simple).items()
        },
        oddities=find_oddities(split),
        verdict=judge(split, guess, {name: by_horizon[split.headline] for name, by_horizon in simple.items()}),
        guess=guess,
        warnings=warnings,
        learnt=first.bundle.manifest.get("untreated"),
        day_ahead=judge_day_ahead(split, made),
        days=days,
        estimates=np.array(estimates).reshape(-1, 4),
        fans=fans,
        effects=dict(zip(doses, np.median(effects, axis=0), strict=True)) if effects else {},
    )
