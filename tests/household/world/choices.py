"""A family that changes its settings, and likes to do so while an alert is ringing."""

from household.chosen import limit_values
from household.truth import HOUR, MINUTE

CHANGES = (
    *["new limits"] * 4,
    *("another sensitivity", "another unit", "other times away", "other therapy settings"),
    *("a phone added or removed", "a phone added or removed", "a phone's new options", "a broken settings file"),
)


class Choices:
    def __init__(self, agenda, limits, times_away, zones):
        self._agenda, self._home, self._chance = agenda, agenda.home, agenda.chance
        self._limits, self._times_away, self._zones = limits, times_away, zones

    def begin(self):
        self._agenda.every(30 * MINUTE, self._consider)
        if self._chance.random() < 0.15:
            self._agenda.every(24 * HOUR, self._travel)

    def _consider(self):
        is_ringing = bool(self._home.screen.shown.get("alerts", {}).get("active"))
        if self._chance.random() < (0.3 if is_ringing else 0.02):
            self._change(self._agenda.pick(*CHANGES))

    def _travel(self):
        self._agenda.pick("another time zone")
        self._set({"timezone": self._chance.choice(self._zones)})

    def _change(self, what):
        home, chance = self._home, self._chance
        match what:
            case "new limits":
                day, night = (chance.choice(self._limits) for _ in range(2))
                self._set(limit_values("alerts", day) | limit_values("night", night))
            case "another sensitivity":
                self._set({"alerts.sensitivity": chance.choice(["low", "normal", "high"])})
            case "another unit":
                self._set({"unit": "mmol/L" if home.unit == "mg/dL" else "mg/dL"})
            case "other times away":
                self._set({"away": chance.choice(self._times_away)})
            case "other therapy settings":
                self._set({"therapy.carb_ratio": chance.choice([9, 10, 11])})
            case "a phone added or removed":
                # It comes first in the file, so that the phone that is judged changes its place.
                own = home.chosen.phones[-1:]
                home.edit_file(phones=own if len(home.chosen.phones) > 1 else [{"url": "another phone"}, *own])
            case "a phone's new options":
                own = {"url": "the phone", "name": chance.choice(["Dad", "Gran"]), "repeat_min": chance.choice([4, 5])}
                home.edit_file(phones=[*home.chosen.phones[:-1], own])
            case "a broken settings file":
                home.edit_file(is_broken=True)
                self._agenda.after(chance.uniform(1, 180) * MINUTE, home.edit_file)

    def _set(self, values):
        self._home.change_on_page(values) if self._chance.random() < 0.5 else self._home.edit_file(values)
