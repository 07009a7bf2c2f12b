"""What the broker and the journal have to tell, fetched once and only when a check asks."""

import contextlib
import sqlite3
import time
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from glycast.core.payloads import SETTINGS, health_topic, person_topic, status_topic
from glycast.doctor.findings import FAIL, CheckResult
from glycast.domain.errors import GlycastError
from glycast.domain.times import parse_time
from glycast.formats.terminal import json_object
from glycast.gateway.mqtt.session import Session
from glycast.gateway.storage.database import FILE_NAME, open_read_only
from glycast.settings import Settings

RETAINED_S = 2.0  # a broker sends what it has retained at once, or has none
_NEWEST_READING = (
    "SELECT time_s, kind FROM events WHERE person = ? AND kind IN ('cgm', 'fingerstick') AND NOT deleted "
    "ORDER BY time_s DESC LIMIT 1"
)


class Observations:
    """What the checks share, so that the broker is asked only once."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.now_s = settings, time.time()
        self.journal = settings.state / FILE_NAME
        self.broker_problem = ""

    @cached_property
    def retained(self) -> dict[str, bytes]:
        personal = [person_topic(each, name) for each in self.settings.people for name in ("forecast", "assessment")]
        own = [status_topic(self.settings.name), health_topic(self.settings.name)]
        heard: dict[str, bytes] = {}
        try:
            with Session(self.settings.broker, [*own, *personal]) as session:
                for message in session.listen(RETAINED_S):
                    heard[message.topic] = message.payload
                    if len(heard) == len(own) + len(personal):
                        break
        except GlycastError as error:
            self.broker_problem = str(error)
        return heard

    @property
    def status(self) -> str:
        return self.retained.get(status_topic(self.settings.name), b"").decode(errors="replace")

    @cached_property
    def problems(self) -> list[dict[str, Any]]:
        """What a running gateway says is wrong."""
        listed = json_object(self.retained.get(health_topic(self.settings.name), b"")).get("problems")
        if self.status != "online" or not isinstance(listed, list):
            return []
        return [each for each in listed if isinstance(each, dict) and {"source", "message"} <= each.keys()]

    def expected_silence(self, person: str) -> tuple[str, float] | None:
        """Why a running gateway expects no readings of this person just now, and until when."""
        said = json_object(self.retained.get(person_topic(person, "assessment"), b""))
        with contextlib.suppress(LookupError, TypeError, GlycastError):
            if self.status == "online" and self.now_s <= parse_time(said["expires"]):
                return str(said["expected_silence"]["reason"]), parse_time(said["expected_silence"]["until"])
        return None

    def complaints(self, *sources: str) -> Iterator[CheckResult]:
        for problem in self.problems:
            if str(problem["source"]).partition("[")[0] in sources:
                whose = f" ({problem['person']})" if problem.get("person") and problem["source"] != SETTINGS else ""
                yield CheckResult(FAIL, f"the gateway says of {problem['source']}{whose}: {problem['message']}")

    @cached_property
    def newest_readings(self) -> dict[str, tuple[float, str]]:
        """Each person's newest reading as time and kind, from the journal or else from the published forecast."""
        newest = {}
        for person in self.settings.people:
            with contextlib.suppress(LookupError, TypeError, GlycastError):
                last = json_object(self.retained[person_topic(person, "forecast")])["last_reading"]
                newest[person] = (parse_time(last["time"]), str(last["kind"]))
        with contextlib.suppress(sqlite3.Error, GlycastError), contextlib.closing(open_read_only(self.journal)) as db:
            for person in self.settings.people:
                if row := db.execute(_NEWEST_READING, (person,)).fetchone():
                    newest[person] = row
        return newest
