"""Nightguard and LoopFollow: the calls that their source makes, and answers read as strictly as Swift reads them."""

import re
import struct
from datetime import UTC, datetime
from functools import cache
from types import SimpleNamespace
from urllib.parse import parse_qs, quote, urlsplit

from glycast.integrations.upload.follower_token import derived_token
from support.uploading import SECRET, PhoneApp


@cache
def usual_token():
    """The token of the upload in support.uploading."""
    return derived_token(SECRET, "me")


def cast(value, kind):
    """Swift's `as?` on parsed JSON. A number converts only if nothing is lost."""
    if kind in ("Double", "Float", "Int"):
        if not isinstance(value, int | float) or isinstance(value, bool):
            return None
        exact = {"Double": value, "Int": int(value), "Float": struct.unpack("f", struct.pack("f", value))[0]}[kind]
        return value if exact == value else None
    return value if isinstance(value, kind) else None


def must(value, kind):
    """Swift's `as!`, or a field of a Decodable that is not optional."""
    assert cast(value, kind) is not None, f"{value!r} is no {kind}"
    return value


def utc_s(text):
    """LoopFollow's formatter reads the first 19 characters, as UTC."""
    return datetime.strptime(must(text, str)[:19], "%Y-%m-%dT%H:%M:%S").replace(tzinfo=UTC).timestamp()


def _text(time_s, pattern="%Y-%m-%dT%H:%M:%S"):
    return datetime.fromtimestamp(time_s, UTC).strftime(pattern)


def _address(path, parameters):
    """As URLComponents writes it, which leaves $, : and + as they are."""
    query = "&".join(f"{quote(name, '$')}={quote(str(value), ':+')}" for name, value in parameters.items())
    return f"{path}?{query}" if query else path


class Nightguard:
    """nightscout/nightguard, external/NightscoutService.swift.

    Earlier versions put the token in every address, and take the reading from the properties. Later ones ask for
    API version 3 first, send the token in a header for most calls, and take the reading from the entries.
    """

    def __init__(self, port, token, is_later):
        self._phone, self._token, self._is_later = PhoneApp(port, None), token, is_later
        self.shown = None  # it stays as it is when an answer has no reading

    def uses_mmol_l(self):
        return "mg" not in must(must(self._get("/api/v1/status.json")["settings"], dict)["units"], str).lower()

    def refresh(self):
        found = self._get("/api/v2/properties", in_header=False)
        if self._is_later:
            sensor = [one for one in self._get("/api/v1/entries.json", {"count": 500}) if "sgv" in one]
            last = max(sensor, key=lambda one: must(one["date"], "Double"), default=None)
            reading = last and (last["sgv"], last["date"], last["direction"])
        else:
            now = must(found["bgnow"], dict)
            reading = "last" in now and (now["last"], now["mills"], must(now["sgvs"], list)[0]["direction"])
        if reading:
            delta = cast(found.get("delta"), dict) or {}
            self.shown = SimpleNamespace(
                mg_dl=must(reading[0], "Double"),
                time_s=must(reading[1], "Double") / 1000,
                direction=must(reading[2], str),
                delta_mg_dl=cast(delta.get("mgdl"), "Float") or 0,
                delta=cast(delta.get("display"), str),
                insulin=cast(found.get("iob", {}).get("display"), str),
                carbs=cast(found.get("cob", {}).get("display"), "Double"),
                battery=cast(found.get("upbat", {}).get("display"), str),
            )
        return self.shown

    def alarm(self, now_s):
        """By limits of 80 and 180 mg/dL, and of 15 minutes without a reading."""
        shown = self.refresh()
        if shown is None or now_s - shown.time_s > 15 * 60:
            return "missed readings"
        return "low" if shown.mg_dl < 80 else "high" if shown.mg_dl > 180 else None

    def chart(self, after_s, until_s):
        """Oldest first. Swift prints the times as fractions."""
        span = {"find[date][$gt]": float(after_s * 1000), "find[date][$lte]": float(until_s * 1000), "count": 1440}
        entries = must(self._get("/api/v1/entries.json", span), list)
        return [(must(one["date"], "Double"), must(one.get("sgv", one.get("mbg")), "Double")) for one in entries][::-1]

    def last_time_s(self, event_type, since_s):
        """For the age of the sensor, the cannula and the battery, and for a temporary target."""
        since = _text(since_s, "%Y-%m-%dT%H:%M:%SZ" if self._is_later else "%Y-%m-%d")
        query = {"find[eventType]": event_type, "find[created_at][$gte]": since, "count": 1}
        found = self._get("/api/v1/treatments", query, in_header=False)
        return utc_s(found[0]["created_at"]) if found else None

    def meals(self, midnight_s):
        today = {"find[created_at][$gte]": _text(midnight_s) + "Z", "count": 500} if self._is_later else {}
        found = self._get("/api/v1/treatments.json", today, in_header=False)
        meals = [one for one in found if one["eventType"] == "Carb Correction" and must(one["_id"], str)]
        return [(must(one["mills"], "Double"), must(one["carbs"], "Int")) for one in meals]

    def reservoir_units(self):
        statuses = must(self._get("/api/v1/devicestatus.json", {"count": 5}), list)
        return next((int(must(one["pump"], dict)["reservoir"]) for one in statuses if "pump" in one), None)

    def seems_to_enter(self, treatment):
        """Whether it tells its user that a meal, a target or a change of cannula was entered."""
        address = _address("/api/v1/treatments", {"now": "(Function)", "token": self._token})
        status = self._phone.ask("POST", address, treatment | {"enteredBy": "nightguard"}).status
        return status < 300 if self._is_later else status != 401

    def _get(self, path, parameters=(), in_header=True):
        if self._is_later:
            assert self._phone.ask("GET", "/api/v3/version").status in (404, 405)  # any other status is an error
        if self._is_later and in_header:
            return self._phone.call("GET", _address(path, dict(parameters)), headers={"API-SECRET": self._token})
        return self._phone.call("GET", _address(path, {**dict(parameters), "token": self._token}))


class LoopFollow:
    """loopandlearn/LoopFollow, Helpers/NightscoutUtils.swift and Controllers/Nightscout."""

    def __init__(self, pasted, tls=None):
        """From the one line that its settings take, as NightscoutSettingsViewModel.swift reads it."""
        parts = urlsplit(pasted)
        (self._token,) = parse_qs(parts.query)["token"]
        assert re.fullmatch(r"[^-\s]+-[0-9a-fA-F]{16}", self._token)
        self._phone, self.last_loop_s = PhoneApp(parts.port, None, tls), 0.0

    def connection(self):
        answer = self._phone.ask("GET", _address("/api/v1/status.json", {"token": self._token}))
        if answer.status != 200:
            return "Invalid Token" if answer.status == 401 else "Unknown Error"
        groups = answer.body.get("authorized", {}).get("permissionGroups", [])
        return "OK (Read & Write)" if any({"*", "api:treatments:create"} & set(one) for one in groups) else "OK (Read)"

    def readings(self, now_s):
        query = {"count": 576, "find[date][$gte]": int((now_s - 86400) * 1000), "find[type][$ne]": "cal"}
        entries = must(self._get("/api/v1/entries.json", query), list)
        assert all(must(one.get("direction", ""), str) is not None for one in entries)
        return [(must(one["date"], "Double"), must(one.get("sgv", one.get("mbg")), "Double")) for one in entries]

    def profile(self, now_s):
        query = {"count": 1, "find[startDate][$lte]": _text(now_s + 60) + ".000Z"}
        profiles = must(self._get("/api/v1/profiles.json", query), list)
        return _decoded_profile(profiles[0]) if profiles else None

    def current_profile(self):
        """What earlier versions ask for."""
        return _decoded_profile(self._get("/api/v1/profile/current.json"))

    def treatments(self, now_s):
        span = {"find[created_at][$gte]": _text(now_s - 86400), "find[created_at][$lte]": _text(now_s + 6 * 3600)}
        found = must(self._get("/api/v1/treatments.json", span), list)
        return [(must(one["eventType"], str), utc_s(one.get("timestamp") or one["created_at"])) for one in found]

    def last_time_s(self, event_type, now_s):
        """For the age of the sensor, the cannula and the insulin."""
        span = {"find[created_at][$gte]": _text(now_s - 60 * 86400), "find[created_at][$lte]": _text(now_s)}
        found = self._get("/api/v1/treatments.json", {"find[eventType]": event_type, **span, "count": 1})
        return utc_s(found[0]["created_at"]) if found else None

    def status(self):
        """Only the first is read. The time of the last loop is remembered while the app runs."""
        status = next(iter(must(self._get("/api/v1/devicestatus.json", {"count": 1}), list)), {})
        if "pump" in status:
            self.last_loop_s = max(self.last_loop_s, utc_s(must(status["pump"], dict)["clock"]))
        if "loop" in status:
            self.last_loop_s = max(self.last_loop_s, utc_s(must(status["loop"], dict)["timestamp"]))
        return status

    def says_not_looping(self, now_s):
        self.status()
        return self.last_loop_s > 0 and now_s - self.last_loop_s >= 15 * 60

    def statuses_since(self, since_s):
        query = {"count": 312, "find[created_at][$gte]": _text(since_s) + ".000Z"}
        return must(self._get("/api/v1/devicestatus.json", query), list)

    def database_size(self):
        return must(self._get("/api/v2/properties/dbsize"), dict).get("dbsize")

    def _get(self, path, parameters=()):
        return self._phone.call("GET", _address(path, {"token": self._token, **dict(parameters)}))


def _decoded_profile(profile):
    """NSProfile.swift."""
    must(profile["defaultProfile"], str), must(profile["units"], str)
    for plan in must(profile["store"], dict).values():
        must(plan["timezone"], str), must(plan["units"], str)
        for step in (step for name in ("basal", "sens", "carbratio") for step in must(plan[name], list)):
            must(step["value"], "Double"), must(step["time"], str), must(step["timeAsSeconds"], "Double")
    for preset in (*profile.get("overridePresets", []), *profile.get("loopSettings", {}).get("overridePresets", [])):
        must(preset["name"], str)
    return profile
