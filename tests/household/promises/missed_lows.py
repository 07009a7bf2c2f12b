"""A low that only a backfill showed is told once. Imported history is not told, and nor is a low that rang."""

import re
from bisect import bisect_left
from datetime import datetime

from household.promises.promise import LOWS, Promises, as_shown, kind_of
from household.truth import DAY, HOUR, MINUTE, Limits

NAMED = re.compile(r"(LOW \(off the scale\)|[\d.]+ m(?:g/dL|mol/L)) at (\d\d:\d\d)")
DEEPER_MG_DL = 14.5  # a low that rang is news again only if it went much lower than anyone was told


class MissedLows(Promises):
    def __init__(self, *given):
        super().__init__(*given)
        self._seen, self._owed = 0, []  # how many arrivals have been looked at, and those that must be told
        self._rang, self._told, self._named = set(), set(), {}  # the last has the time of each reading's notice
        self._first_live_s = None
        self._late_s = 0.0  # when a reading last came that may be part of a backfill, so that more may follow
        self._rang_s, self._unsent = 0.0, 0  # the newest notice, and how many have not reached the phone

    def judge(self, look):
        truth = self._truth
        arrivals, self._seen = truth.arrivals[self._seen :], len(truth.arrivals)
        # For three hours, `check_glucose` speaks of a last reading that was low.
        is_asked = "check_glucose" in look.active and truth.newest and look.now_s - truth.newest.time_s < 3 * HOUR
        if is_asked or look.active.keys() & LOWS:
            self._rang.update(each for each in truth.current() if each.mg_dl < truth.limits(look.now_s).low)
        self._follow(arrivals, look)
        for alert in look.rings("missed_low"):
            if self._is_end_of_snooze(alert, look):
                continue
            if look.is_sound:
                self._it_is_true_and_new(alert, look)
            self._told.update(truth.since(look.now_s - 4 * DAY))
            self._owed, self._unsent, self._rang_s = [], self._unsent + 1, look.now_s
        if arrivals or look.rings("missed_low"):
            self._no_low_is_told_twice()
        self._a_phone_gets_each_once(look)
        self._owed = self._owed if look.is_sound else []
        if self._owed and look.now_s - max(self._late_s, self._home.judge.started_s) > 3 * MINUTE:
            self._it_is_told(look)

    def _is_end_of_snooze(self, alert, look):
        """Any alert is published again when its snooze ends. A phone must still get it only once."""
        before = look.active_before.get("missed_low", {})
        # A fault in the code may have kept the snooze from being shown.
        is_unseen = before and "code" in self._truth.failing and "missed_low" in self._truth.asked_quiet
        was_snoozed = before.get("snoozed_until") or is_unseen
        return was_snoozed and NAMED.findall(before["message"]) == NAMED.findall(alert["message"])

    def _follow(self, arrivals, look):
        for each in arrivals:
            age_s = each.came_s - each.time_s
            self._late_s = each.came_s if age_s > 20 * MINUTE else self._late_s
            if self._first_live_s is None and age_s < 10 * MINUTE and look.is_sound:
                self._first_live_s = each.came_s
            is_watched = self._first_live_s is not None and each.time_s > self._first_live_s
            if each.mg_dl < 60 and 45 * MINUTE < age_s < 2 * DAY and each.kind == "cgm":
                self._owed += [each] * is_watched
                self._met["a low in imported history"] += each.time_s < self._truth.arrivals[0].came_s

    def _low_around(self, reading, under_mg_dl, apart_s):
        """The readings under this limit that lead to this one or follow from it, with no longer step than `apart_s`."""
        readings, low = self._truth.readings, [reading]
        place = bisect_left(readings, reading)
        for side in (reversed(readings[:place]), readings[place:]):
            last = reading
            for each in side:
                if abs(each.time_s - last.time_s) > apart_s:
                    break
                if each.mg_dl < under_mg_dl:
                    low.append(last := each)
        return low

    def _surely_the_same_low(self, reading):
        return self._low_around(reading, Limits().low - 0.1, 16 * MINUTE)

    def _it_is_told(self, look):
        owed, self._owed = self._owed, []
        if self._may_be_snoozed("missed_low") and "missed_low" in look.active:
            return
        known = self._rang | self._told
        for reading in owed:
            is_known = not known.isdisjoint(self._low_around(reading, 90.1, 35 * MINUTE))
            is_void = reading not in self._truth.readings or self._truth.forgot_s > self._first_live_s - HOUR
            self._require(is_known or is_void, f"a missed low is told: {reading}")

    def _it_is_true_and_new(self, alert, look):
        truth = self._truth
        self._require(not alert["loud"], "a missed low wakes nobody")
        named = [self._reading_named(*each, look.now_s) for each in NAMED.findall(alert["message"])]
        self._require(named and all(named), f"a missed low names true readings: {alert}")
        for reading in named:
            self._require(reading.time_s >= truth.arrivals[0].came_s, f"imported history is not told: {alert}")
            if truth.forgot_s > reading.time_s:
                continue
            self._require(reading not in self._named, f"a missed low is told once: {alert}")
            rang = [each.mg_dl for each in self._surely_the_same_low(reading) if each in self._rang]
            is_news = not rang or reading.mg_dl < min(rang) - DEEPER_MG_DL
            self._require(is_news, f"a low that rang is not told as missed: {alert}")
            self._named[reading] = look.now_s
            self._met["a missed low"] += 1

    def _reading_named(self, value, clock, now_s):
        for each in reversed(self._truth.since(now_s - 4 * DAY)):
            is_low = each.mg_dl < 90.1 and as_shown(each, self._home.unit) == value
            if is_low and f"{datetime.fromtimestamp(each.time_s, self._truth.zone):%H:%M}" == clock:
                return each
        return None

    def _no_low_is_told_twice(self):
        """Two parts of a backfill may turn out to hold the two ends of one low."""
        for reading, told_s in self._named.items():
            if self._home.now_s - told_s < HOUR:
                times_s = {self._named.get(each, told_s) for each in self._surely_the_same_low(reading)}
                self._require(len(times_s) == 1, f"a missed low is told once: {reading}")

    def _a_phone_gets_each_once(self, look):
        sent = sum(kind_of(each) == "missed_low" for each in look.pushes)
        may_have_forgotten = self._truth.forgot_s >= self._rang_s or not look.is_sound
        self._require(sent <= self._unsent or may_have_forgotten, "a missed low is told once: a phone got it again")
        self._unsent = 0 if sent else self._unsent
        if self._unsent and look.is_sound and "missed_low" in look.active and not self._is_phone_out_of_reach():
            self._require(self._may_be_snoozed("missed_low"), "a missed low is told: it has not reached the phone")
