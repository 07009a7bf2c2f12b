"""A seeded life: a person with the troubles of `world/`, and a good deal of bad luck around their gateway."""

import math
import random
from zoneinfo import ZoneInfo

from glycast.domain.times import parse_time
from household.home import PARTS_THAT_CAN_BREAK, Home
from household.truth import DAY, HOUR, MINUTE, Limits, TimeAway
from household.world.agenda import Agenda
from household.world.body import Body
from household.world.choices import Choices
from household.world.insulin import Boluses, Loop, Meals, Pens, Pump
from household.world.notes import write_notes
from household.world.sensor import Sensor
from household.world.sickness import Sickness
from household.world.uploader import Uploader

ZONES = ("UTC", "Europe/Berlin", "America/New_York", "Asia/Kolkata")
STARTS = (
    "2026-01-12T10:00:00Z",
    "2026-03-07T09:00:00Z",
    "2026-03-28T15:00:00Z",
    "2026-10-24T03:00:00Z",
)  # clocks change
LIMITS = (Limits(), Limits(), Limits(high=180), Limits(low=80), Limits(60, 90, 200, 260))
MISHAPS = ("gap", "gap", "late", "late", "again", "delete", "restart", "limits", "clock", "part", "part", "part", "bug")
CADENCES_MIN = {None: 25, 15: 33, 5: 39, 1: 3}  # how many in a hundred lives; None is a meter only
REGIMENS = (Meals, Boluses, Boluses, Pens, Pens, Pens, Pump, Loop)
SCHOOL = TimeAway(range(5), 8 * 60 + 15, 16 * 60)
TIMES_AWAY = (
    *[()] * 3,
    (SCHOOL,),
    (SCHOOL._replace(days=range(7)), TimeAway((0, 2, 6), 16 * 60, 17 * 60 + 30)),  # a club follows on some days
    (TimeAway((0, 5, 6), 20 * 60, 7 * 60 + 30),),  # nights in another home
)
SNOOZED_AHEAD = ("urgent_low", "low", "low_soon", "high", "urgent_high", "no_data", "sensor_off")


class Life:
    def __init__(self, seed, folder, days=None):
        self._chance = chance = random.Random(seed)
        (self._every_min,) = chance.choices(list(CADENCES_MIN), list(CADENCES_MIN.values()))
        self.days = days or chance.choice([1, 2] if self._every_min == 1 else [2, 4, 8])
        start_s = parse_time(chance.choice(STARTS)) + chance.randrange(86400)
        unit, feed = chance.choice(["mg/dL", "mmol/L"]), chance.choice(["mqtt", "upload"])
        second_feed = {2: "dexcom", 5: "wrist"}.get(seed % 8)  # one is counted in place of the first, and one is not
        zone, away = ZoneInfo(chance.choice(ZONES)), chance.choice(TIMES_AWAY)
        self.home = Home(folder, start_s, zone, unit, feed, second_feed, away)
        self._agenda = Agenda(self.home, chance)
        self._body, self._carer = Body(self._agenda.branch().chance, start_s), self._agenda.branch()
        self._uploader = Uploader(self._agenda.branch(), self._body)
        self._sensor = Sensor(self._agenda.branch(), self._body, self._uploader, self._every_min or 0)
        self._choices = Choices(self._agenda.branch(f"settings {seed}"), LIMITS, TIMES_AWAY, ZONES)
        self.happened = self._agenda.happened

    def live(self):
        chance, home, agenda = self._chance, self.home, self._agenda
        with home:
            home.restart(day=chance.choice(LIMITS), night=chance.choice(LIMITS))
            self._carer.every(4 * HOUR if self._every_min is None else 14 * HOUR, self._fingerstick)
            agenda.every(3 * HOUR, self._change_course)
            self._carer.every(40 * MINUTE, self._answer)
            agenda.every(3 * HOUR, self._mishap)
            write_notes(agenda.branch(), self._uploader)
            sickness = Sickness(agenda.branch(), self._body, self._uploader)
            regimen = chance.choice(REGIMENS)(agenda.branch(), self._body, self._uploader, sickness)
            for part in (
                self._uploader,
                sickness,
                regimen,
                self._choices,
                *([self._sensor] if self._every_min else []),
            ):
                part.begin()
            agenda.run(home.now_s + self.days * DAY)
        return self

    def _change_course(self):
        limits = self.home.truth.limits(self.home.now_s)
        self._body.aim_mg_dl = self._chance.choice([45, 60, limits.low, 100, 120, 140, 160, 210, limits.high, 320])

    def _fingerstick(self):
        chance = self._carer.chance
        error = chance.choice([0] * 8 + [-50, 40, 150])
        age_s = chance.choice([0] * 6 + [200, 1500, 5000])
        mg_dl = min(max(self._body.glucose(self.home.now_s) + chance.gauss(0, 6) + error, 40), 590)
        self._uploader.log(self.home.reading("fingerstick", mg_dl, age_s))

    def _answer(self):
        home, chance = self.home, self._carer.chance
        kinds = [each["kind"] for each in home.screen.shown.get("alerts", {}).get("active", ())]
        if kinds and (luck := chance.random()) < 0.7:
            home.press_button() if luck < 0.35 else home.snooze(chance.choice(kinds), chance.choice([0, 7.5, 30, 60]))
            if kinds[0] in ("urgent_low", "low", "low_soon") and chance.random() < 0.6:
                self._body.aim_mg_dl = 150
                self._agenda.after(chance.uniform(40, 200), self._fingerstick) if chance.random() < 0.4 else None
        elif chance.random() < 0.05:
            home.snooze(chance.choice(SNOOZED_AHEAD), 60)

    def _mishap(self):
        home, chance, after = self.home, self._chance, self._agenda.after
        lasts_s = math.exp(chance.uniform(math.log(MINUTE), math.log(4 * HOUR)))
        match chance.choice(MISHAPS):
            case "gap":
                until_s = home.now_s + lasts_s * chance.choice([1] * 19 + [20])
                self._sensor.silent_until_s = max(self._sensor.silent_until_s, until_s)
            case "late":
                self._uploader.holds_until_s = home.now_s + lasts_s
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
                after(min(lasts_s, HOUR), home.set_clock)
            case "part":
                part = chance.choice(["disk", "broker", "phone"])
                home.set_failing(part, True, chance.choice([0, 403, 429, 503]))
                after(lasts_s, lambda: home.set_failing(part, False))
            case "bug":
                home.break_part(chance.choice(PARTS_THAT_CAN_BREAK))
                after(min(lasts_s, HOUR), lambda: home.break_part(None))
