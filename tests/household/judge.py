"""What must be true after every step. It sees the truth, the phone, the watcher and what is published.

The promises about measured lows and highs, the heartbeat and the headline are here. The others are in `promises/`.
"""

import json
import math
import re
from collections import Counter

from glycast.domain.times import format_time
from glycast.integrations.notify.targets.interface import Loudness
from household.promises.alert_log import AlertLog
from household.promises.highs import LongHighs
from household.promises.insulin import Insulin
from household.promises.missed_lows import MissedLows
from household.promises.promise import LOWS, Look, as_shown, seconds
from household.promises.settings import SettingsChanges
from household.promises.silence import Silence
from household.promises.words import Words
from household.truth import MINUTE

SPEAKS_OF_A_LOW = ("low", "low_expected", "low_possible")
ASKS_FOR_A_METER = re.compile("check with a fingerstick|confirm with a meter|no fingerstick has come", re.IGNORECASE)
NEED_NO_READING_TO_END = ("check_dose", "check_insulin", "missed_low", "sensor", "no_data")


class Fault(AssertionError):
    """One of the household's promises is broken."""


class Judge:
    def __init__(self, home):
        self._home, self._truth = home, home.truth
        self.started_s = self.beat_s = -math.inf
        self.met = Counter()  # how often each promise had something to judge
        self._others = [
            each(home, self._require, self.met)
            for each in (LongHighs, Silence, MissedLows, Insulin, Words, AlertLog, SettingsChanges)
        ]
        self._active, self._held_under, self._high_s = {}, {}, -math.inf
        self._last_high_s = self._started_without_clock_s = -math.inf
        # One that comes straight back may linger, but not far beyond the reading at which it had ended.
        self._ended, self._lingers_to_mg_dl = {}, {}

    def note_start(self):
        self.started_s = self._home.now_s
        if self._truth.failed_since(self.started_s, "clock"):  # it cannot know how long it was down
            self._started_without_clock_s = self.started_s
            self._truth.snoozed_until_s = dict.fromkeys(self._truth.snoozed_until_s, self.started_s + 120 * MINUTE)
            for kind, (asked_s, _) in self._truth.asked_quiet.items():
                self._truth.asked_quiet[kind] = asked_s, self.started_s + 245 * MINUTE

    def note_snooze(self, kind, minutes):
        until_s, truth = self._home.now_s + minutes * MINUTE, self._truth
        truth.asked_quiet[kind] = self._home.now_s, max(truth.asked_quiet.get(kind, (0.0, 0.0))[1], until_s)
        if kind == "sensor_off":
            truth.sensor_off_until_s = max(truth.sensor_off_until_s, until_s)
        elif kind in LOWS and (self._active.keys() & LOWS or "code" in truth.failing):
            for covered in {"low", kind}:
                truth.snoozed_until_s[covered] = max(truth.snoozed_until_s.get(covered, 0.0), until_s)

    def next_look_s(self):
        """Just after a snooze should have ended, whether or not the gateway means to wake then."""
        ends_s = [seconds(each["snoozed_until"]) + 3 for each in self._active.values() if each["snoozed_until"]]
        return min((each for each in ends_s if each > self._home.now_s), default=math.inf)

    def look(self):
        truth, screen, now_s = self._truth, self._home.screen, self._home.now_s
        self._now_s, self._limits, self._shown = now_s, truth.limits(now_s), screen.shown
        before = self._active
        self._active = {each["kind"]: each for each in screen.shown.get("alerts", {}).get("active", ())}
        alerts, screen.alerts = screen.alerts, []
        self._a_low_is_heard()
        self._the_heartbeat_goes_on()
        # With a fault in its code or a wrong clock, all that is promised is the above.
        is_sound = not (truth.failed_since(now_s - 7 * MINUTE, "code") or truth.failed_since(now_s - MINUTE, "clock"))
        is_sound &= truth.limits(now_s - MINUTE - 2) == self._limits or bool(alerts)  # it looks once a minute
        is_sound &= not truth.may_be_misdated
        self._held_under = self._held_under if is_sound else {}
        for alert in alerts if is_sound else ():
            if alert["state"] == "cleared":
                self._an_all_clear_has_evidence(alert)
            else:
                self._a_ring_is_fair(alert, before)
        self._follow_episodes(before)
        if is_sound:
            self._alerts_have_their_cause()
            self._the_assessment_agrees()
        if is_sound and screen.has_changed and not truth.failed_since(now_s - 75 * MINUTE, "code"):
            self._the_rest_follows_the_readings()
        pushes, self._home.phone.unread = self._home.phone.unread, []
        look = Look(now_s, self._active, before, alerts, pushes, is_sound, screen.has_changed)
        for promises in self._others:
            promises.judge(look)
        screen.has_changed = False

    def _require(self, holds, promise):
        if not holds:
            shown = {name: self._shown.get(name) for name in ("assessment", "alerts", "health")}
            story = "\n".join(f"{format_time(time_s)} {words}" for time_s, words in self._home.story[-25:])
            raise Fault(f"{promise}\nat {format_time(self._now_s)}, with {self._limits}\n{story}\n{shown}")

    def _age_min(self, reading):
        return (self._now_s - reading.time_s) / MINUTE if reading else math.inf

    def _a_low_is_heard(self):
        truth, newest = self._truth, self._truth.newest
        # It looks at its schedule once a minute, and a clock that is borrowed from a feed is as late as that feed.
        late_s = 15 * MINUTE if truth.failed_since(self._now_s - MINUTE, "clock") else MINUTE + 2
        limits = min(self._limits, truth.limits(self._now_s - late_s))
        if self._age_min(newest) > 29 or newest.mg_dl >= limits.low - 0.1:
            return
        kind = "urgent_low" if newest.mg_dl < limits.urgent_low - 0.1 else "low"
        phone, has_excuse = self._home.phone, truth.failed_since(self._now_s - 3 * MINUTE, "phone", "code")
        # When the push server is back, a second carer's phone may be tried first, and that restarts the heartbeat.
        shown = [*phone.shown.values(), *(phone.shown_by_other.values() if has_excuse else ())]
        if any(
            push.loudness == Loudness.LOUD
            and re.match("(Urgent low|Low)(:|$)", push.title)
            and self._now_s - max(at_s, self._started_without_clock_s) < 1020
            for at_s, push in shown
        ):
            self.met["a low is heard"] += 1
        elif self._now_s <= truth.snoozed_until_s.get(kind, 0.0) + 1:
            self.met["a low is snoozed"] += 1
        else:
            self._require(
                has_excuse and self.beat_s < self._now_s, "a fresh low reaches a phone, or the heartbeat stops"
            )
            self.met["a low is left to the watcher"] += 1

    def _the_heartbeat_goes_on(self):
        since_s = self._now_s - 16 * MINUTE
        if self.started_s < since_s and not self._truth.failed_since(since_s, "phone", "code"):
            self._require(self._now_s - self.beat_s < 7 * MINUTE, "the heartbeat goes on while all is well")

    def _follow_episodes(self, before):
        truth, limits = self._truth, self._limits
        for side, kinds in (("low", LOWS), ("urgent_low", {"urgent_low"}), ("high", {"high"})):
            was_active, is_active = bool(before.keys() & kinds), bool(self._active.keys() & kinds)
            ended_s, ended_at_mg_dl = self._ended.get(side, (-math.inf, []))
            if is_active and not was_active and self._now_s - ended_s < 25 * MINUTE and ended_at_mg_dl:
                self._lingers_to_mg_dl[side] = min(ended_at_mg_dl) - 20 if side == "high" else max(ended_at_mg_dl) + 20
            if was_active and not is_active:
                self._ended[side] = self._now_s, [each.mg_dl for each in truth.current()]
                self._lingers_to_mg_dl.pop(side, None)
            if is_active and any(
                each.mg_dl > limits.high if side == "high" else each.mg_dl < limits.low for each in truth.current()
            ):
                self._held_under[side] = limits
                self._last_high_s = truth.newest.time_s if side == "high" else self._last_high_s

    def _an_all_clear_has_evidence(self, alert):
        truth, kind = self._truth, alert["kind"]
        if kind == "high" and "replaced_by" in alert:
            self._high_s = -math.inf
        if "replaced_by" in alert or kind in (*NEED_NO_READING_TO_END, "urgent_high"):  # LongHighs judges the last
            return
        if kind in LOWS and not truth.failed_since(self._now_s, "disk"):
            truth.snoozed_until_s.clear()  # the next low is a new one
        least = self._held_under.get("low", self._limits).low - 0.1 if kind in LOWS else 0.0
        most = self._held_under.get("high", self._limits).high + 0.1 if kind == "high" else math.inf
        is_shown_over = any(self._age_min(each) <= 31 and least <= each.mg_dl <= most for each in truth.current())
        self._require(is_shown_over, f"an all-clear has evidence: {alert}")

    def _a_ring_is_fair(self, alert, before):
        truth = self._truth
        if self._age_min(truth.fingerstick) < 10:
            self._require(
                not ASKS_FOR_A_METER.search(alert["message"]), "nobody is asked for the fingerstick just taken"
            )
        if "low_at" in alert and self._shown["assessment"]["state"] != "low" and alert["kind"] in self._active:
            is_one_moment = alert["time"] == self._shown["assessment"]["time"]
            self._require(
                not is_one_moment or alert["low_at"] == self._shown["assessment"]["low_at"], "a low has one time"
            )
        if alert["kind"] == "high" and alert["id"] != before.get("high", {}).get("id"):
            between = truth.since(self._high_s)
            has_hovered = len(between) > 6 and all(
                each.kind == "cgm" and each.mg_dl > self._limits.high - 19 and later.time_s - each.time_s < 20 * MINUTE
                for each, later in zip(between, [*between[1:], between[-1]], strict=True)
            )
            is_calm = max(self.started_s, truth.changed_s) < self._high_s and truth.limits(self._high_s) == self._limits
            was_just_high = self._now_s - self._last_high_s < 55 * MINUTE and truth.deleted_s < self._high_s
            is_soon = was_just_high and not truth.failed_since(self._high_s, "code", "broker", "clock")
            self._require(not (has_hovered and is_calm and is_soon), "a high that hovers is one alert")
            self._high_s = self._now_s

    def _alerts_have_their_cause(self):
        truth, active, limits = self._truth, self._active, self._limits
        for alert in active.values():
            until = alert["snoozed_until"]
            self._require(not until or seconds(until) > self._now_s - 2, "a snooze ends on time")
        if active.keys() & {*LOWS, "high"}:
            recent = truth.since(self._now_s - 110 * MINUTE)
            is_plain = len(truth.current()) == 1 and all(
                abs(later.mg_dl - each.mg_dl) < 60 for each, later in zip(recent[-4:], recent[-4:][1:], strict=False)
            )
            self._require(self._age_min(truth.newest) <= 46, "an old reading keeps nothing raised")
            lingers = self._lingers_to_mg_dl
            if active.keys() & LOWS and is_plain:
                most = max(limits.low + 10, lingers.get("low", 0), lingers.get("urgent_low", 0))
                self._require(truth.newest.mg_dl < most + 0.2, "a low ends when glucose is well back")
            if "high" in active and is_plain:
                least = min(limits.high - 20, lingers.get("high", math.inf))
                self._require(truth.newest.mg_dl > least - 0.2, "a high ends when glucose is well back")
        if "low_soon" in active:
            self._require(self._age_min(truth.newest) <= 31, "a warning does not outlive its reading")
        if "no_data" in active and " late, " not in active["no_data"]["message"]:  # one that is late stays raised
            self._require(self._age_min(truth.sensor) >= 19, "no_data ends when the sensor reads")
        for kind in active.keys() & {*LOWS, "high", "low_soon"}:
            is_told = any(as_shown(each, self._home.unit) in active[kind]["message"] for each in truth.current())
            self._require(is_told, "an active alert shows the last reading")

    def _the_assessment_agrees(self):
        truth, said, active = self._truth, self._shown.get("assessment"), self._active
        self._require(said and seconds(said["expires"]) >= self._now_s, "there is always an assessment")
        state, last = said["state"], said["last_reading"]
        times_s = [each.time_s for each in truth.current()]
        self._require(
            seconds(last["time"]) in times_s if last else not times_s, "the assessment is of the last reading"
        )
        self._require(
            (state == "low") == bool(active.keys() & LOWS), "a low is in the headline just while it is raised"
        )
        if "low_soon" in active or active.get("check_glucose", {}).get("loud"):
            self._require(state in SPEAKS_OF_A_LOW, "the headline speaks of a low that is warned of")
        if "high" in active:
            self._require(state == "high" or state in SPEAKS_OF_A_LOW, "the headline speaks of a high that is raised")
        if state in ("ok", "high_expected"):
            newest = truth.newest
            self._require(
                self._age_min(newest) <= (31 if newest and newest.kind == "cgm" else 121), "silence is unknown"
            )
            self._require(newest.mg_dl > self._limits.low - 0.1, "a low reading is never called ok")

    def _the_rest_follows_the_readings(self):
        truth, shown, newest = self._truth, self._shown, self._truth.newest
        curves = [shown[name] for name in ("forecast", "outlook") if name in shown]
        for curve in (each for each in curves if seconds(each["expires"]) >= self._now_s):
            self._require(newest, "there is no forecast without a reading")
            last = curve["last_reading"]
            self._require(last and seconds(last["time"]) == newest.time_s, "each curve knows the last reading")
        if newest and newest.mg_dl < 69 and self._age_min(newest) < 5 and len(truth.current()) == 1:
            is_plain = len(truth.readings) < 2 or truth.readings[-2].mg_dl - newest.mg_dl < 60
            if is_plain and "record" in shown:
                self._require(shown["record"]["dips"] > 0, "the record knows of a low")
            if is_plain and (night := shown.get("outlook", {}).get("night")):
                is_tonight = seconds(night["start"]) <= newest.time_s and self._now_s < seconds(night["end"])
                self._require(night["p_low"] > 0.9 or not is_tonight, "tonight's risk knows of a low")
        if self._home.broker.is_ready:
            retained = self._home.broker.retained.get("glycast/me/alerts", "null")
            self._require(json.loads(retained) == shown.get("alerts"), "the broker holds the active alerts")
            self._require(not self._home.gateway.journal.outbox, "every alert reaches the broker")
