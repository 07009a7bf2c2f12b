"""Which of the gateway's own problems one phone is told of, and in what words. It runs on the gateway's loop."""

import hashlib
import math
from collections.abc import Sequence

from glycast.core.payloads import ALARM, CANNOT_RING, SETTINGS, Problem
from glycast.domain.times import HOUR_S, MINUTE_S
from glycast.gateway.plugins.interface import Host, PluginState
from glycast.integrations.notify.ledger import Note
from glycast.integrations.notify.targets.interface import Loudness
from glycast.integrations.notify.wording import PushWording
from glycast.settings.phones import tables_of

# A problem that comes back sooner than this, as it does at each start of a crash loop, is not news.
ALARM_FORGOTTEN_S = 30 * MINUTE_S
FORGOTTEN_S = 6 * HOUR_S
_LONGEST_CAUSE = 500  # services refuse or cut a long message

_DOCTOR = "run `glycast doctor` on the gateway"
_ALARM_WORDS = (
    "glycast may miss a low",
    f"Its alarm has failed. Check the glucose now, and rely on the sensor's own alarms. Then {_DOCTOR}.",
    Loudness.LOUD,
)
_SETTINGS_WORDS = (
    "glycast's settings need fixing",
    f"It runs on what still works. Mend what is named below, and {_DOCTOR}.",
    Loudness.NORMAL,
)
_PHONE_WORDS = (
    "Alerts are not reaching another phone",
    f"This phone still gets them, so keep it near. If it lasts, {_DOCTOR}.",
    Loudness.NORMAL,
)
_HEARTBEAT_WORDS = (
    "glycast's heartbeat is not running",
    f"Alerts go on, but nobody may be told if the gateway stops. Correct the settings, and {_DOCTOR}.",
    Loudness.NORMAL,
)


class TroubleReports:
    """Each problem is told once, and only while it stands."""

    def __init__(self, host: Host, state: PluginState, table_name: str, person: str) -> None:
        self._host, self._person = host, person
        self.state, self.table_name = state, table_name
        self._wording = PushWording(host, person)
        self._words = {ALARM: _ALARM_WORDS, SETTINGS: _SETTINGS_WORDS}
        self.owed: dict[str, Note] = {}  # by the problem's key, the loudest first
        self._sending: dict[str, str] = {}  # the key of the note that is on its way, by its handle
        # When each reported problem ended, or None while it stands. Release 0.2.0 stored this as "told_of_failure".
        self._told: dict[str, float | None] = state.get("told", state.get("told_of_failure", {}))

    def review(self, problems: Sequence[Problem]) -> None:
        now_s = self._host.now_s()
        notes = {_key(problem): note for problem in problems if (note := self._note(problem, now_s))}
        told: dict[str, float | None] = {}
        for key, ended_s in self._told.items():
            ended_s = now_s if ended_s is None else ended_s
            if abs(now_s - ended_s) < (ALARM_FORGOTTEN_S if key == ALARM else FORGOTTEN_S):
                told[key] = None if key in notes else ended_s
        untold = [(key, self.owed.get(key, note)) for key, note in notes.items() if key not in told]
        self.owed = dict(sorted(untold, key=lambda each: -each[1].loudness))
        self._keep(told)

    def begin(self) -> Note | None:
        """The note to send now."""
        key = next(iter(self.owed), "")
        self._sending = {self.owed[key].handle: key} if key else {}
        return self.owed.get(key)

    def sent(self, handle: str) -> None:
        if key := self._sending.get(handle):
            still_stands = self.owed.pop(key, None) is not None
            self._keep(self._told | {key: None if still_stands else self._host.now_s()})

    def _note(self, problem: Problem, now_s: float) -> Note | None:
        source, cause = problem["source"], problem["message"]
        words = (self._words_if_stopped() if cause.startswith(CANNOT_RING) else {}).get(source, self._words.get(source))
        if words is None or (problem["person"] != self._person and problem["person"] in self._host.settings.people):
            return None
        title, advice, loudness = words
        text = f"{advice}\nAt {self._wording.clock(now_s)}, {source}: {cause[:_LONGEST_CAUSE]}"
        return Note(self._wording.title(title), text, loudness, math.inf)

    def _words_if_stopped(self) -> dict[str, tuple[str, str, Loudness]]:
        settings = self._host.settings
        phones = {name: _PHONE_WORDS for name in tables_of(self._person, settings) if name != self.table_name}
        return phones | {table.name: _HEARTBEAT_WORDS for table in settings.plugins.get("heartbeat", ())}

    def _keep(self, told: dict[str, float | None]) -> None:
        if told != self._told:
            self._told = told
            self.state.put("told", told)


def _key(problem: Problem) -> str:
    """Each mistake in the settings is news. Anything else is the same trouble, however its message changes."""
    if problem["source"] != SETTINGS:
        return problem["source"]
    return f"{SETTINGS} {hashlib.sha256(ascii(problem['message']).encode()).hexdigest()[:12]}"
