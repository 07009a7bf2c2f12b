"""gMSE (Del Favero, Facchinetti and Cobelli, 2012): squared error, weighed by how dangerous its direction is."""

from glycast.model.compiler import compiled


@compiled
def _ramp(share: float) -> float:
    """The paper's smooth step, from 0 to 1 as `share` goes from 0 to 1."""
    z = 2.0 * min(max(share, 0.0), 1.0) - 1.0
    return 0.5 + z - z**3 + 0.5 * z**3 * abs(z)


@compiled
def glucose_penalty(true_mg_dl: float, forecast_mg_dl: float) -> float:
    """From 1 up to 2.5 for overestimating a low, and up to 2 for underestimating a high."""
    missed_low = _ramp((85.0 - true_mg_dl) / 30.0) * _ramp((forecast_mg_dl - true_mg_dl) / 10.0)
    missed_high = _ramp((true_mg_dl - 155.0) / 100.0) * _ramp((true_mg_dl - forecast_mg_dl) / 20.0)
    return 1.0 + 1.5 * missed_low + missed_high
