"""Fits the day-ahead outlook to one person."""

from glycast_trainer.outlook.fitting import fit_outlook

__all__ = ["fit_outlook"]
