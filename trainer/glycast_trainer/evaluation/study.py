"""A whole evaluation of one person: every method's scores, and a closer look at the first."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from glycast.model.forecast import Floats
from glycast_trainer.evaluation import portrait
from glycast_trainer.evaluation.baselines import simple_guesses, simple_warnings_min
from glycast_trainer.evaluation.day_ahead import DayAhead, judge_day_ahead, outlooks
from glycast_trainer.evaluation.lows import WarningScore, score_warnings
from glycast_trainer.evaluation.measures import Guess, Score, score
from glycast_trainer.evaluation.oddities import Oddity, find_oddities
from glycast_trainer.evaluation.split import Split
from glycast_trainer.evaluation.trial import Trial, prepare
from glycast_trainer.evaluation.verdict import Verdict, judge
from glycast_trainer.evaluation.walk import answers
from glycast_trainer.training import TrainOptions


@dataclass(frozen=True)
class Study:
    split: Split
    methods: tuple[str, ...]
    scores: dict[str, dict[int, Score]]  # of the methods and then the simple guesses, by horizon
    oddities: list[Oddity]
    # The rest is about the first method.
    verdict: Verdict
    guess: Guess  # at the split's headline horizon
    warnings: dict[str, WarningScore]  # at each sensitivity, then by the simple rules
    day_ahead: DayAhead
    days: list[portrait.SampleDay]
    estimates: Floats  # for a meter user on those days: rows of time, mean, lower and upper
    fans: list[portrait.Fan]
    effects: dict[portrait.Dose, Floats]

    @property
    def method(self) -> str:
        return self.methods[0]

    def headline(self, name: str) -> Score:
        return self.scores[name][self.split.headline]


def conduct(split: Split, methods: Sequence[str], options: TrainOptions, progress: Callable[[str], None]) -> Study:
    guesses, simple = {}, simple_guesses(split)
    for method in methods:
        forecaster = prepare(split, method, options, progress)
        progress(f"replaying the test days with {method}")
        trial = Trial(split, forecaster)
        guesses[method] = trial.guesses()
        if method == methods[0]:
            first, warnings = forecaster, trial.warnings()
    if split.dense:
        warnings |= {name: score_warnings(split.test, at) for name, at in simple_warnings_min(split.readings).items()}

    progress(f"looking at the outlook of {methods[0]}, and at what it learned")
    guess, doses = guesses[methods[0]][split.headline], portrait.usual_doses(split)
    days = portrait.sample_days(split, guess)
    questions = portrait.running_estimate(split, days), portrait.fans(split), portrait.effects(split, doses)
    estimates, fans, effects, made = answers(split, first, *questions, outlooks(split))
    average = float(split.past.value.mean())
    return Study(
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
        day_ahead=judge_day_ahead(split, made),
        days=days,
        estimates=np.array(estimates).reshape(-1, 4),
        fans=fans,
        effects=dict(zip(doses, np.median(effects, axis=0), strict=True)) if effects else {},
    )
