"""Whatever the stream, snoozes, restarts and clocks: a fresh measured low rings, or its own snooze covers it.

The judge knows the true time of each reading, and sees only what is published.
"""

import math
import random

import pytest

from glycast.core.drive import Driver
from glycast.core.evidence.clock import ClockReading
from glycast.core.monitor import Monitor
from glycast.core.outputs import ActiveAlerts, Alert
from glycast.core.store import MemoryStore
from glycast.domain.times import format_time
from glycast.settings import ALERT_KINDS, PersonSettings
from support.gateways import UTC, quick_model

START_S = 1768478400.0
LOWS = ("low", "urgent_low")
REPEAT_S = {"low": 16 * 60, "urgent_low": 6 * 60}


class Judge:
    """Follows the published messages, and the episodes of the true readings."""

    def __init__(self):
        self.active, self.rang_s = {}, dict.fromkeys(LOWS, -math.inf)
        self.snoozed_s = -math.inf  # the end of the longest snooze of a low that was made in this episode

    def hear(self, outputs, driver):
        for output in outputs:
            if isinstance(output, ActiveAlerts):
                self.active = {each.kind: each for each in output.active}
            elif isinstance(output, Alert) and output.kind in LOWS and output.state != "cleared":
                self.rang_s[output.kind] = driver.time_s

    def snooze(self, kind, minutes, now_s):
        if kind in LOWS and self.active.keys() & LOWS:
            self.snoozed_s = max(self.snoozed_s, now_s + 60 * minutes)

    def restart_without_a_clock(self, now_s):
        """The gateway cannot know how long it was down, so each of its timers may start again."""
        if self.snoozed_s > -math.inf:
            self.snoozed_s = now_s + 3600
        self.rang_s = dict.fromkeys(LOWS, now_s)

    def normal(self):
        if not self.active.keys() & LOWS:
            self.snoozed_s = -math.inf

    def verdict(self, mg_dl, now_s):
        """How the low that has just come is being dealt with; nothing if it is not."""
        for kind in LOWS[mg_dl < 54 :]:
            if (alert := self.active.get(kind)) is None:
                continue
            if alert.snoozed_until_s:
                return "snoozed" if now_s <= self.snoozed_s else ""
            return "ringing" if now_s - self.rang_s[kind] <= REPEAT_S[LOWS[mg_dl < 54]] else ""
        return ""


def run(seed, model):
    chance, store, judge, verdicts = random.Random(seed), MemoryStore(), Judge(), []

    def start(moment):
        return Monitor(PersonSettings(), UTC, model, store, moment)

    driver = Driver(start(ClockReading(START_S, START_S)), START_S)
    every_s, mg_dl, slope = chance.choice([60, 300, 300, 900]), 90.0, 0.0
    # A clock that is behind cannot be told from a late message at first, so its first two readings are excused.
    off_s, excused = {"cgm": 0.0, "fingerstick": 0.0}, 0
    for _ in range(120):
        judge.hear(driver.wait_until(driver.time_s + every_s * chance.choice([1] * 14 + [2, 4])), driver)
        slope = 0.7 * slope + chance.gauss((75 - mg_dl) / 12, 6)
        mg_dl = min(max(mg_dl + slope, 30.0), 300.0)
        luck = chance.random()
        if luck < 0.15:
            kind, minutes = chance.choice([*LOWS, *LOWS, *ALERT_KINDS, "sensor_off"]), chance.choice([0, 20, 60])
            driver.monitor.snooze(kind, minutes, driver.moment)
            judge.snooze(kind, minutes, driver.time_s)
        elif luck < 0.20:
            if driver.monitor.clock.behind_s or driver.clock_error_s:
                judge.restart_without_a_clock(driver.time_s)
            driver.monitor, excused = start(driver.moment), 2
        elif luck < 0.23:
            driver.clock_error_s = chance.choice([0, 0, -3600, -3 * 86400])
            driver.synchronized = chance.choice([None, False] if driver.clock_error_s else [None, True])
            excused = 2
        elif luck < 0.26:
            off_s["cgm"], excused = chance.choice([0, 0, 200, 900, 3600, -3600, 36000]), 2
        elif luck < 0.28:
            off_s["fingerstick"] = chance.choice([0, 200, 3600])
        elif luck < 0.33:
            kind, value = chance.choice([("bolus", 4), ("carbs", 20), ("cgm", 5), ("cgm", 140), ("cgm", "junk")])
            dated = format_time(driver.time_s - chance.choice([0, 0, 7300]) * (value != 140) - 9000 * (value == 140))
            judge.hear(driver.send([{"time": dated, "kind": kind, "value": value}]), driver)
        judge.hear(driver.finish(), driver)

        kind = "fingerstick" if chance.random() < 0.1 else "cgm"
        value = round(mg_dl + chance.choice([0] * 12 + [-25, 90]) * (mg_dl > 60))
        fields = {"time": format_time(driver.time_s + off_s[kind]), "kind": kind, "value": value, "unit": "mg/dL"}
        judge.hear(driver.send([fields]), driver)
        judge.hear(driver.wait_until(driver.time_s + 5), driver)
        if value >= 70:
            judge.normal()
        else:
            verdict = judge.verdict(value, driver.time_s)
            is_odd_date = off_s[kind] or driver.clock_error_s or driver.monitor.clock.behind_s
            if not verdict and is_odd_date and (alert := judge.active.get("check_glucose")):
                verdict = "prompted" if "may be a low" in alert.message else ""
            if not verdict and excused and kind == "cgm" and is_odd_date:
                verdict = "excused"
            assert verdict, f"seed {seed}: {fields} at {format_time(driver.time_s)}; active: {judge.active}"
            verdicts.append(verdict)
        excused -= excused > 0 and kind == "cgm"
    return verdicts


@pytest.mark.parametrize(
    ("seeds", "has_model"),
    [
        (range(4), False),
        pytest.param(range(4, 150), False, marks=pytest.mark.slow),
        pytest.param(range(150, 160), True, marks=pytest.mark.slow),
    ],
)
def test_every_fresh_low_rings_or_is_snoozed(seeds, has_model):
    verdicts = [verdict for seed in seeds for verdict in run(seed, quick_model() if has_model else None)]
    assert verdicts.count("ringing") > 15 * len(seeds) and verdicts.count("snoozed") > len(seeds)
    assert verdicts.count("excused") < 0.02 * len(verdicts)


def send(driver, kind, mg_dl, ahead_s=0.0):
    """The kinds that it raises."""
    fields = {"time": format_time(driver.time_s + ahead_s), "kind": kind, "value": mg_dl, "unit": "mg/dL"}
    outputs = [*driver.send([fields]), *driver.wait_until(driver.time_s + 5)]
    return {each.kind for each in outputs if isinstance(each, Alert) and each.state == "raised"}


def test_a_fingerstick_from_before_a_restart_hides_no_low_when_the_clock_goes_back_and_forth():
    store = MemoryStore()
    driver = Driver(Monitor(PersonSettings(), UTC, None, store, ClockReading(START_S, START_S)), START_S)
    send(driver, "fingerstick", 120)
    driver.monitor.snooze("high", 1, driver.moment)  # so that the alerts' state is stored
    list(driver.wait_until(START_S + 1800))
    driver.monitor = Monitor(PersonSettings(), UTC, None, store, driver.moment)
    for driver.clock_error_s in (-3 * 86400, 0):
        list(driver.wait_until(driver.time_s + 120))
    assert "urgent_low" in send(driver, "cgm", 44)


def test_a_fingerstick_that_is_dated_a_little_ahead_hides_no_low_that_was_measured_after_it_came():
    driver = Driver(Monitor(PersonSettings(), UTC, None, MemoryStore(), ClockReading(START_S, START_S)), START_S)
    send(driver, "fingerstick", 86, ahead_s=200)
    list(driver.wait_until(START_S + 240))
    assert "low" in send(driver, "cgm", 63, ahead_s=-120)
