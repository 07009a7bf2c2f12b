"""One mapped topic. A value with no time of its own is stamped on arrival, but only when it is surely new."""

import math
import threading
import time
from contextlib import suppress
from functools import partial

from glycast.errors import GlycastError
from glycast.feeds.record import Record
from glycast.feeds.whose import fed_person
from glycast.gateway.plugin import Host, Plugin
from glycast.integrations.mappings.formats import PARSERS, Clock, bare_text
from glycast.settings import Settings, Table

# A broker hands over what it queued during an outage just before the gateway learns that it has reconnected.
# So an untimed value waits this long, and is dropped if a reconnect follows it.
HOLD_S = 1.0
MOST_HELD = 100
MOST_REJECTIONS = 5  # for one payload
OWN_TOPICS = "glycast/"


class TopicMapping(Plugin):
    def __init__(self, table: Table, settings: Settings) -> None:
        self.topic, self.person = table.required_text("topic"), fed_person(table, settings)
        if self.topic.startswith(OWN_TOPICS):
            raise table.error("topic", f"is under {OWN_TOPICS}, which is the gateway's own")
        format_name = table.choice("format", PARSERS, "number")
        self._parse = PARSERS[format_name](table)
        self._time_topic = table.text("time_topic", None) if format_name == "number" else None
        self._clock = Clock.from_table(table)
        self._lock = threading.Lock()
        self._held: list[Record] = []
        self._was_connected = False
        self._backlog_s = -math.inf  # when the last queued message came, on the monotonic clock
        self._value: tuple[Record, bool] | None = None  # awaiting its time; and whether it was retained
        self._retained_time_s: float | None = None

    def start(self, host: Host) -> None:
        self._host = host
        host.subscribe(self.topic, self._on_value)
        if self._time_topic:
            host.subscribe(self._time_topic, self._on_time)

    def on_connect(self) -> None:
        with self._lock:
            queued, self._held, self._was_connected = self._held, [], True
        if queued:
            self._backlog_s = time.monotonic()
            self._reject("values without a time waited at the broker while the gateway was away; their age is unknown")

    def _on_value(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic.startswith(OWN_TOPICS) or topic == self._time_topic:
            return  # a wildcard that heard the gateway's own rejections would never stop
        try:
            results = self._parse(payload, self._read_time)
        except GlycastError as error:
            results = [error]
        for problem in [result for result in results if isinstance(result, GlycastError)][:MOST_REJECTIONS]:
            self._reject(str(problem))
        records = [result for result in results if isinstance(result, Record)]
        if not records or not math.isnan(records[0].time_s):
            self._submit(records, retained)
        elif self._time_topic:
            self._value = (records[0], retained)
            self._pair_retained()
        elif retained:
            self._reject("a retained value has no time, so its age is unknown; waiting for the next one")
        elif time.monotonic() - self._backlog_s < HOLD_S:
            self._backlog_s = time.monotonic()  # the queue's tail, which some brokers send in batches
        else:
            self._hold(records[0]._replace(time_s=round(self._host.now_s(), 3)))

    def _on_time(self, _: str, payload: bytes, retained: bool) -> None:
        """Home Assistant sends the time after the value. Their retained copies come in any order."""
        try:
            time_s = self._read_time(bare_text(payload))
        except GlycastError as error:
            self._value = None
            return self._reject(str(error))
        self._retained_time_s = time_s if retained else None
        if retained:
            self._pair_retained()
        elif self._value:
            self._submit([self._value[0]._replace(time_s=time_s)], retained=False)
            self._value = None

    def _pair_retained(self) -> None:
        if self._value and self._value[1] and self._retained_time_s is not None:
            self._submit([self._value[0]._replace(time_s=self._retained_time_s)], retained=True)
            self._value = self._retained_time_s = None

    def _hold(self, record: Record) -> None:
        with self._lock:
            if len(self._held) >= MOST_HELD:
                return
            self._held.append(record)
            if self._was_connected:
                timer = threading.Timer(HOLD_S, partial(self._release, record))
                timer.daemon = True
                timer.start()

    def _release(self, record: Record) -> None:
        with self._lock:
            is_held = record in self._held
            if is_held:
                self._held.remove(record)
        with suppress(GlycastError):  # the gateway has stopped
            self._submit([record] if is_held else [], retained=False)

    def _read_time(self, raw: object) -> float:
        return self._clock.time_s(raw, self._host.zone(self.person), self._host.now_s())

    def _submit(self, records: list[Record], retained: bool) -> None:
        if records:
            self._host.submit(self.person, [record.fields() for record in records], retained=retained)

    def _reject(self, reason: str) -> None:
        self._host.reject(self.person, f"{self.topic}: {reason}")
