"""The HCNN on glucose: fitted to the smoothed readings, in phase with the person's clock."""

import numpy as np

from glycast.model.forecast import DAY_MIN, Floats
from glycast.model.outlook.day_ahead import CURVE_SLOTS
from glycast_trainer.models.event_columns import EventColumns
from glycast_trainer.models.hcnn import embedding
from glycast_trainer.models.hcnn.model import Hcnn
from glycast_trainer.models.hcnn.stages import HcnnDesign, StageSettings, train_network

SLOTS = 48
SLOT_MIN = DAY_MIN / SLOTS
MOST_DAYS = 90
SMOOTHING_SLOTS = 1.0  # a Gaussian's standard deviation
SPREAD_MG_DL = 60.0
INDEPENDENT_MIN = 120.0  # readings closer than this say much the same about the rhythm
SETTLING_DAYS, AVERAGED_DAYS = 2, 4
HARMONIC_DECAY, OVERTONE_POWER, OTHER_DECAY = 1.0, 1.0, 0.3  # the decays are divided by independent_readings
SWEEPS = 120
ALPHA = 1.0


def independent_readings(time_min: Floats) -> float:
    return 1 + float(np.minimum(np.diff(time_min) / INDEPENDENT_MIN, 1).sum())


def smoothed_series(readings: EventColumns, lead_in: int = 0) -> Floats:
    """Half-hourly glucose from `lead_in` slots before a local midnight; NaN where there was no reading."""
    slots = np.round((readings.time_min + readings.utc_offset_min) / SLOT_MIN).astype(np.int64)
    days, day = np.unique(slots // SLOTS, return_inverse=True)  # days with no reading are left out
    slots = (day - max(len(days) - MOST_DAYS, 0)) * SLOTS + slots % SLOTS
    slots, values = slots[slots >= 0] + lead_in, readings.value[slots >= 0]
    size = lead_in + min(len(days), MOST_DAYS) * SLOTS
    counts, sums = np.bincount(slots, minlength=size), np.bincount(slots, values, minlength=size)
    kernel = np.exp(-0.5 * (np.arange(-3, 4) / SMOOTHING_SLOTS) ** 2)
    total, weight = (np.convolve(part, kernel, "same") for part in (sums / np.maximum(counts, 1), counts > 0))
    return np.divide(total, weight, out=np.full(size, np.nan), where=counts > 0)


def fit_daily(table: EventColumns, seed: int) -> Hcnn:
    """Fit an HCNN whose series ends at a local midnight, and whose generators restart their cycle at each one."""
    readings = table.readings()
    series = smoothed_series(readings)
    lag, inputs = 1, 1
    if np.isfinite(series).mean() > 0.5 and np.nanstd(series) > 1:
        lag = min(embedding.time_lag(series), SLOTS // 4)
        inputs = min(embedding.embedding_dimension(series, lag), 5)
    design = HcnnDesign(inputs, lag, 1 / SLOTS, harmonics=7, alpha=ALPHA, clock_period=SLOTS)
    series, centre = smoothed_series(readings, (inputs - 1) * lag + 1), float(np.nanmean(series))
    # The aim is the person's average day, so the network gets no teacher forcing, and must follow its generators.
    decay = 1 / independent_readings(readings.time_min)
    rounds = ((0.0, SWEEPS),), ((0.0, SWEEPS // 3),)
    recipe = StageSettings(1.0, HARMONIC_DECAY * decay, OTHER_DECAY * decay, *rounds, OVERTONE_POWER)
    network = train_network((series - centre) / SPREAD_MG_DL, design, recipe, seed)
    return Hcnn(network, series, centre, SPREAD_MG_DL, SLOTS, "generators")


def free_day(model: Hcnn) -> Floats:
    """(CURVE_SLOTS,): the day into which the free run settles, from local midnight."""
    days = model.predict((SETTLING_DAYS + AVERAGED_DAYS) * SLOTS).reshape(-1, SLOTS)
    day = days[SETTLING_DAYS:].mean(axis=0)
    return np.interp(np.arange(CURVE_SLOTS) * SLOTS / CURVE_SLOTS, np.arange(SLOTS), day, period=SLOTS)
