"""Fits all of a bundle's models, for one person or for a population. The two names here are public."""

from glycast_trainer.training.options import TrainOptions
from glycast_trainer.training.pipeline import train

__all__ = ["TrainOptions", "train"]
