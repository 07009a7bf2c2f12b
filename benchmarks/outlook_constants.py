"""Fits the outlook's population constants, USUAL_BAND and NIGHT_COEFFICIENTS, and prints them.

    python benchmarks/outlook_constants.py DIARIES

DIARIES holds GROUP/PERSON/train.csv. No test.csv is read.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from glycast.model.bundle import load_bundle, population_path
from glycast.model.forecast import LOW_MG_DL, probability_below
from glycast.model.forecaster import Forecaster
from glycast.model.outlook.day_ahead import OutlookModel, night
from glycast.model.outlook.mix import USUAL_MIX, band_features, compose
from glycast_trainer.models.event_columns import is_dense, tabulate
from glycast_trainer.models.outlook.choosing import FAR
from glycast_trainer.models.outlook.trials import OutlookTrial, readings_ahead, states_along
from outlook_nights import DAY_S, HOUR_S, UTC, had_low, load, logistic_regression


def fit_band(people):
    """Quantile regression, in which each person counts the same."""
    features, errors, shares = [], [], []
    for _, trials in people:
        usual = np.array([USUAL_MIX.weights @ trial.ingredients.views for trial in trials])
        error = np.log(np.array([trial.truth for trial in trials]) / usual)
        known = np.isfinite(error) & FAR
        rows = np.array([band_features(trial.ingredients, one).T for trial, one in zip(trials, usual, strict=True)])
        features.append(rows[known])
        errors.append(error[known])
        shares.append(np.full(known.sum(), 1 / known.sum()))
    features, errors, shares = map(np.concatenate, (features, errors, shares))

    def pinball(coefficients, sign):
        width = np.exp(features @ coefficients)
        slope = shares * ((sign * errors > width) - 0.05)
        return slope @ (sign * errors - width), -features.T @ (slope * width)

    return np.array([minimize(pinball, [-0.7, 0, 0, 0], (sign,), jac=True).x for sign in (-1, 1)])


def fit_night(people, band):
    features, outcomes = [], []
    for readings, trials in people:
        for ingredients, _ in trials if is_dense(readings) else ():
            time_s = ingredients.short.time_s
            start_s, end_s = night.coming_night(time_s, UTC)
            if (outcome := had_low(readings, start_s, end_s)) is not None:
                p_low = probability_below(LOW_MG_DL, *compose(USUAL_MIX._replace(band=band), ingredients))
                p_low = night.during(p_low, time_s, start_s, end_s)
                features.append(night.night_features(p_low, start_s - ingredients.read_s))
                outcomes.append(outcome)
    return logistic_regression(np.array(features), np.array(outcomes), penalty=3.0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("diaries", type=Path)
    paths = sorted(parser.parse_args().diaries.glob("*/*/train.csv"))
    if not paths:
        parser.exit(0, "skipped: that folder has no GROUP/PERSON/train.csv\n")
    forecaster, outlook_model, people = Forecaster(load_bundle(population_path()), UTC), OutlookModel(None), []
    for events in map(load, paths):
        readings, from_s = tabulate(events, UTC).readings(), (events[0].time_s // DAY_S + 2) * DAY_S
        along = states_along(forecaster, events, from_s, HOUR_S * (1 if is_dense(readings) else 5))
        trials = [
            OutlookTrial(outlook_model.gather(forecaster, state, at), readings_ahead(readings, at))
            for state, at in along
        ]
        people.append((readings, trials))
    band = fit_band(people)
    print(f"USUAL_BAND = np.array({band.round(2).tolist()})")
    print(f"NIGHT_COEFFICIENTS = np.array({fit_night(people, band).round(2).tolist()})")


if __name__ == "__main__":
    main()
