"""Boosted decision trees: an expert whose errors differ from the networks', so that the mix gains by it."""
