"""What a family has chosen, in the file and on the page. It is their own account, and shares no logic with glycast."""

from zoneinfo import ZoneInfo

import tomlkit

from household.truth import Limits

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def limit_values(table, limits):
    return {f"{table}.{key}": value for key, value in limits._asdict().items()} if limits else {}


def as_written(key, value):
    """A value in the form that both the file and the page take."""
    if key == "away":
        return [{"days": [DAYS[day] for day in days], "from": _clock(a), "until": _clock(b)} for days, a, b in value]
    return f"{value:g} mg/dL" if key.rpartition(".")[2] in Limits._fields else value


def _clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


class Chosen:
    """For each setting, whichever of the file and the page was changed last wins."""

    def __init__(self, folder, zone, unit, away):
        self.file = folder / "glycast.toml"
        self.in_file = {"timezone": zone.key, "unit": unit, "away": away, "night.from": "22:00", "night.until": "07:00"}
        self.in_file |= limit_values("alerts", Limits()) | limit_values("night", Limits())
        self.in_force = dict(self.in_file)
        self.phones = [{"url": "the phone"}]  # the [[notify]] tables of the file
        self.is_broken = False
        folder.mkdir(parents=True, exist_ok=True)
        self.write()

    def write(self, values=None, is_broken=False):
        values, self.is_broken = values or {}, is_broken
        self.in_force |= {key: value for key, value in values.items() if value != self.in_file.get(key)}
        self.in_file |= values
        person = {}
        for key, value in self.in_file.items():
            table, _, name = key.rpartition(".")
            (person.setdefault(table, {}) if table else person)[name] = as_written(key, value)
        document = {
            "gateway": {"name": "home", "state": "."},
            "broker": {"url": "mqtt://127.0.0.1"},
            "people": {"me": person},
            "notify": self.phones,
            "heartbeat": {"url": "http://127.0.0.1/id"},
        }
        self.file.write_text(tomlkit.dumps(document) + "low = = 60\n" * is_broken)

    def tell(self, truth):
        """Makes what is in force the truth."""
        truth.day, truth.night = (
            Limits(*(self.in_force[f"{table}.{key}"] for key in Limits._fields)) for table in ("alerts", "night")
        )
        truth.zone, truth.away = ZoneInfo(self.in_force["timezone"]), self.in_force["away"]
