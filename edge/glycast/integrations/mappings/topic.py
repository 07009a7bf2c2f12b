"""One mapped topic. A value with no time of its own is stamped on arrival, but only when it is surely new."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from glycast.domain.errors import GlycastError
from glycast.formats.raw_event import RawEvent
from glycast.gateway.plugins.interface import Host, Plugin
from glycast.integrations.mappings.first_delivery import FirstDelivery
from glycast.integrations.mappings.formats import PARSERS, TimeFormat, bare_text
from glycast.integrations.mappings.restored import NO_VALUE, LastValue
from glycast.integrations.mappings.step_total import StepTotal
from glycast.settings import Settings, SettingsSection
from glycast.settings.table_person import fed_person

# A broker hands over what it queued during an outage just before the gateway learns that it has reconnected.
# So an untimed value waits this long, and is dropped if a reconnect follows it.
HOLD_S = 1.0
MOST_HELD = 100
ITEMS_A_TURN = 500
MOST_REJECTIONS = 5  # for one payload
OWN_TOPICS = "glycast/"
_RESTORED = "the sender dropped out and came back with the same value, which may be old; waiting for a new one"


class TopicMapping(Plugin):
    """One [[mappings]] table."""

    def __init__(self, table: SettingsSection, settings: Settings) -> None:
        self.topic, self.person = table.required_text("topic"), fed_person(table, settings)
        if self.topic.startswith(OWN_TOPICS):
            raise table.error("topic", f"is under {OWN_TOPICS}, which is the gateway's own")
        format_name = table.choice("format", PARSERS, "number")
        self._parse = PARSERS[format_name](table)
        self._is_bare_number = format_name == "number"
        self._time_topic = table.text("time_topic", None) if self._is_bare_number else None
        self.topics = [self.topic, self._time_topic] if self._time_topic else [self.topic]
        self._is_step_total = table.values.get("kind") == "steps" and table.flag("total", False)
        self._key = f"{self.person} {table.values.get('kind', 'cgm')} {self.topic} {table.values.get('value', '')}"
        self._time_format = TimeFormat.from_table(table)
        self._lock = threading.Lock()
        self._held: list[RawEvent] = []
        self._was_connected = False
        self._backlog_s = -math.inf  # when the last queued message came, on the monotonic clock
        self._value: tuple[RawEvent, bool] | None = None  # a value that awaits its time, and whether it was retained
        self._retained_time_s: float | None = None
        self._changed_s: float | None = None  # statestream's last_changed, once one has come
        self._repeat: RawEvent | None = None  # the same value again, awaiting its last_changed

    def start(self, host: Host) -> None:
        self._host, state = host, host.state("mappings")
        self._state = state
        self._first_delivery = FirstDelivery(state, self.topics, host.settings.broker)
        self._last_value = LastValue(state, f"last {self._key}")
        self._step_total = StepTotal(state, f"total {self._key}") if self._is_step_total else None
        if self._time_topic and self._time_topic.endswith("/last_updated"):
            self._changed_s = state.get(f"changed {self._key}")
            # Subscribed first, so that the retained last_changed comes before the retained value.
            host.subscribe(self._time_topic.removesuffix("updated") + "changed", self._on_changed)
        host.subscribe(self.topic, self._on_value)
        if self._time_topic:
            host.subscribe(self._time_topic, self._on_time)

    def problems(self) -> list[str]:
        return self._first_delivery.problems()

    def on_connect(self) -> None:
        self._first_delivery.subscribed()
        with self._lock:
            queued, self._held, self._was_connected = self._held, [], True
        if queued:
            self._backlog_s = time.monotonic()
            self._reject("values without a time waited at the broker while the gateway was away; their age is unknown")

    def _on_value(self, topic: str, payload: bytes, retained: bool) -> Iterator[None]:
        if topic.startswith(OWN_TOPICS) or topic == self._time_topic:
            return  # a wildcard that heard the gateway's own rejections would never stop
        self._first_delivery.delivered(self.topic)
        records: list[RawEvent] = []
        yield from self._read(payload, records)
        if not records or not math.isnan(records[0].time_s):
            fields = []
            for count, record in enumerate(self._counted(records), 1):
                fields.append(record.fields())
                if count % ITEMS_A_TURN == 0:
                    yield
            yield from self._host.submit_in_parts(self.person, fields, retained=retained)
        elif self._time_topic:
            if records[0].value in NO_VALUE:
                self._last_value.note_dropout()  # now, since the next value may come before this one's time
            self._value = (records[0], retained)
            self._pair_retained()
        else:
            self._on_untimed(records[0]._replace(time_s=round(self._host.now_s(), 3)), retained)

    def _read(self, payload: bytes, records: list[RawEvent]) -> Iterator[None]:
        """Adds the payload's events to `records`, step by step."""
        problems = []
        try:
            for count, result in enumerate(self._parse(payload, self._read_time), 1):
                if isinstance(result, RawEvent):
                    records.append(result)
                else:
                    problems.append(str(result))
                if count % ITEMS_A_TURN == 0:
                    yield
        except GlycastError as error:
            problems.append(str(error))
        for problem in problems[:MOST_REJECTIONS]:
            self._reject(problem)

    def _on_untimed(self, record: RawEvent, retained: bool) -> None:
        if self._is_bare_number and self._last_value.is_restored(record):
            self._reject(_RESTORED)
        elif retained:
            self._reject("a retained value has no time, so its age is unknown; waiting for the next one")
        elif time.monotonic() - self._backlog_s < HOLD_S:
            self._backlog_s = time.monotonic()  # the queue's tail, which some brokers send in batches
        else:
            for counted in self._counted([record]):
                self._hold(counted)

    def _on_time(self, _: str, payload: bytes, retained: bool) -> None:
        """Home Assistant sends the time after the value. Their retained copies come in any order."""
        self._first_delivery.delivered(self.topics[-1])
        try:
            time_s = self._read_time(bare_text(payload))
        except GlycastError as error:
            self._value = None
            return self._reject(str(error))
        self._retained_time_s = time_s if retained else None
        if retained:
            self._pair_retained()
        elif self._value:
            record, self._value = self._value[0]._replace(time_s=time_s), None
            if self._changed_s is not None and self._last_value.is_repeated_by(record):
                self._repeat = record
            else:
                self._take_pair(record, retained=False)

    def _on_changed(self, _: str, payload: bytes, retained: bool) -> None:
        """Statestream sends last_changed after the value and last_updated."""
        with suppress(GlycastError):
            self._changed_s = self._read_time(bare_text(payload))
            self._state.put(f"changed {self._key}", self._changed_s)
        repeat, self._repeat = self._repeat, None
        if repeat:
            self._take_pair(repeat, retained)

    def _pair_retained(self) -> None:
        if self._value and self._value[1] and self._retained_time_s is not None:
            self._take_pair(self._value[0]._replace(time_s=self._retained_time_s), retained=True)
            self._value = self._retained_time_s = None

    def _take_pair(self, record: RawEvent, retained: bool) -> None:
        changed_s = record.time_s if self.topics[-1].endswith("/last_changed") else self._changed_s
        if self._last_value.is_restored(record, changed_s):
            self._reject(_RESTORED)
        else:
            self._submit(self._counted([record]), retained)

    def _counted(self, records: list[RawEvent]) -> list[RawEvent]:
        if self._step_total:
            return self._step_total.differences(records)
        # Home Assistant's words for a missing value are refused as numbers, but would pass for a note.
        return [record for record in records if record.kind != "note" or record.value not in NO_VALUE]

    def _hold(self, record: RawEvent) -> None:
        with self._lock:
            if len(self._held) >= MOST_HELD:
                return
            self._held.append(record)
            if self._was_connected:
                timer = threading.Timer(HOLD_S, partial(self._release, record))
                timer.daemon = True
                timer.start()

    def _release(self, record: RawEvent) -> None:
        with self._lock:
            is_held = record in self._held
            if is_held:
                self._held.remove(record)
        with suppress(GlycastError):  # the gateway has stopped
            self._submit([record] if is_held else [], retained=False)

    def _read_time(self, raw: object) -> float:
        return self._time_format.time_s(raw, self._host.zone(self.person), self._host.now_s())

    def _submit(self, records: list[RawEvent], retained: bool) -> None:
        if records:
            self._host.submit(self.person, [record.fields() for record in records], retained=retained)

    def _reject(self, reason: str) -> None:
        self._host.reject(self.person, f"{self.topic}: {reason}")
