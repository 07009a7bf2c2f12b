"""From any evenly sampled series to a trained HCNN."""

import numpy as np
from numpy.typing import ArrayLike

from glycast.domain.errors import GlycastError
from glycast.model.forecast import Floats
from glycast_trainer.models.hcnn import embedding
from glycast_trainer.models.hcnn.dynamics import run
from glycast_trainer.models.hcnn.lyapunov import largest_exponent
from glycast_trainer.models.hcnn.model import Hcnn
from glycast_trainer.models.hcnn.stages import FOLLOWING, HcnnDesign, StageSettings, train_network

MIN_SAMPLES, MAX_SAMPLES = 60, 20_000
MAX_INPUTS = 32
INPUTS, HARMONICS = 5, 7  # the paper's
HIGHEST_FREQUENCY = 0.47
SHORT_SAMPLES = 1000  # a longer series overfits less, and gets one start of each kind and fewer sweeps
CHAOS_SHARE = 0.2  # a run whose Lyapunov exponent is under this share of the series' has fallen into a cycle

# A network free to use both its inputs and its generators memorises a short series, and goes astray where it ends.
# So weight decay makes each candidate rely on one of the two, and a long free run decides between the candidates.
_ROUNDS = ((1.0, 500), (0.3, 1000), (FOLLOWING, 1000)), ((FOLLOWING, 1000),)
RECIPES = {
    "inputs": [StageSettings(1e-6, 1.0, 1e-6, *_ROUNDS)] * 5,
    "generators": [StageSettings(input_decay, 1e-5, 1e-5, *_ROUNDS) for input_decay in (1.0, 1e-2, 1e-3)],
}


def _unlikeness(model: Hcnn) -> float:
    """The error in following the series, plus how far pieces of a long run are from pieces of it, and the reverse."""
    series = model.scaled
    led = run(model.network, series, FOLLOWING, 4 * len(series))
    error = float(np.nanmean((led[: len(series)] - series) ** 2))
    span = int(np.clip(model.period / 2, 4, len(series) // 4))
    stride = 1 + span // 32
    filled = np.where(np.isnan(series), led[: len(series)], series)
    ours, theirs = (embedding.embed(part, span // stride, stride) for part in (led[len(series) :], filled))
    ours, theirs = ours[:: 1 + len(ours) // 3000], theirs[:: 1 + len(theirs) // 1000]
    distances = (ours**2).sum(axis=1)[:, None] + (theirs**2).sum(axis=1) - 2 * ours @ theirs.T
    return error + float(distances.min(axis=0).mean() + distances.min(axis=1).mean()) / ours.shape[1]


def _stays_chaotic(model: Hcnn) -> bool:
    embedded_as = model.network.layout.inputs, model.network.lag
    try:
        own = largest_exponent(model.series, *embedded_as)
    except GlycastError:  # too short, or with gaps
        return True
    return largest_exponent(model.predict(4 * len(model.series)), *embedded_as) > CHAOS_SHARE * own


def _checked(values: ArrayLike) -> Floats:
    series = np.array(values, dtype=np.float64)
    if series.ndim != 1 or (np.abs(series) > 1e100).any():
        raise GlycastError("a series is one row of finite numbers, with NaN for a missing sample")
    known = series[np.isfinite(series)]
    if len(known) < MIN_SAMPLES or len(series) > MAX_SAMPLES:
        count = len(known) if len(known) < MIN_SAMPLES else len(series)
        raise GlycastError(f"the HCNN takes {MIN_SAMPLES} to {MAX_SAMPLES:,} samples, and this series has {count:,}")
    if np.ptp(known) <= max(1e-14 * np.abs(known).max(), 1e-100):
        raise GlycastError("the series never changes, so there is nothing to learn")
    return series


def choose_design(series: Floats, lag: int | None, dimension: int | None, period: float | None) -> HcnnDesign:
    """Any of lag, dimension and period that is not given is estimated from the series."""
    if period is not None and not 2 < period <= len(series):
        raise GlycastError(f"the period must be over 2 samples and no longer than the series, {len(series)}")
    if (lag is not None and lag < 1) or (dimension is not None and not 1 <= dimension <= MAX_INPUTS):
        raise GlycastError(f"the lag must be 1 or more, and the dimension 1 to {MAX_INPUTS}")
    spacing = lag or min(embedding.time_lag(series), len(series) // 12)
    inputs = dimension or embedding.embedding_dimension(series, spacing)
    if lag is None and dimension is None:
        # The estimates say how much of the past matters. Five inputs spread over it predict better than fewer.
        span, inputs = min((max(inputs, 3) - 1) * spacing, len(series) // 4), max(inputs, INPUTS)
        spacing = max(1, round(span / (inputs - 1)))
    if (inputs - 1) * spacing >= len(series) / 2:
        raise GlycastError(f"{inputs} inputs {spacing} samples apart span half the series; lower the lag or dimension")
    frequency = 1 / period if period else embedding.fundamental_frequency(series)
    harmonics = min(HARMONICS, int(HIGHEST_FREQUENCY / frequency))
    return HcnnDesign(
        inputs, spacing, frequency, harmonics, clock_period=int(period) if period and period % 1 == 0 else 0
    )


def fit_design(series: Floats, design: HcnnDesign, led_by: str | None, seed: int) -> Hcnn:
    """Train from several random starts, and return the best network."""
    centre, spread = float(np.nanmean(series)), float(np.nanmax(series) - np.nanmin(series)) / 2
    scaled, effort = (series - centre) / spread, float(np.clip(SHORT_SAMPLES / len(series), 0.1, 1.0))
    candidates = []
    for lead in [led_by] if led_by else RECIPES:
        recipes = RECIPES[lead] if len(series) <= SHORT_SAMPLES else RECIPES[lead][:1]
        networks = [train_network(scaled, design, recipe, 10 * seed + i, effort) for i, recipe in enumerate(recipes)]
        models = [Hcnn(network, series, centre, spread, 1 / design.frequency, lead) for network in networks]
        if lead == "inputs" and len(models) > 1:
            models = [model for model in models if _stays_chaotic(model)] or models
        candidates += models
    return min(candidates, key=_unlikeness)


def fit_hcnn(
    values: ArrayLike,
    *,
    lag: int | None = None,
    dimension: int | None = None,
    period: float | None = None,
    led_by: str | None = None,
    seed: int = 0,
) -> Hcnn:
    """Fit evenly sampled values; NaN is a gap. A `period` of a whole number of samples is kept exactly, for ever.

    `led_by` is "inputs" for a chaotic series or "generators" for a steady rhythm. Both are tried unless it is given.
    """
    if led_by is not None and led_by not in RECIPES:
        raise GlycastError(f"the network is led by {' or '.join(RECIPES)}, not {led_by!r}")
    if seed < 0:
        raise GlycastError("the seed must be 0 or more")
    series = _checked(values)
    return fit_design(series, choose_design(series, lag, dimension, period), led_by, seed)
