"""Fits the model of the body that draws the untreated curve."""
