"""Scores forecasts and alerts on days that the model has not seen."""
