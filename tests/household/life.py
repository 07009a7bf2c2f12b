"""A seeded life: a body that drifts, eats and doses, its sensor or meter, and a good deal of bad luck."""

import math
import random
from zoneinfo import ZoneInfo

from glycast.domain.times import parse_time
from household.home import PARTS_THAT_CAN_BREAK, Home
from household.truth import MINUTE, Limits

HOUR, DAY = 3600.0, 86400.0
ZONES = ("UTC", "Europe/Berlin", "America/New_York", "Asia/Kolkata")
STARTS = (
    "2026-01-12T10:00:00Z",
    "2026-03-07T09:00:00Z",
    "2026-03-28T15:00:00Z",
    "2026-10-24T03:00:00Z",
)  # clocks change
LIMITS = (Limits(), Limits(), Limits(high=180), Limits(low=80), Limits(60, 90, 200))
MISHAPS = ("gap", "gap", "late", "late", "again", "delete", "restart", "limits", "clock", "part", "part", "part", "bug")
CADENCES_MIN = {None: 40, 15: 26, 5: 30, 1: 4}  # how many in a hundred lives; None is a meter only


class Life:
    def __init__(self, seed, folder, days=None):
        self._chance = chance = random.Random(seed)
        (self._every_min,) = chance.choices(list(CADENCES_MIN), list(CADENCES_MIN.values()))
        self.days = days or chance.choice([1, 2] if self._every_min == 1 else [2, 4, 8])
        start_s = parse_time(chance.choice(STARTS)) + chance.randrange(86400)
        unit, feed = chance.choice(["mg/dL", "mmol/L"]), chance.choice(["mqtt", "upload"])
        second_feed = {2: "dexcom", 5: "wrist"}.get(seed % 8)  # one is counted in place of the first, and one is not
        self.home = Home(folder, start_s, ZoneInfo(chance.choice(ZONES)), unit, feed, second_feed)
        self._mg_dl, self._slope, self._aim_mg_dl, self._moved_s = 130.0, 0.0, 130.0, start_s
        self._held_back, self._silent_until_s, self._holds_until_s = [], 0.0, 0.0
        self._lag_s = chance.choice([0, 0, 0, 70, 400])
        self._planned = []  # (time, what to do)

    def live(self):
        chance, home = self._chance, self.home
        with home:
            home.restart(day=chance.choice(LIMITS), night=chance.choice(LIMITS))
            self._every(4 * HOUR if self._every_min is None else 14 * HOUR, self._fingerstick)
            self._every(3 * HOUR, self._change_course)
            self._every(6 * HOUR, self._eat)
            self._every(40 * MINUTE, self._answer)
            self._every(3 * HOUR, self._mishap)
            if self._every_min:
                self._after(MINUTE, self._sense)
            end_s = home.now_s + self.days * DAY
            while (plan := min(self._planned, key=lambda each: each[0]))[0] < end_s:
                self._planned.remove(plan)
                home.wait(plan[0] - home.now_s)
                plan[1]()
            home.wait(end_s - home.now_s)
        return self

    def _after(self, seconds, action):
        self._planned.append((self.home.now_s + seconds, action))

    def _every(self, mean_s, action):
        def again():
            action()
            self._every(mean_s, action)

        self._after(40 + self._chance.expovariate(1 / mean_s), again)

    def _glucose(self):
        while self._moved_s < self.home.now_s:
            self._moved_s += MINUTE
            wanted = min(max((self._aim_mg_dl - self._mg_dl) / 25, -3.0), 4.0)
            self._slope += 0.2 * (wanted - self._slope) + self._chance.gauss(0, 0.3)
            self._mg_dl = min(max(self._mg_dl + self._slope, 42.0), 390.0)
        return self._mg_dl

    def _change_course(self):
        limits = self.home.truth.limits(self.home.now_s)
        self._aim_mg_dl = self._chance.choice([45, 60, limits.low, 100, 120, 140, 160, 210, limits.high, 320])

    def _sense(self):
        home, chance = self.home, self._chance
        self._after(self._every_min * MINUTE + chance.uniform(-3, 3), self._sense)
        if home.now_s < self._silent_until_s:
            return
        spike = chance.choice([-90, 110]) if chance.random() < 0.002 else 0
        mg_dl = min(max(self._glucose() + chance.gauss(0, 2) + spike, 41), 399)
        self._held_back.append(home.reading("cgm", mg_dl, self._lag_s))
        if home.now_s >= self._holds_until_s:
            held, self._held_back = self._held_back, []
            home.send(*(held if chance.random() < 0.7 else reversed(held)))

    def _fingerstick(self):
        error = self._chance.choice([0] * 8 + [-50, 40, 150])
        age_s = self._chance.choice([0] * 6 + [200, 1500, 5000])
        mg_dl = max(self._glucose() + self._chance.gauss(0, 6) + error, 40)
        self.home.send(self.home.reading("fingerstick", mg_dl, age_s))

    def _eat(self):
        home, chance = self.home, self._chance
        grams = chance.randrange(15, 100)
        if chance.random() < 0.9:
            home.send(home.entry("bolus", round(grams / 10 * chance.choice([1] * 9 + [5]), 1)))
        if chance.random() < 0.7:
            late_s = chance.choice([1, 600, 4000])
            self._after(late_s, lambda: home.send(home.entry("carbs", grams, late_s)))

    def _answer(self):
        home, chance = self.home, self._chance
        kinds = [each["kind"] for each in home.screen.shown.get("alerts", {}).get("active", ())]
        if kinds and (luck := chance.random()) < 0.7:
            home.press_button() if luck < 0.35 else home.snooze(chance.choice(kinds), chance.choice([0, 7.5, 30, 60]))
            if "low" in kinds[0] and chance.random() < 0.6:
                self._aim_mg_dl = 150
                self._after(chance.uniform(40, 200), self._fingerstick) if chance.random() < 0.4 else None
        elif chance.random() < 0.05:
            home.snooze(chance.choice(["urgent_low", "low", "low_soon", "high", "no_data", "sensor_off"]), 60)

    def _mishap(self):
        home, chance = self.home, self._chance
        lasts_s = math.exp(chance.uniform(math.log(MINUTE), math.log(4 * HOUR)))
        match chance.choice(MISHAPS):
            case "gap":
                self._silent_until_s = home.now_s + lasts_s * chance.choice([1] * 19 + [20])
            case "late":
                self._holds_until_s = home.now_s + lasts_s
            case "again":
                home.send_again(chance.choice([1, 5, 40]))
            case "delete":
                home.delete_last_reading()
            case "restart":
                home.restart(chance.choice([5, 90, lasts_s]))
            case "limits":
                home.restart(day=chance.choice(LIMITS), night=chance.choice(LIMITS))
            case "clock":
                home.restart(60, clock_behind_s=chance.choice([HOUR, 3 * DAY]))
                self._after(min(lasts_s, HOUR), home.set_clock)
            case "part":
                part = chance.choice(["disk", "broker", "phone"])
                home.set_failing(part, True, chance.choice([0, 403, 429, 503]))
                self._after(lasts_s, lambda: home.set_failing(part, False))
            case "bug":
                home.break_part(chance.choice(PARTS_THAT_CAN_BREAK))
                self._after(min(lasts_s, HOUR), lambda: home.break_part(None))
