"""One person's outlook: their usual day of meals and doses, and the mix that validates best."""

from collections.abc import Sequence

import numpy as np

from glycast.domain.events import Event
from glycast.model.bundle import Arrays
from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.forecaster import Forecaster
from glycast.model.outlook.day_ahead import CURVE_SLOTS, PLAN_SLOTS, OutlookModel, outlook_arrays
from glycast.model.outlook.mix import USUAL_MIX, VIEWS
from glycast.model.physiology.inputs import CHANNELS, PUMP
from glycast_trainer.models.event_columns import EventColumns, is_dense
from glycast_trainer.models.hcnn.daily import free_day, independent_readings
from glycast_trainer.models.hcnn.export import to_onnx
from glycast_trainer.models.hcnn.model import Hcnn
from glycast_trainer.models.outlook.choosing import choose_mix
from glycast_trainer.models.outlook.trials import OutlookTrial, readings_ahead, states_along

# Each setting is keyed by whether the readings are dense. With sparse readings, the usual day's doses weigh more.
PRIOR_WEIGHTS = {True: np.array([0.5, 0.3, 0.15, 0.05]), False: np.array([0.35, 0.25, 0.1, 0.3])}
WARM_UP_DAYS = {True: 1, False: 14}
VALIDATION_DAYS = {True: 12, False: 60}
TRIALS_EVERY_S = {True: 2.5 * 3600, False: 5 * 3600}  # neither divides a day, so every hour gets its turn
USUAL_DAYS = 60


def usual_day(table: EventColumns, large_amount: Floats) -> Floats:
    """(PLAN_SLOTS, channels): the mean amount a minute by local time of day, as the RNN counts amounts."""
    local_min = table.time_min + table.utc_offset_min
    days = np.unique(local_min // DAY_MIN)[-USUAL_DAYS:]
    taken = ~table.is_reading & (table.channel != PUMP) & (local_min >= days[0] * DAY_MIN)
    channel, slot_min = table.channel[taken], DAY_MIN / PLAN_SLOTS
    amounts = large_amount[channel] * np.arcsinh(table.value[taken] / large_amount[channel])
    planned = np.zeros((PLAN_SLOTS, len(CHANNELS)))
    np.add.at(planned, (np.rint(local_min[taken] / slot_min).astype(np.int64) % PLAN_SLOTS, channel), amounts)
    # The first and the last day are seen only in part.
    days_seen = len(days) - 1 + (local_min[-1] % DAY_MIN - max(local_min[0] - days[0] * DAY_MIN, 0)) / DAY_MIN
    return planned / (slot_min * max(float(days_seen), 1.0))


def fit_outlook(
    early: Forecaster, events: Sequence[Event], table: EventColumns, split_s: float, hcnns: tuple[Hcnn, Hcnn] | None
) -> tuple[Arrays, dict[str, bytes]]:
    """The arrays of outlook.npz, and networks by name. `early` knows nothing after split_s.

    `hcnns` are fitted to the days before split_s, and to all days. Without them, the HCNN's view gets no weight.
    """
    dense, before, readings = is_dense(table), table.before(split_s / 60), table.readings()
    weights = PRIOR_WEIGHTS[dense] * [view != "hcnn" or hcnns is not None for view in VIEWS]
    prior, large_amount = USUAL_MIX._replace(weights=weights / weights.sum()), early.physiology.rnn.large_amount
    early_curve, curve = map(free_day, hcnns) if hcnns else np.zeros((2, CURVE_SLOTS))
    outlook_model = OutlookModel(outlook_arrays(prior, early_curve, usual_day(before, large_amount)))

    from_s = 60 * before.readings().time_min[-1] - 86400 * WARM_UP_DAYS[dense]
    until_s = split_s + 86400 * VALIDATION_DAYS[dense]
    followed = [event for event in events if from_s <= event.time_s <= until_s]
    trials = [
        OutlookTrial(outlook_model.gather(early, state, time_s), readings_ahead(readings, time_s))
        for state, time_s in states_along(early, followed, split_s, TRIALS_EVERY_S[dense])
    ]
    judged = readings.time_min[(60 * readings.time_min >= split_s) & (60 * readings.time_min <= until_s)]
    mix = choose_mix(prior, trials, independent_readings(judged))

    networks = {"outlook-hcnn": to_onnx(hcnns[1])} if hcnns else {}
    return outlook_arrays(mix, curve, usual_day(table, large_amount)), networks
