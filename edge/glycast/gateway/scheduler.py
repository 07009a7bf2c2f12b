"""Everyone whom the gateway watches. They take turns, and each has limits, so nobody can hold up another."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from glycast.core.intake import BY_MQTT, Sources
from glycast.core.monitor import VITAL_PARTS, Monitor
from glycast.core.outputs import ActiveAlerts, Alert, Output, Rejection, SnoozeTaken
from glycast.core.payloads import ALARM, Message, Problem, person_topic
from glycast.core.rendering import render, what_if_payload
from glycast.domain.answerers import Answerer
from glycast.domain.errors import GlycastError
from glycast.domain.parsing import MAX_PAYLOAD_EVENTS, parse_json, payload_items
from glycast.domain.times import MINUTE_S
from glycast.gateway.alert_test import ANSWER, requested_test
from glycast.gateway.clock import Clock
from glycast.gateway.live_lows import live_lows
from glycast.gateway.requests import read_answerer, read_snooze, read_what_if, request_id
from glycast.gateway.token_bucket import TokenBucket
from glycast.settings import PersonSettings

BURST_EVENTS = 2 * MAX_PAYLOAD_EVENTS  # several 14-day backfills of a one-minute sensor
EVENTS_A_SECOND = 50
REQUEST_EVENTS = 50  # what a snooze or a what-if counts for
BYTES_AN_EVENT = 400  # a payload counts for at least its size, so that junk is no cheaper than events
BURST_REJECTIONS = 200
PART_EVENTS = 250  # a longer array is stored in parts, and others have their turn in between
_SHORT_BYTES = 4096
_PROBLEM_LASTS_S = 10 * MINUTE_S
_TOO_FAST = f"more than {EVENTS_A_SECOND} events a second for too long; these were dropped, so send them again slowly"

log = logging.getLogger(__name__)


class PersonScheduler:
    """Hands each person's input to their core, and gives the cores their turns."""

    def __init__(
        self,
        monitors: Mapping[str, Monitor],
        clock: Clock,
        publish: Callable[[Message], None],
        tell: Callable[[str, Alert | ActiveAlerts], None],
        record: Callable[[str, Sequence[Output | SnoozeTaken]], None],
    ) -> None:
        """`tell` hands alerts straight to the phones, so that they ring even if making an MQTT message fails.

        `record` writes the journal's logs.
        """
        self.monitors, self._clock, self._publish, self._tell, self._record = monitors, clock, publish, tell, record
        self._events = {name: TokenBucket(BURST_EVENTS, EVENTS_A_SECOND) for name in monitors}
        self._rejections = {name: TokenBucket(BURST_REJECTIONS, 1) for name in monitors}
        # Dictionaries as queues without repeats: people with news, and people with a long job or a timer due.
        self._news: dict[str, None] = {}
        self._background: dict[str, None] = dict.fromkeys(monitors)
        self._troubles: dict[tuple[str, str], tuple[float, str]] = {}  # (person, source): when, and what
        self._logged: dict[tuple[str, str], str] = {}  # (person, part): the kind of its last error
        self._retained: dict[str, dict[str, Output]] = {name: {} for name in monitors}  # those that are in a unit
        self._open_arrays: Counter[str] = Counter()  # by person: arrays that are only partly stored

    @property
    def has_work(self) -> bool:
        return bool(self._news or self._background)

    def now_s(self) -> float:
        # Where the clock is known to be behind, it is behind for everyone.
        return self._clock.now().wall_s + min(monitor.clock.behind_s for monitor in self.monitors.values())

    def monitor(self, person: str) -> Monitor:
        if person not in self.monitors:
            raise GlycastError(f"this gateway has no person named {person!r:.70}")
        return self.monitors[person]

    def receive(self, person: str, name: str, payload: bytes, retained: bool) -> Iterator[object]:
        """Handles a message on one of the person's topics, event, snooze, what-if or test-alert, step by step."""
        if retained and name != "event":
            return  # an old request, which the broker repeats at every subscription
        body = None
        try:
            self._charge(person, len(payload) // BYTES_AN_EVENT + (1 if name == "event" else REQUEST_EVENTS))
            if name == "event":
                paid = len(payload) // BYTES_AN_EVENT + 1
                yield from self.submit_in_parts(person, payload_items(payload), BY_MQTT, retained, [], paid)
            elif name == "snooze":
                body = parse_json(payload)
                self.snooze(person, *read_snooze(body, self._now_s(person)), read_answerer(body))
            elif name == "test-alert":
                self._say(person, [test := requested_test(parse_json(payload), self._now_s(person))])
                self._answer(person, ANSWER, {"id": test.id, "state": "raised"})  # so every plug-in has seen it
            else:
                body = parse_json(payload)
                events = body.get("events") if isinstance(body, dict) else None
                self._answer(person, "what-if/answer", self.what_if(person, events, request_id(body)))
        except GlycastError as error:
            if name != "what-if":
                self.reject(person, str(error))
            elif self._rejections[person].take(1, self._clock.now().steady_s):
                self._answer(person, "what-if/answer", {"id": request_id(body), "error": str(error)})
        except Exception as error:
            self._note_bug(person, name, error, is_vital=name == "event")  # the event may have been a low

    def look_ahead(self, person: str, payload: bytes, retained: bool) -> None:
        """Stores a low from a message that has to wait its turn. When that turn comes, the low is a harmless repeat."""
        if len(payload) <= _SHORT_BYTES and not retained:
            try:
                self._store_live_lows(person, payload_items(payload), BY_MQTT)
            except GlycastError:
                return  # it is refused, with its reason, in its turn
            except Exception as error:
                self._note_bug(person, "event", error, is_vital=False)

    def submit_in_parts(
        self, person: str, items: Sequence[object], sources: Sources, retained: bool, reasons: list[str], paid: int = 0
    ) -> Iterator[None]:
        """Stores a part at each step, and adds to `reasons` why any events were rejected."""
        monitor = self.monitor(person)
        if len(items) > paid:
            self._charge(person, len(items) - paid)
        if len(items) > PART_EVENTS and not retained:
            self._store_live_lows(person, items, sources)
        self._open_arrays[person] += 1
        try:
            for start in range(0, len(items), PART_EVENTS):
                if start:
                    yield
                part = items[start : start + PART_EVENTS]
                rejections = monitor.submit(part, self._clock.now(), retained, continues=start > 0, sources=sources)
                self._say(person, rejections)
                reasons += [rejection.reason for rejection in rejections]
        finally:
            self._open_arrays[person] -= 1
            self.wake(person)

    def reject(self, person: str, reason: str) -> None:
        self._say(person, [Rejection(self._now_s(person), reason)])

    def snooze(self, person: str, kind: str, minutes: float, answerer: Answerer) -> None:
        taken = self.monitor(person).snooze(kind, minutes, self._clock.now(), answerer)
        self.wake(person)
        self._log(person, [taken])

    def what_if(self, person: str, items: Any, request: str | None = None) -> Mapping[str, Any]:
        monitor = self.monitor(person)
        self._serve(person)  # so that the answer knows what was logged just before the question
        answer = monitor.what_if(read_what_if(items, self._now_s(person)), self._clock.now())
        return what_if_payload(*answer, monitor.person.unit, request)

    def wake(self, person: str) -> None:
        if self.monitors[person].busy:
            self._news[person] = None

    def say_again(self) -> None:
        for person, monitor in self.monitors.items():
            monitor.say_again()
            monitor.busy = True
            self.wake(person)

    def change_person(self, person: PersonSettings) -> None:
        monitor = self.monitors[person.name]
        is_new_unit = person.unit != monitor.person.unit
        monitor.change_person(person)
        if is_new_unit:  # nobody may take a retained value in the old unit for one in the new
            self._say(person.name, [*self._retained[person.name].values()])
        self.wake(person.name)

    def wake_due(self) -> None:
        steady_s = self._clock.now().steady_s
        self._background.update({name: None for name, monitor in self.monitors.items() if monitor.due_s <= steady_s})

    def work_on_news(self, for_s: float) -> None:
        self._work(self._news, for_s)

    def work_in_background(self, for_s: float) -> bool:
        """Runs due timers, outlooks and the next slices of long jobs. Returns whether there were any."""
        had_work = bool(self._background)
        self._work(self._background, for_s)
        return had_work

    def problems(self) -> Iterator[Problem]:
        for name, monitor in self.monitors.items():
            if fault := monitor.curves.timeline.fault:
                yield Problem(source="model", person=name, message=f"{fault}; measured alerts go on")
            if behind_s := monitor.clock.behind_s:
                message = (
                    f"readings are {behind_s / MINUTE_S:.0f} minutes ahead of the gateway's clock; going by theirs"
                )
                yield Problem(source="clock", person=name, message=message)
        for (name, source), (steady_s, message) in self._troubles.items():
            if self._clock.now().steady_s - steady_s < _PROBLEM_LASTS_S:
                yield Problem(source=source, person=name, message=message)

    def _store_live_lows(self, person: str, items: Sequence[object], sources: Sources) -> None:
        monitor, now_s = self.monitors[person], self._now_s(person)
        if lows := live_lows(items, now_s, monitor.person.alerts_at(now_s, monitor.zone).low_mg_dl):
            monitor.submit(lows, self._clock.now(), sources=sources)
            self.wake(person)

    def _work(self, queue: dict[str, None], for_s: float) -> None:
        deadline_s = time.monotonic() + for_s
        for _ in range(len(queue)):
            del queue[person := next(iter(queue))]
            self._serve(person, in_background=queue is self._background)
            if time.monotonic() > deadline_s:
                return

    def _serve(self, person: str, in_background: bool = False) -> None:
        monitor, moment = self.monitors[person], self._clock.now()
        if self._open_arrays[person] and not monitor.has_live_low:
            return  # half of a history would ring for lows that its other half shows to be over
        try:
            if in_background and monitor.due_s <= moment.steady_s:
                self._say(person, monitor.tick(moment))
            elif monitor.busy:
                self._say(person, monitor.advance(moment))
            if in_background:
                self._say(person, monitor.follow_up())
        except Exception as error:
            # The work is left for the next timer, and not tried again at once for ever.
            self._note_bug(person, "core", error, is_vital=True)
            return
        for part, failure in monitor.guards.failures.items():
            self._note_bug(person, part, failure, is_vital=part in VITAL_PARTS)
        if monitor.busy or monitor.has_follow_up:
            self._background[person] = None

    def _say(self, person: str, outputs: Sequence[Output]) -> None:
        for output in outputs:
            if isinstance(output, Rejection) and not self._rejections[person].take(1, self._clock.now().steady_s):
                continue
            try:
                if isinstance(output, Alert | ActiveAlerts):
                    self._tell(person, output)
                self._publish(message := render(output, person, self.monitors[person].person.unit))
                if message.retain and "unit" in message.payload:
                    self._retained[person][message.name] = output
            except Exception as error:
                is_vital = isinstance(output, Alert | ActiveAlerts)
                self._note_bug(person, f"{type(output).__name__} message", error, is_vital)
                self.monitors[person].say_again()  # or the message before it would be left standing
        self._log(person, outputs)

    def _log(self, person: str, outputs: Sequence[Output | SnoozeTaken]) -> None:
        try:
            self._record(person, outputs)
        except Exception as error:
            self._note_bug(person, "alert log", error, is_vital=False)

    def _answer(self, person: str, name: str, payload: Mapping[str, Any]) -> None:
        self._publish(Message(person_topic(person, name), payload, person=person, name=name))

    def _charge(self, person: str, events: int) -> None:
        if not self._events[person].take(events, self._clock.now().steady_s):
            self._troubles[person, "gateway"] = (
                self._clock.now().steady_s,
                "events are coming too fast, and some are dropped",
            )
            raise GlycastError(_TOO_FAST)

    def _now_s(self, person: str) -> float:
        return self._clock.now().wall_s + self.monitor(person).clock.behind_s

    def _note_bug(self, person: str, part: str, error: Exception, is_vital: bool) -> None:
        """A vital part is one without which a measured low may not ring. Its failure stops the heartbeat."""
        if self._logged.get((person, part)) != (kind := type(error).__name__):
            self._logged[person, part] = kind
            log.error("%s: an internal error in %s", person, part, exc_info=error)
        message = f"an internal error, which the log shows: {kind}"
        self._troubles[person, ALARM if is_vital else "gateway"] = (self._clock.now().steady_s, message)
