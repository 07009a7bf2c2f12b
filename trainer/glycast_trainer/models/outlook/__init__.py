"""Fits the day-ahead outlook to one person."""

from glycast_trainer.models.outlook.fitting import fit_outlook

__all__ = ["fit_outlook"]
