"""A change of the settings loses no alert and rings none twice. It is logged, and told if the alarm is quieter."""

import math

from household.promises.promise import Promises, kind_of
from household.truth import MINUTE

SOONEST_REPEAT_S = 4 * MINUTE - 10  # no phone in a home repeats sooner


class SettingsChanges(Promises):
    def __init__(self, *given):
        super().__init__(*given)
        self._limits, self._changed_s = None, -math.inf
        self._pushed_s, self._rang_s = {}, {}  # by kind
        self._is_owed_notice, self._logged = False, 0

    def judge(self, look):
        truth = self._truth
        limits = truth.day, truth.night
        is_change, self._changed_s = truth.changed_s != self._changed_s, truth.changed_s
        if is_change and look.is_sound and look.active_before:
            self._nothing_rings_twice(look)
        self._pushed_s |= {kind_of(push): look.now_s for push in look.pushes if push.token}
        self._rang_s |= {each["kind"]: look.now_s for each in look.alerts if each["state"] != "cleared"}
        if self._limits and limits != self._limits:
            self._it_is_logged()
            self._is_owed_notice |= any(_is_quieter(*pair) for pair in zip(limits, self._limits, strict=True))
        self._limits = limits
        self._it_is_told(look)
        if is_change:
            self._a_broken_file_is_named()

    def _nothing_rings_twice(self, look):
        self._met["a change of settings in mid-alert"] += 1
        has_snooze_ended = {kind for kind, each in look.active_before.items() if each["snoozed_until"]}
        for kind in (look.active.keys() & look.active_before.keys()) - has_snooze_ended:
            is_same = look.active[kind]["id"] == look.active_before[kind]["id"]
            self._require(is_same or not look.rings(kind), f"a change of settings raises no alert anew: {kind}")
            is_pushed = any(push.token and kind_of(push) == kind for push in look.pushes)
            if is_pushed and not look.rings(kind) and self._pushed_s.get(kind, 0.0) >= self._rang_s.get(kind, 0.0):
                is_due = look.now_s - self._pushed_s.get(kind, 0.0) >= SOONEST_REPEAT_S
                self._require(is_due, f"a change of settings rings no phone twice: {kind}")

    def _it_is_logged(self):
        if "disk" not in self._truth.failing and self._truth.forgot_s < self._home.judge.started_s - MINUTE:
            recent = self._home.screen.host.alert_log("me", self._home.screen.host.now_s() - MINUTE)
            self._require(any(each.type == "change" for each in recent), "a change of limits is in the log")

    def _it_is_told(self, look):
        if any(push.title.startswith("Settings changed") for push in look.pushes):
            self._met["a quieter change"] += self._is_owed_notice
            self._is_owed_notice = False
        # A notice is dropped after twelve hours, and a power cut on a full disk takes it along.
        self._is_owed_notice &= not self._truth.failed_since(look.now_s - 3 * MINUTE, "phone", "disk", "clock", "code")
        self._require(not self._is_owed_notice, "a quieter alarm is told to the phone")

    def _a_broken_file_is_named(self):
        is_named = any("last good settings" in each["message"] for each in self._home.screen.host.problems())
        self._require(is_named == self._home.chosen.is_broken, "health names a broken file, and only that")


def _is_quieter(new, old):
    return (
        new.low < old.low or new.urgent_low < old.urgent_low or new.high > old.high or new.urgent_high > old.urgent_high
    )
