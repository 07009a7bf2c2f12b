"""Rules of thumb for a person's insulin, from their daily amounts."""

DAILY_DOSE_PER_BOLUS = 1.7


def usual_dose_u(daily_bolus_u: float) -> float:
    """The scale on which boluses are measured. The added 2 U keep a small correction from looking large."""
    return 2.0 + daily_bolus_u / 8.0


def sensitivity_mg_dl_per_u(daily_dose_u: float) -> float:
    """The clinic's 1700 rule, for daily doses of 15 to 200 U."""
    return 1700.0 / min(max(daily_dose_u, 15.0), 200.0)
