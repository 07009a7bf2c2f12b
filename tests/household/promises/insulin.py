"""A clear-cut slip or missing dose is asked about. Someone who logs no insulin, or takes it as usual, is not."""

import itertools

from household.promises.promise import LOWS, Promises
from household.truth import DAY, HOUR, MINUTE

INSULINS = ("bolus", "basal", "basal_rate")
SETTLED_S = 25 * MINUTE  # by then any doses that travel with the readings have come too


class Insulin(Promises):
    _unsettled_s = _looked_s = 0.0  # when it was last no time to ask, and the time of the look before

    def judge(self, look):
        if look.active.keys() & LOWS or not (look.is_sound and self._is_log_current(look.now_s)):
            self._unsettled_s = look.now_s
        if look.is_sound:
            self._a_slip_is_asked_about(look)
            self._a_question_has_its_cause(look)
            self._a_question_reaches_the_phone(look)
        if look.now_s - max(self._unsettled_s, self._home.judge.started_s) > SETTLED_S:
            self._missing_insulin_is_asked_about(look)
        self._looked_s = look.now_s

    def _is_log_current(self, now_s):
        truth = self._truth
        if truth.is_away(now_s) or truth.is_away(now_s - 17 * MINUTE):
            return False
        return now_s - truth.sensor.time_s < 19 * MINUTE if truth.sensor else not truth.entries["sensor_start"]

    def _usual_units(self, time_s):
        """The long-acting dose that was taken at this hour, and only then, on six of the seven days before."""
        days = []
        for days_ago in range(1, 8):
            then_s = time_s - days_ago * DAY
            taken = self._truth.logged("basal", then_s - DAY / 2, then_s + DAY / 2)
            days.append(
                sum(each.value for each in taken) * all(abs(each.time_s - then_s) < 100 * MINUTE for each in taken)
            )
        return next((units for units in days if units and days.count(units) >= 6), 0)

    def _just_logged(self, kind, now_s):
        """The entries of the last two minutes, unless they came to a gateway with a wrong clock or a fault."""
        was_unsound = self._truth.failed_since(now_s - 3 * MINUTE, "clock", "code")
        return [] if was_unsound else self._truth.logged(kind, now_s - 2 * MINUTE)

    def _a_slip_is_asked_about(self, look):
        truth, question = self._truth, look.active.get("check_dose")
        for dose in self._just_logged("basal", look.now_s):
            earlier = truth.logged("basal", dose.time_s - 4 * HOUR, dose.time_s - 45 * MINUTE)
            if len(earlier) == 1 and earlier[0].value == dose.value == self._usual_units(earlier[0].time_s):
                self._require(question, "a second long-acting dose is asked about")
                self._met["a second long-acting dose"] += 1
        for dose in self._just_logged("bolus", look.now_s):
            others = truth.logged("bolus", dose.time_s - 8 * DAY, dose.time_s - 1)
            is_unheard_of = all(each.value < dose.value / 2 for each in others)
            has_meal = truth.logged("carbs", dose.time_s - 2 * HOUR)
            if is_unheard_of and not has_meal and dose.value == self._usual_units(dose.time_s):
                # From a very high glucose, even that dose may bring no low within the forecast's reach.
                may_be_quiet = truth.newest and truth.newest.mg_dl > 300
                self._require(question and (question["loud"] or may_be_quiet), "the wrong pen is asked about loudly")
                self._met["the wrong pen"] += 1

    def _missing_insulin_is_asked_about(self, look):
        truth, now_s = self._truth, look.now_s
        doses, rates = truth.entries["basal"], truth.entries["basal_rate"]
        due_s = doses[-1].time_s + DAY if doses and now_s - doses[-1].came_s > SETTLED_S else now_s
        if 4 * HOUR < now_s - due_s < 9 * HOUR and self._usual_units(due_s):
            self._require("check_insulin" in look.active, "a forgotten long-acting dose is asked about")
            self._met["a forgotten long-acting dose"] += 1
        # The gateway stops asking 12 hours after the first zero, however often that zero is stated again.
        zeros = list(itertools.takewhile(lambda each: each.value == 0, reversed(rates)))
        if self._is_suspended() and zeros[0].time_s + 3 * HOUR < now_s < zeros[-1].time_s + 11 * HOUR:
            is_high = all(each.mg_dl > 150 for each in truth.since(now_s - HOUR))
            if is_high and now_s - rates[-1].came_s > SETTLED_S and not truth.logged("bolus", rates[-1].time_s):
                self._require("check_insulin" in look.active, "a pump left suspended is asked about")
                self._met["a pump left suspended"] += 1

    def _is_suspended(self):
        """Of two rates with the same time nobody can say which was set last, so both must agree."""
        rates = self._truth.entries["basal_rate"]
        newest = rates and self._truth.logged("basal_rate", rates[-1].time_s)
        return bool(newest) and all(each.value == 0 and not each.minutes for each in newest)

    def _a_question_has_its_cause(self, look):
        truth, now_s = self._truth, look.now_s
        missing, slip = (look.active.get(kind, {}).get("message", "") for kind in ("check_insulin", "check_dose"))
        if not any(truth.entries[kind] for kind in INSULINS):
            self._require(not missing and " U " not in slip, "someone who logs no insulin is never asked")
            self._met["a high with no insulin logged"] += "urgent_high" in look.active
        if missing and "check_insulin" not in look.active_before and look.active.keys() & LOWS:
            is_low = all(now_s - each.time_s < 19 * MINUTE and each.mg_dl < 69 for each in truth.current())
            self._require(not is_low, "nobody is asked about missing insulin in a low")
        if "long-acting dose" in missing:
            self._require(not truth.logged("basal", now_s - 20 * HOUR), "a dose that is logged is not called missing")
        if any("taken twice" in each["message"] for each in look.rings("check_dose")):
            doses = truth.logged("basal", now_s - 20 * HOUR)
            is_twice = len(doses) > 1 and doses[-1].time_s - doses[0].time_s > 30 * MINUTE
            self._require(is_twice, "a dose in two parts is not called two doses")
        rates, is_of_pump = truth.entries["basal_rate"], "the pump" in missing
        self._require(not is_of_pump or (rates and rates[-1].value == 0), "a running pump is not called stopped")
        if rates and rates[-1].value == 0 and rates[-1].minutes and "check_insulin" not in look.active_before:
            is_high = any(each.mg_dl > 170 for each in truth.since(now_s - HOUR))
            self._require(is_high or not is_of_pump, "a loop at zero is not called stopped")
            self._met["a loop at zero"] += 1

    def _a_question_reaches_the_phone(self, look):
        for kind in look.active.keys() & {"check_dose", "check_insulin"}:
            if look.rings(kind) and not (self._is_phone_out_of_reach() or self._may_be_snoozed(kind)):
                is_heard = (
                    self._rang_loudly(kind, self._looked_s) if look.active[kind]["loud"] else self._on_phone(kind)
                )
                self._require(is_heard, "a question about insulin reaches the phone")
