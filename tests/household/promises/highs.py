"""A high that lasts, or raised ketones, wakes someone. Nothing less does, and one message says it all."""

from household.promises.promise import Promises, kind_of, seconds
from household.truth import DAY, HOUR, MINUTE

RAISED_MMOL_L = 1.5
KETONES_RING_S = 4 * HOUR
REPEAT_S = 93 * MINUTE


class LongHighs(Promises):
    _raised_s = None  # since when the newest test has been a raised one

    def judge(self, look):
        is_raised = self._has_raised_ketones(KETONES_RING_S + 2 * MINUTE)  # the gateway looks once a minute
        is_ringing = "high: ketones" in look.active_before.get("urgent_high", {}).get("message", "")
        if is_ringing and self._truth.failing & {"clock", "code"}:
            # With its clock behind or its rule broken, the gateway cannot see that a test has grown old or was
            # followed by a normal one. The ketones never seem to have ended, so another raised test is no news.
            self._raised_s = self._raised_s or look.now_s - REPEAT_S
        else:
            self._raised_s = (self._raised_s or self._newest_test(DAY).came_s) if is_raised else None
        if not look.is_sound:
            return
        self._raised_ketones_are_heard(look)
        self._a_long_high_is_heard(look)
        self._one_message_says_it_all(look)
        self._it_has_its_cause(look)
        self._what_is_shown_agrees(look)

    def _newest_test(self, within_s):
        """Of two tests at the same moment, the higher counts."""
        return max(self._truth.logged("ketones", self._home.now_s - within_s), key=lambda each: each[:2], default=None)

    def _has_raised_ketones(self, within_s):
        return (test := self._newest_test(within_s)) is not None and test.value >= RAISED_MMOL_L

    def _raised_ketones_are_heard(self, look):
        if not self._has_raised_ketones(KETONES_RING_S - MINUTE) or self._is_phone_out_of_reach():
            return
        is_heard = self._rang_loudly("urgent_high", max(self._raised_s, look.now_s - self._repeat_s(look)))
        # Whoever snoozed before the test was logged cannot have meant to silence it.
        self._require(
            is_heard or self._may_be_snoozed("urgent_high", self._raised_s), "raised ketones reach a phone loudly"
        )
        self._met["raised ketones"] += 1

    def _a_long_high_is_heard(self, look):
        truth = self._truth
        if not truth.sensor or truth.sensor.mg_dl < 250 or look.now_s - truth.sensor.time_s > 19 * MINUTE:
            return
        limit = max(truth.day.urgent_high, truth.night.urgent_high)
        is_off_scale = self._has_lasted(31 * MINUTE, lambda each: each.is_off_scale and each.mg_dl > limit)
        is_long = self._has_lasted(2 * HOUR + MINUTE, lambda each: each.mg_dl > limit + 0.5) and not self._has_dipped()
        # Someone who has just tested for ketones has done what the alarm would ask.
        if not (is_off_scale or is_long) or self._newest_test(REPEAT_S) or self._is_phone_out_of_reach():
            return
        is_heard = self._rang_loudly("urgent_high", look.now_s - self._repeat_s(look))
        self._require(is_heard or self._may_be_snoozed("urgent_high"), "a long high reaches a phone loudly")
        self._met["a high off the scale" if is_off_scale else "a long high"] += 1

    def _repeat_s(self, look):
        """A gateway that starts without a clock cannot know how long it was down."""
        return REPEAT_S * (2 if self._truth.failed_since(look.now_s - REPEAT_S, "clock") else 1)

    def _has_lasted(self, span_s, holds):
        later = self._truth.newest
        for each in reversed(self._truth.readings):
            if not holds(each) or later.time_s - each.time_s > 20 * MINUTE:
                return False
            if self._truth.sensor.time_s - each.time_s >= span_s:
                return True
            later = each
        return False

    def _has_dipped(self):
        """Whether anyone could say that glucose is coming down."""
        readings = self._truth.since(self._truth.newest.time_s - 47 * MINUTE)
        return max(each.mg_dl for each in readings) - readings[-1].mg_dl > 7 or readings[-1].kind != "cgm"

    def _one_message_says_it_all(self, look):
        is_urgent = "urgent_high" in look.active
        for kind in look.active.keys() & {"high", "high_soon"}:
            self._require((look.active[kind].get("covered_by") == "urgent_high") == is_urgent, "a covered high says so")
        if is_urgent and "high" in look.active and not self._is_phone_out_of_reach():
            is_sent = "urgent_high" in look.active_before and any(kind_of(each) == "high" for each in look.pushes)
            self._require(not (is_sent or self._is_left_on_phone("high")), "a phone gets one message for the two highs")
            self._met["two highs at once"] += 1

    def _it_has_its_cause(self, look):
        truth = self._truth
        limit = min(truth.day.urgent_high, truth.night.urgent_high)
        if "urgent_high" in look.active and not self._has_raised_ketones(5 * HOUR):
            is_high = any(each.mg_dl > limit - 0.1 for each in truth.since(look.now_s - 80 * MINUTE))
            self._require(is_high, "an urgent high does not outlive its cause")
        if look.rings("urgent_high") and not self._has_raised_ketones(5 * HOUR):
            earlier = truth.since(look.now_s - 9 * HOUR)
            is_long = any(each.mg_dl > limit - 0.1 and look.now_s - each.time_s > 118 * MINUTE for each in earlier)
            is_off_scale = any(each.mg_dl > 399 and look.now_s - each.time_s > 28 * MINUTE for each in earlier)
            self._require(is_long or is_off_scale, "a short high wakes nobody")
        for alert in look.alerts:
            if (alert["kind"], alert["state"], alert.get("replaced_by")) == ("urgent_high", "cleared", None):
                self._require(not self._has_raised_ketones(DAY - MINUTE), "only a new test clears raised ketones")
                is_down = any(
                    look.now_s - each.time_s < 31 * MINUTE and each.mg_dl < max(truth.day.high, truth.night.high) + 0.1
                    for each in truth.current()
                )
                is_of_ketones = "etones" in alert["message"]
                self._require(is_down or is_of_ketones, f"an urgent high's all-clear has evidence: {alert}")

    def _what_is_shown_agrees(self, look):
        said, newest = self._home.screen.shown["assessment"], self._truth.newest
        if "urgent_high" in look.active:
            self._require(
                said["state"] not in ("ok", "high_expected"), "the headline does not reassure in an urgent high"
            )
        tests = [self._newest_test(DAY + slack_s) for slack_s in (0, 2 * MINUTE)]
        shown = said["ketones"] and (seconds(said["ketones"]["time"]), said["ketones"]["mmol_l"])
        self._require(shown in [each and each[:2] for each in tests], "the newest ketones are shown")
        if newest and newest.mg_dl > 300 and look.has_changed and self._is_unmoved(look):
            self._require(said["state"] == "high" and not said["low_at"], "nothing promises that a stubborn high falls")
            forecast = self._home.screen.shown.get("forecast")
            if forecast and forecast["last_reading"] and seconds(forecast["last_reading"]["time"]) == newest.time_s:
                curve = forecast["untreated"]
                self._require(min(curve) > 0.9 * curve[0], "nothing promises that a stubborn high falls")
                self._met["a stubborn high"] += 1

    def _is_unmoved(self, look):
        """Three hours very high and level, with corrections of a usual size, none of them new."""
        truth = self._truth
        if not truth.sensor or look.now_s - truth.sensor.time_s > 10 * MINUTE or self._has_dipped():
            return False
        doses = truth.logged("bolus", look.now_s - 5 * HOUR)
        is_corrected = doses and all(each.value <= 5 and look.now_s - each.time_s > 110 * MINUTE for each in doses)
        is_long = self._has_lasted(3 * HOUR, lambda each: each.mg_dl > 301)
        return is_corrected and is_long and not truth.failed_since(look.now_s - HOUR, "code", "clock")
