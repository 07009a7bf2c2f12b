"""Scores the population-wide settings, and other candidates for them, on people who were left out.

    python benchmarks/peers/choose_settings.py DIARIES --cache DIR [--pretrain-on FILE...] [--part weights ...]

No test.csv is read. Each person starts from a population model built without their fold, is fitted on the first three
quarters of their train.csv (or of their only diary), and is scored on the rest. The cache does not notice changes to
the code: empty it then.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import extra_inputs
import numpy as np
from left_out import EXPERTS, LeftOut, left_out_people
from scipy.optimize import nnls
from tables import markdown

from glycast.model.mixing.leads import LEADS, LEADS_MIN
from glycast_trainer.models.mixing.weights import usual_weights
from glycast_trainer.models.networks.design import Schedule
from glycast_trainer.models.trees.boosting import Boosting

SHOWN = [LEADS_MIN.index(lead_min) for lead_min in (30, 60, 120)]
HEADER = ["", "RMSE 30 min", "60 min", "120 min", "Meter: explained, %"]
CANDIDATES = {  # the expert that changes, and how
    "GRU: another seed": ("gru", {"seed": 1}),
    "GRU: not fine-tuned": ("gru", {"schedule": Schedule(updates=1, learning_rate=0.0)}),
    "GRU: twice as many steps, and shorter": ("gru", {"schedule": Schedule(updates=120, learning_rate=4e-4)}),
    "GRU: three times the learning rate": ("gru", {"schedule": Schedule(learning_rate=2.1e-3)}),
    "Trees: another seed": ("trees", {"seed": 1}),
    "Trees: 150, with shorter steps": ("trees", {"boosting": Boosting(trees=150, learning_rate=0.08)}),
    "Trees: twice as many, of depth 4": ("trees", {"boosting": Boosting(trees=180, depth=4)}),
}
Means = list[np.ndarray]  # one person's forecasts, by lead


def expert_means(person: LeftOut, **replaced: Means) -> list[np.ndarray]:
    """By lead: (forecasts, EXPERTS)."""
    each = [replaced.get(name) or person.means(name) for name in EXPERTS]
    return [np.column_stack(of_lead) for of_lead in zip(*each, strict=True)]


def usual_mix(person: LeftOut, **replaced: Means) -> Means:
    return list(map(np.matmul, expert_means(person, **replaced), usual_weights("ensemble", EXPERTS, person.dense)))


def row(label: str, people: Sequence[LeftOut], forecasts: Sequence[Means]) -> list[str]:
    rmse, explained = [], []
    for person, means in zip(people, forecasts, strict=True):
        errors = [mean - truth for mean, truth in zip(means, person.truth, strict=True)]
        if person.dense:
            rmse.append([np.sqrt(np.mean(errors[lead] ** 2)) for lead in SHOWN])
        else:
            plain = np.concatenate(person.truth) - person.fitter().early.table.readings().value.mean()
            explained.append(100 * (1 - np.mean(np.concatenate(errors) ** 2) / np.mean(plain**2)))
    return [label, *(f"{one:.2f}" for one in np.mean(rmse, axis=0)), f"{np.mean(explained):.1f}" if explained else ""]


def best_weights(people: Sequence[LeftOut], leads: Sequence[int], allowed: np.ndarray) -> np.ndarray:
    """Those that sum to one and have the least squared error. Each person counts alike, whatever their own error."""
    rows = []
    for person in people:
        means = expert_means(person)
        errors = np.concatenate([means[lead] - person.truth[lead][:, None] for lead in leads])
        rows.append(errors / max(np.linalg.norm(errors.mean(axis=1)), 1.0))
    errors, weights = np.concatenate(rows)[:, allowed], np.zeros(len(EXPERTS))
    weights[allowed] = nnls(np.vstack([errors, np.full(allowed.sum(), 1e3)]), np.append(np.zeros(len(errors)), 1e3))[0]
    return weights


def weights_by_lead(people: Sequence[LeftOut], dense: bool, without: str = "") -> np.ndarray:
    alike, allowed = [person for person in people if person.dense == dense], np.array(EXPERTS) != without
    if not dense:  # too few readings to tell the leads apart
        return np.tile(best_weights(alike, range(LEADS), allowed), (LEADS, 1))
    return np.array([best_weights(alike, [min(lead, LEADS - 2)], allowed) for lead in range(LEADS)])


def weights_part(people: Sequence[LeftOut], _: argparse.Namespace) -> None:
    rows = [row(f"`{name}` alone", people, [person.means(name) for person in people]) for name in EXPERTS]
    for label, without in (("The mix without trees", "trees"), ("The mix without `esn`", "esn"), ("The mix", "")):
        chosen = {
            (fold, dense): weights_by_lead([person for person in people if person.fold != fold], dense, without)
            for fold, dense in {(person.fold, person.dense) for person in people}
        }
        mixed = [list(map(np.matmul, expert_means(one), chosen[one.fold, one.dense])) for one in people]
        rows.append(row(f"{label}, weights from the other folds", people, mixed))
    rows.append(row("The mix, as shipped", people, list(map(usual_mix, people))))
    print(markdown("The experts:", HEADER, rows))
    best = [*weights_by_lead(people, True)[:-1], weights_by_lead(people, False)[0]]
    labels = [*(f"{lead_min:.0f} min" for lead_min in LEADS_MIN[:-1]), "Meter"]
    rows = [[label, *(f"{weight:.2f}" for weight in one)] for label, one in zip(labels, best, strict=True)]
    print(markdown("The best weights for everyone:", ["", *EXPERTS], rows), flush=True)


def candidates_part(people: Sequence[LeftOut], _: argparse.Namespace) -> None:
    rows = [row("As shipped", people, list(map(usual_mix, people)))]
    for label, (expert, changes) in CANDIDATES.items():
        who = [person for person in people if person.dense or expert != "trees"]
        rows.append(row(label, who, [usual_mix(one, **{expert: one.means(expert, label, **changes)}) for one in who]))
    print(markdown("The mix, with one thing changed:", HEADER, rows), flush=True)


PARTS = {
    "weights": weights_part,
    "candidates": candidates_part,
    "inputs": extra_inputs.inputs_part,
    "wrist": extra_inputs.wrist_part,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("folder", type=Path)
    add("--cache", type=Path, required=True, metavar="DIR")
    add("--only", default="", metavar="GROUPS", help="groups of people, separated by commas")
    add("--pretrain-on", type=Path, nargs="+", default=[], metavar="FILE", help="more people, one a file")
    add("--part", choices=PARTS, action="append", help="may be repeated (default: all)")
    args = parser.parse_args()
    people = left_out_people(args)
    for part in args.part or PARTS:
        PARTS[part](people, args)


if __name__ == "__main__":
    main()
