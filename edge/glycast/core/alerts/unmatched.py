"""Bolus insulin that no logged meal accounts for.

In diaries nearly every dose answers a meal or a high, logged or not, so the models learn too weak an effect to warn of
one that does not. With no sensor to show the fall, a clinic's rule of thumb stands in. It only ever asks for a reading.
"""

from glycast.model.dose_rules import DAILY_DOSE_PER_BOLUS, sensitivity_mg_dl_per_u, usual_dose_u
from glycast.model.forecast import Forecast

_TRUSTED_SHARE = 0.5  # of that rule's fall
_MEAL_MARGIN = 2.0  # carbs are absorbed sooner than insulin acts, and are guessed
_LEAST_DAILY_CARBS_G = 50.0  # under this the person does not log meals, and every dose would look unmatched


def unmatched_u(forecast: Forecast) -> float:
    if not forecast.daily_carbs_g >= _LEAST_DAILY_CARBS_G:
        return 0.0
    usual_u_per_g = forecast.daily_bolus_u / forecast.daily_carbs_g
    return max(0.0, forecast.insulin_on_board_u - _MEAL_MARGIN * usual_u_per_g * forecast.carbs_on_board_g)


def unmatched_doses(forecast: Forecast) -> float:
    return unmatched_u(forecast) / usual_dose_u(forecast.daily_bolus_u)


def reached_mg_dl(forecast: Forecast) -> float:
    """Where the unmatched insulin could take glucose."""
    mg_dl_per_u = _TRUSTED_SHARE * sensitivity_mg_dl_per_u(DAILY_DOSE_PER_BOLUS * forecast.daily_bolus_u)
    return float(forecast.mean[0]) - unmatched_u(forecast) * mg_dl_per_u
