"""A plain account of the insulin and carbs that a person has really had. It shares no logic with the gateway."""

from dataclasses import dataclass, field
from datetime import datetime

from household.judge import Fault

NEAR_S = 100  # no route's record of a dose is further than this from its true time


@dataclass(eq=False)
class Dose:
    """Or a meal."""

    time_s: float
    kind: str
    value: float
    record: object = None  # the app's, while the app has it
    typed_ids: list = field(default_factory=list)  # from the page or MQTT
    is_corrected: bool = False  # on the page, which the app knows nothing of


class Pump:
    """Delivers minute by minute, and adds up what it has delivered."""

    def __init__(self, start_s, zone, rates_by_hour):
        self.start_s = self.time_s = start_s
        self.zone, self.rates_by_hour, self.delivered_u = zone, rates_by_hour, 0.0
        self.temporary_u_h, self.temporary_until_s, self.is_suspended = 0.0, 0.0, False

    def run_until(self, time_s):
        while self.time_s < time_s:
            hour = datetime.fromtimestamp(self.time_s, self.zone).hour
            scheduled = self.rates_by_hour[max(start for start in self.rates_by_hour if start <= hour)]
            rate = self.temporary_u_h if self.time_s < self.temporary_until_s else scheduled
            self.delivered_u += 0.0 if self.is_suspended else rate / 60
            self.time_s += 60


def basal_units(events, start_s, end_s):
    """As the manual has a diary's rates: one with minutes gives way after them to the last one without."""
    rates = [event for event in events if event.kind == "basal_rate" and event.time_s < end_s]
    units = standing = 0.0
    for rate, next_s in zip(rates, [*(rate.time_s for rate in rates[1:]), end_s], strict=False):
        standing = standing if rate.minutes else rate.value
        lapses_s = min(rate.time_s + rate.minutes * 60, next_s) if rate.minutes else next_s
        for from_s, to_s, units_an_hour in ((rate.time_s, lapses_s, rate.value), (lapses_s, next_s, standing)):
            units += max(to_s - max(from_s, start_s), 0) * units_an_hour / 3600
    return units


def hold_against(events, doses, pump):
    """Raises unless the journal's events are the true doses, one for one, and the pump's true basal."""
    stored = sorted((one.kind, one.value, one.time_s) for one in events if one.kind in ("bolus", "basal", "carbs"))
    true = sorted((one.kind, one.value, one.time_s) for one in doses)
    for ours, theirs in zip([*stored, None], [*true, None], strict=False):
        if ours != theirs and not (ours and theirs and ours[:2] == theirs[:2] and abs(ours[2] - theirs[2]) <= NEAR_S):
            is_extra = theirs is None or (ours is not None and ours < theirs)
            raise Fault(f"no dose counts that was not taken: {ours}" if is_extra else f"every dose counts: {theirs}")
    if pump and abs((units := basal_units(events, pump.start_s, pump.time_s)) - pump.delivered_u) > 0.01:
        raise Fault(f"the basal is what the pump gave: {units:.2f} U for {pump.delivered_u:.2f}")
