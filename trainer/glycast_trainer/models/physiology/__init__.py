"""Fitting the first paper's model: an RNN by RTRL, and its linear error model by EM."""
