"""A seeded life of doses and meals, logged by every route. After each step the journal must hold just what was had."""

import random
from unittest.mock import patch
from zoneinfo import ZoneInfo

from glycast.domain.times import format_time, parse_time
from glycast.integrations.upload import therapy
from household.dosing.apps import Loop, SiteAddress, Trio, XDripPlus
from household.dosing.home import DosingHome
from household.dosing.truth import NEAR_S, Dose, Pump, hold_against
from household.judge import Fault
from household.life import DAY, HOUR, STARTS, ZONES

APPS = (Loop, Trio, XDripPlus)
ROUTES = (("upload",), ("upload",), ("site",), ("upload", "site"))
AMOUNTS = {"bolus": (0.3, 2, 4, 4, 6.5), "basal": (12, 14), "carbs": (15, 20, 20, 45)}  # few, so that many are equal
STEPS = {
    "dose": 8, "dose_twice": 1, "dose_by_two_routes": 3, "type_dose": 2, "run_pump": 7,
    "edit_in_app": 1.5, "delete_in_app": 1.5, "correct_on_page": 1.5, "delete_on_page": 1.5, "undo_on_page": 1.5,
    "note": 0.7, "profile": 0.4, "upload_again": 0.7, "restart": 0.7,
    "export_and_move": 0.3, "import_site": 0.3, "back_up_and_move": 0.3, "keep_a_copy": 0.4, "restore_a_copy": 0.4,
    "damage": 0.3,
}  # fmt: skip


class DosingLife:
    def __init__(self, seed, folder, days=None):
        self._chance = chance = random.Random(seed)
        self.days = days or chance.choice([2, 4, 10])
        start_s, zone = parse_time(chance.choice(STARTS)) + 60 * chance.randrange(1440), ZoneInfo(chance.choice(ZONES))
        routes = chance.choice(ROUTES)
        self.home = DosingHome(folder, start_s, zone, follows_site="site" in routes)
        # A life has far fewer treatments than a real loop, so in half of them far fewer can be read back.
        self.home.enter_context(patch.dict(therapy.KEPT_COUNTS, {therapy.TREATMENTS: chance.choice([12, 3000])}))
        self.app = chance.choice(APPS)(
            chance, [SiteAddress(self.home.site), *[self.home.upload] * ("upload" in routes)]
        )
        self.pump = Pump(start_s, zone, self._new_rates()) if self.app.has_pump else None
        self.doses, self.story, self._copies = [], [(type(self.app).__name__, *routes)], []
        self._deleted_on_page, self._typed = [], 0

    @property
    def now_s(self):
        return self.home.clock.time_s

    def live(self):
        end_s = self.now_s + self.days * DAY
        with self.home:
            self.app.add(self.now_s - 12 * HOUR, "note")  # a site's oldest record may have been pruned, not deleted
            self.profile()
            while self.now_s < end_s:
                self._wait(self._chance.choice([5, 5, 10, 25, 60, 120, 240]))
                (step,) = self._chance.choices(list(STEPS), list(STEPS.values()))
                self.story.append((format_time(self.now_s), step))
                getattr(self, step)()
                self._look()
                self._tell_app(self.now_s - 5 * DAY)  # a site is followed for only a week
        return self

    def dose(self):
        dose = self._new_dose()
        if dose.kind == "bolus" and dose.value > 1 and self.pump and self._chance.random() < 0.3:
            dose.record = self.app.add(dose.time_s, dose.kind, dose.value + 1.05)
            self.home.catch_up(HOUR)
            self.app.stop_bolus(dose.record, dose.value)
        else:
            dose.record = self.app.add(dose.time_s, dose.kind, dose.value)

    def dose_twice(self):
        """Two real doses that are alike, as from a pen that ran out, or a second helping."""
        first = self._new_dose()
        self.doses.append(second := Dose(first.time_s - self._chance.choice([10, 60, 90]), first.kind, first.value))
        for dose in (second, first):
            dose.record = self.app.add(dose.time_s, dose.kind, dose.value)

    def dose_by_two_routes(self):
        dose = self._new_dose()
        routes = [self._type, lambda dose: setattr(dose, "record", self.app.add(dose.time_s, dose.kind, dose.value))]
        for route in self._chance.sample(routes, 2):
            route(dose)
            self._look()

    def type_dose(self):
        self._type(self._new_dose())

    def run_pump(self):
        if not (pump := self.pump):
            return
        if pump.is_suspended:
            self._resume()
        elif self._chance.random() < 0.2:
            pump.is_suspended, pump.temporary_until_s, self._suspended_s = True, 0.0, self.now_s
            self.app.suspend(self.now_s)
        else:
            pump.temporary_u_h, pump.temporary_until_s = self._chance.choice([0, 0.4, 2.5]), self.now_s + 1800
            self.app.set_rate(self.now_s, pump.temporary_u_h, 30)

    def edit_in_app(self):
        if dose := self._some_dose(lambda dose: dose.record and self.app.can_change(dose.record)):
            # To Trio an edit is a deletion and a new entry, which says nothing of what was typed elsewhere.
            if isinstance(self.app, Trio) and (dose.typed_ids or not self._is_alone(dose)):
                return
            self._change(dose)
            self.app.edit(dose.record, dose.time_s, dose.value)
            dose.typed_ids, dose.is_corrected = [], False

    def delete_in_app(self):
        if dose := self._some_dose(lambda dose: dose.record and self.app.can_change(dose.record)):
            self.app.delete(dose.record)
            dose.record = None
            if not dose.typed_ids:  # an app takes back only its own word
                self.doses.remove(dose)

    def correct_on_page(self):
        if dose := self._some_dose(self._is_alone):
            shown = self._shown(dose)
            self._change(dose)
            self.home.correct_on_page(shown, self._new_id(), value=dose.value, time=format_time(dose.time_s))
            dose.is_corrected = True
            dose.typed_ids = [] if dose.record else dose.typed_ids

    def delete_on_page(self):
        if dose := self._some_dose(self._is_alone):
            self.home.delete_on_page(self._shown(dose))
            self.doses.remove(dose)
            self._deleted_on_page += [dose.record] if dose.record else []
            if self._chance.random() < 0.3:  # by mistake, so it is typed again
                self._look()
                self.doses.append(again := Dose(dose.time_s, dose.kind, dose.value))
                self.home.type_on_page(self._new_id(), again.kind, again.value, again.time_s)

    def undo_on_page(self):
        """A deletion that is taken back changes nothing, also for what the app does with its record later."""
        if dose := self._some_dose(self._is_alone):
            self.home.delete_on_page(shown := self._shown(dose))
            if self._chance.random() < 0.2:
                self.home.restart()
            self.home.undo_on_page(shown)

    def note(self):
        self.app.add(self.now_s - 1, "note")

    def profile(self):
        if self.pump:
            self.pump.rates_by_hour = self._chance.choice([self.pump.rates_by_hour, self._new_rates()])
            self.app.upload_profile(self.now_s, self.pump.zone, self.pump.rates_by_hour)

    def upload_again(self):
        self.app.upload_again(self.now_s - self._chance.choice([1, 14]) * DAY, self._chance.choice([7, 100]))

    def restart(self):
        self.home.restart()

    def export_and_move(self):
        """A diary holds no deletions, corrections or profile. So first the app is told of them, and it sends one."""
        self._tell_app(self.now_s)
        for dose in self.doses:
            dose.typed_ids = [] if dose.record else dose.typed_ids
        self._copies = []
        self._look()
        self.home.restore_diary(self.home.export(), is_new_gateway=True)
        self._look()
        self.note()
        self._look()
        self.profile()

    def import_site(self):
        if any(dose.record for dose in self.doses):
            self.home.restore_diary(self.home.import_site(), is_new_gateway=False)
            self._look()
            self.upload_again()

    def back_up_and_move(self):
        self.home.restore_backup(self.home.back_up(), is_new_gateway=True)
        self._look()
        self.upload_again()

    def keep_a_copy(self):
        if self._chance.random() < 0.4:
            self._copies.append((self.home.restore_backup, self.home.back_up()))
        elif self.doses:
            has_site = any(dose.record for dose in self.doses) and self._chance.random() < 0.5
            self._copies.append((self.home.restore_diary, self.home.import_site() if has_site else self.home.export()))

    def restore_a_copy(self):
        """An old one, over a journal that has gone on since."""
        if self._copies:
            restore, file = self._chance.choice(self._copies)
            self.story.append((restore.__name__,))
            restore(file, is_new_gateway=False)

    def damage(self):
        """Lost bookkeeping deletes nothing. Events that are lost themselves come back from a backup."""
        self._look()
        backup, table = (
            self.home.back_up(),
            self._chance.choice(["plugin_states", "plugin_states", "sources", "events"]),
        )
        self.story.append((table,))
        self.home.damage(table, self._chance)
        if table == "plugin_states":
            self._look()
            self.note()
            self._look()
            self.profile()
        else:
            self.home.restore_backup(backup, is_new_gateway=True)

    def _tell_app(self, until_s):
        """Of what was deleted or corrected on the page, up to that time."""
        deleted = [record for record in self._deleted_on_page if record.time_s <= until_s]
        corrected = [one for one in self.doses if one.record and one.is_corrected and one.record.time_s <= until_s]
        for record in deleted:
            self._deleted_on_page.remove(record)
            self.app.delete(record)
        for dose in corrected:
            self.app.delete(dose.record)
            dose.record, dose.is_corrected = self.app.add(dose.time_s, dose.kind, dose.value), False
        if deleted or corrected:
            self._look(7 * DAY)

    def _wait(self, minutes):
        self.home.clock.time_s += 60 * minutes
        if self.pump:
            self.pump.run_until(self.now_s)
            if self.pump.is_suspended and self.now_s - self._suspended_s > 6 * HOUR:
                self._resume()
                self._wait(5)

    def _resume(self):
        self.pump.is_suspended = False
        self.app.resume(self.now_s)

    def _look(self, back_s=2 * DAY):
        self.home.catch_up(back_s)
        try:
            hold_against(self.home.journal(), self.doses, self.pump)
        except Fault as fault:
            story = "\n".join(" ".join(map(str, words)) for words in [self.story[0], *self.story[1:][-25:]])
            raise Fault(f"{fault}\n{story}") from None

    def _new_dose(self):
        kind = self._chance.choice(["bolus", "carbs"] * 3 + ["basal"] * (not self.pump))
        self.doses.append(dose := Dose(self.now_s, kind, self._chance.choice(AMOUNTS[kind])))
        self.story.append((dose.kind, dose.value, dose.time_s))
        return dose

    def _type(self, dose):
        time_s, name = dose.time_s + self._chance.choice([0, 0, -45, 25]), self._new_id()
        dose.typed_ids.append(name)
        if self._chance.random() < 0.5:
            self.home.type_on_page(name, dose.kind, dose.value, time_s)
        else:
            event = {"time": format_time(time_s), "kind": dose.kind, "value": dose.value}
            self.home.send(event | self._chance.choice([{}, {"id": name}]))

    def _change(self, dose):
        """Its amount, to one that no other dose has; or its time, to one at which there is no other."""
        if self._chance.random() < 0.7:
            self._typed += 1
            dose.value = round(dose.value + 0.5 + 0.01 * self._typed, 2)
        else:
            times_s = (dose.time_s - 60 * minutes + 7 for minutes in range(20, 600, 7))
            dose.time_s = next(time_s for time_s in times_s if self._is_free(time_s))
        self.story.append(("to", dose.value, dose.time_s))

    def _is_free(self, time_s):
        used_s = [words[-1] for words in self.story if isinstance(words[-1], float)]
        return all(abs(time_s - other_s) > 250 for other_s in used_s)

    def _some_dose(self, suits):
        recent = [dose for dose in self.doses if dose.time_s > self.now_s - DAY and suits(dose)]
        if dose := self._chance.choice(recent) if recent else None:
            self.story.append(("of", dose.kind, dose.value, dose.time_s))
        return dose

    def _is_alone(self, dose):
        """Of two equal doses so near, nobody could say which is which."""
        return sum((one.kind, one.value) == (dose.kind, dose.value) and _near(one, dose) for one in self.doses) == 1

    def _shown(self, dose):
        shown = self.home.shown_on_page()
        return next(one for one in shown if (one.kind, one.value) == (dose.kind, dose.value) and _near(one, dose))

    def _new_id(self):
        self._typed += 1
        return f"typed{self._typed}"

    def _new_rates(self):
        return {hour: self._chance.choice([0.5, 0.8, 1.2]) for hour in (0, 6, 13, 20)}


def _near(one, other):
    return abs(one.time_s - other.time_s) <= NEAR_S
