"""Puts a fitted body into a bundle: its parameters, its RNN as one ONNX Scan, and what was learnt."""

from dataclasses import replace

import numpy as np

from glycast.model.bundle import Bundle
from glycast.model.forecast import STEP_MIN
from glycast.model.state import DEPOTS, EXERCISE, FAST, MEDIUM, PUMP_RATE, BodyState
from glycast.model.untreated import absorption, tracking
from glycast.model.untreated.absorption import CHANNEL_NAMES, leaving_share, stage_min
from glycast.model.untreated.parameters import Body, body_arrays
from glycast.model.untreated.rnn import KIDNEY_MG_DL, MOST_UPTAKE_MG_DL_PER_MIN, REFERENCE_MG_DL, RESTING_MG_DL
from glycast_trainer.models.onnx_graph import Graph
from glycast_trainer.models.untreated.fitting import BodyFit
from glycast_trainer.models.untreated.summary import summarise


def with_body(bundle: Bundle, fit: BodyFit) -> Bundle:
    return replace(
        bundle,
        manifest={**bundle.manifest, "untreated": summarise(fit)},
        arrays={**bundle.arrays, "untreated": body_arrays(fit.body)},
        networks={**bundle.networks, "untreated": body_to_onnx(fit.body)},
    )


def _deposits(body: Body) -> np.ndarray:
    """(channels, depots): where one unit, gram or minute of each input goes."""
    states = [BodyState.blank() for _ in CHANNEL_NAMES]
    for channel, state in enumerate(states):
        absorption.deposit(body, state, channel, 1.0)
    return np.array([state["depots"][:, 0] for state in states])


def body_to_onnx(body: Body) -> bytes:
    at_start, step_min = BodyState.blank(), float(STEP_MIN)
    tracking.begin(body, at_start, 0.0)
    leaving = np.array([leaving_share(step_min, stage_min(body, depot)) for depot in range(DEPOTS)])
    # What leaves the depots, as mg/dL, goes through a last stage: one for insulin, and one for food.
    to_last, to_exercise = np.zeros((DEPOTS, 2)), np.zeros((DEPOTS, 1))
    to_last[:FAST, 0], to_last[MEDIUM:EXERCISE, 1] = at_start["insulin_mg_dl_per_u"], at_start["carbs_mg_dl_per_g"]
    to_last[PUMP_RATE, 0] = at_start["insulin_mg_dl_per_u"]
    to_exercise[EXERCISE:PUMP_RATE] = body["exercise_mg_dl_per_min"]
    to_fast = at_start["carbs_mg_dl_per_g"] * np.eye(DEPOTS)[:, [FAST]]
    leaving_last = np.array([leaving_share(step_min, float(body[name])) for name in ("action_min", "meal_delay_min")])

    step = Graph("step", np.float64)
    first, second = (step.input(name, [1, DEPOTS]) for name in ("first", "second"))
    last, glucose = step.input("last", [1, 2]), step.input("glucose", [1, 1])
    first = first + step.input("amount", [len(CHANNEL_NAMES)]) @ _deposits(body)
    moved = first * leaving
    absorbed = (second + moved * 0.5) * leaving
    entering = absorbed @ to_last
    acting = (last + entering * 0.5) * leaving_last

    lowering = acting[..., :1] + absorbed @ to_exercise
    load = lowering / (MOST_UPTAKE_MG_DL_PER_MIN * step_min)
    uptake = lowering / step.node("Sqrt", load * load + 1.0)
    gate = step.node("Relu", glucose) * (body["proportional_share"] / REFERENCE_MG_DL) + (
        1 - body["proportional_share"]
    )
    kidneys = step.node("Relu", glucose - KIDNEY_MG_DL) * (body["kidney_per_min"] * step_min)
    pull = (glucose - RESTING_MG_DL) * (body["pull_per_min"] * step_min)
    after = glucose + acting[..., 1:] + absorbed @ to_fast - uptake * gate - pull - kidneys
    scanned = step.body(
        {
            "next_first": (first - moved, [1, DEPOTS]),
            "next_second": (second + moved - absorbed, [1, DEPOTS]),
            "next_last": (last + entering - acting, [1, 2]),
            "next_glucose": (after, [1, 1]),
            "step_mg_dl": (after, [1, 1]),
        }
    )
    graph = Graph("body", np.float64)
    start, amounts = graph.input("start_mg_dl", [1, 1]), graph.input("amounts", ["steps", len(CHANNEL_NAMES)])
    empty = [np.zeros((1, DEPOTS)), np.zeros((1, DEPOTS)), np.zeros((1, 2))]
    run = graph.nodes("Scan", 5, *empty, start, amounts, body=scanned, num_scan_inputs=1)[-1]
    description = (
        f"amounts: units, grams or minutes at the start of each {STEP_MIN}-minute step, beyond the usual basal, "
        f"of {', '.join(CHANNEL_NAMES)}. glucose_mg_dl: at the end of each step, without the time of day's part."
    )
    return graph.model({"glucose_mg_dl": (run, ["steps", 1, 1])}, description)
