"""A person's latest stored events, for the rules that need more than the newest reading."""

from typing import NamedTuple

from glycast.domain.events import Event
from glycast.domain.times import DAY_S, HOUR_S

DAY_KEPT_S = DAY_S + HOUR_S  # the extra hour shows whether something has lasted for over a day
WEEK_KEPT_S = 8 * DAY_S  # a whole week of habits before today


class Recent(NamedTuple):
    """Each field is in order of time, and holds at least the span that KEPT_S gives for it.

    A field may also hold older events, and doses and meals that are planned. So a rule takes the part that it needs
    with `between`, and its answer then depends on no restart and no order of arrival.
    """

    readings: tuple[Event, ...] = ()
    boluses: tuple[Event, ...] = ()  # without priming
    long_acting: tuple[Event, ...] = ()
    meals: tuple[Event, ...] = ()
    pump_rates: tuple[Event, ...] = ()
    ketones: tuple[Event, ...] = ()
    sensor_starts: tuple[Event, ...] = ()
    usual_meals: tuple[Event, ...] = ()  # the notes that say "Ate as usual"


# For each kind of event: the field that holds it, and for how long.
KEPT_S = {
    "cgm": ("readings", DAY_KEPT_S),
    "fingerstick": ("readings", DAY_KEPT_S),
    "bolus": ("boluses", WEEK_KEPT_S),
    "basal": ("long_acting", WEEK_KEPT_S),
    "carbs": ("meals", WEEK_KEPT_S),
    "basal_rate": ("pump_rates", DAY_KEPT_S),
    "ketones": ("ketones", DAY_KEPT_S),
    "sensor_start": ("sensor_starts", DAY_KEPT_S),
    "note": ("usual_meals", DAY_KEPT_S),
}
