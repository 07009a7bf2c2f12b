"""The choices in building and training a recurrent network."""

from dataclasses import dataclass

CELLS = ("gru", "elman")
DECODERS = ("direct", "k-step", "teacher-forcing")
SCHEDULES = ("windows", "stateful", "whole")


@dataclass(frozen=True)
class Design:
    """A network's shape. Weights can be carried only between networks of the same design."""

    cell: str = "gru"
    units: int = 32
    layers: int = 1
    residual: bool = True  # learn the change from a plain guess, not glucose itself
    # direct: every horizon at once. The other two step from horizon to horizon: k-step is trained on its own
    # outputs, teacher-forcing on the true ones.
    decoder: str = "direct"
    head_units: int = 64
    dose_units: int = 32


@dataclass(frozen=True)
class Schedule:
    """How a network is trained. The defaults are for fine-tuning the population's network to one person."""

    # windows: random stretches from a blank memory, after a warm-up. stateful: stretches in order, the memory
    # carried over. whole: back-propagation through the whole series.
    bptt: str = "windows"
    updates: int = 60
    learning_rate: float = 7e-4
    clip_norm: float = 1.0  # 0 for no clipping
    batch: int = 32
    window: int = 32
    warm_up: int = 12
    weight_decay: float = 0.0
    # Noise on the features that change over days. They nearly identify the day, so without it the diary is memorised.
    slow_feature_noise: float = 0.8
    dropout: float = 0.1
