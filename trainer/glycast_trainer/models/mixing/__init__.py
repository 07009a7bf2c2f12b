"""Fitting the mix of experts and its band, on forecasts that the experts made out of sample."""
