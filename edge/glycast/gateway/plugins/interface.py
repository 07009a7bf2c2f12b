"""How an integration sits beside the core.

A plug-in runs when the settings file has its table: once for [name], or once for each [[name]]. Its hooks and
its MQTT handlers are called on the gateway's loop, so they must not block; slow work belongs on its own thread.
An exception in one is logged and reported as a problem, and the gateway goes on. Only `on_connect` and MQTT itself
need the broker: all else works also if it has never been reachable.
"""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from glycast.domain.errors import NotStoredError as NotStoredError  # raised by Host.durably
from glycast.settings.plugin_tables import PLUGINS

if TYPE_CHECKING:
    from zoneinfo import ZoneInfo

    from glycast.core.intake import Sources
    from glycast.core.outputs import ActiveAlerts, Alert
    from glycast.core.payloads import Message, Problem
    from glycast.domain.answerers import Answerer
    from glycast.domain.events import Event
    from glycast.domain.therapy import Therapy
    from glycast.history.changes import SettingChanged
    from glycast.history.entries import LogEntry
    from glycast.history.forecasts import PastForecast
    from glycast.ledger.claims import Claim
    from glycast.settings import Settings, SettingsSection
    from glycast.settings.page_changes import SettingsChange

# Given the topic, the payload, and whether the broker had retained it. A handler with much to do is a generator:
# at each `yield`, other people have their turn.
Handler = Callable[[str, bytes, bool], Iterator[None] | None]
Result = TypeVar("Result")


class PluginState(Protocol):
    """JSON values by key, kept in the journal over restarts. Any thread may call it.

    A change made in a hook, in an MQTT handler or within `Host.durably` is written in the same transaction as the
    events and alerts of that call: after a kill, the journal has all of them or none. Delete what is no longer needed.
    """

    def get(self, key: str, default: Any = None) -> Any: ...

    def items(self, prefix: str = "") -> dict[str, Any]:
        """The values whose keys start so, in the order of their keys."""

    def put(self, key: str, value: Any) -> None:
        """The value is copied as JSON, so a later change to it must be put again."""

    def delete(self, key: str) -> None: ...


class Host(Protocol):
    """What the gateway offers. Any thread may call it; once it has stopped, calls raise GlycastError."""

    @property
    def settings(self) -> Settings:
        """Those in force. They are replaced when they change, so keep no part of them."""

    def now_s(self) -> float:
        """The gateway's clock, which the demo runs fast. Use it in place of time.time()."""

    def zone(self, person: str) -> ZoneInfo: ...

    def subscribe(self, topic_filter: str, handler: Handler) -> None:
        """Kept over reconnects. A message is acknowledged once the handler has returned and its events are stored."""

    def publish(self, topic: str, payload: str | bytes, *, retain: bool = False, qos: int = 0) -> None:
        """Dropped while the broker is away: send state again in on_connect."""

    def submit(
        self,
        person: str,
        events: Sequence[Event | Mapping[str, Any]],
        *,
        retained: bool = False,
        sources: Sources | None = None,
    ) -> list[str]:
        """Store events, or their JSON forms, and return the reasons for any that were rejected.

        Repeats cost nothing. With `retained`, an event never replaces a known one. Give a sensor's error code
        in its JSON form, so that it raises the sensor alert. To the ledger, the plug-in is one source unless it
        names others.
        """

    def submit_in_parts(
        self, person: str, events: Sequence[Event | Mapping[str, Any]], *, retained: bool = False
    ) -> Iterator[None]:
        """`submit`, for a handler to `yield from`. From a plug-in's own thread, `submit` itself works in parts."""

    def durably(self, change: Callable[[], Result]) -> Result:
        """Run `change` on the loop, as one transaction, and return its result once that is on the disk.

        Within it, call `submit`, `events` and a state as usual, but do not block. On a full disk it raises
        NotStoredError, whereas `submit` alone returns as usual. If `change` raises, what it had done by then stays.
        It is for a plug-in's own threads, not for hooks.
        """

    def state(self, owner: str) -> PluginState:
        """The state kept under this name. Choose one without secrets that survives a reordering of the settings."""

    def reject(self, person: str, reason: str) -> None:
        """Say on the person's `rejected` topic why something was not taken."""

    def snooze(self, person: str, kind: str, minutes: float, by: str = "") -> None:
        """0 minutes ends a snooze. `by` is a name. Raises GlycastError for an unknown kind or too long a time."""

    def log(self, person: str, entry: LogEntry) -> None:
        """Adds to the alert log what only the plug-in knows, such as a delivery. Snoozes are logged for it."""

    def alert_log(self, person: str, since_s: float, until_s: float = math.inf) -> list[LogEntry]:
        """The span's entries, in order of time. They are read in one go, so ask for a few days at most."""

    def alert_log_since_s(self, person: str) -> float:
        """The time of the log's first entry. Of what rang before that, nothing is known."""

    def past_forecasts(self, person: str, since_s: float, until_s: float = math.inf) -> list[PastForecast]:
        """The kept forecasts that were made for a time in the span, in order. Ask for a few days at most."""

    def what_if(self, person: str, events: Sequence[Mapping[str, Any]]) -> Mapping[str, Any]:
        """The payload of what-if/answer for these events, whose `time` may be left out."""

    def events(self, person: str, since_s: float, until_s: float = math.inf) -> list[Event]:
        """The counted events of that span, in event_order. A long one is read in parts, with others served between."""

    def claims(self, person: str, since_s: float, until_s: float = math.inf) -> list[Claim]:
        """The span's claims that are not deleted, in no order. That includes copies of another source's claim."""

    def claims_by_id(self, person: str, prefixes: Sequence[str]) -> list[Claim]:
        """The claims whose ids start in one of these ways, of any age and in whatever state. Ask for few at a time."""

    def use_profile(self, person: str, profile: Therapy) -> None:
        """Stores a feed's therapy settings in the journal. They hold where the settings file gives none."""

    def change_settings(self, person: str, change: SettingsChange, by: str = "") -> None:
        """Stores the change and puts it in force. It raises SettingError or GlycastError, and then changes nothing."""

    def test_alert(self, person: str, phone: str) -> str:
        """Rings the phone with this id alone, and returns the test's id, by which the alert log tells how it went."""

    def latest(self, person: str) -> dict[str, Any]:
        """The retained payloads so far, by name: assessment, alerts, forecast, outlook, record."""

    def problems(self) -> list[Problem]:
        """All that is wrong now, as on the health topic."""


class Plugin:
    """The base of every integration. Override the hooks that it needs."""

    # When a table changes, its plug-in is stopped and a new one is started. But if the two have the same identity,
    # other than None, the running one goes on and takes over what the new one has read.
    identity: Hashable = None

    def __init__(self, table: SettingsSection, settings: Settings) -> None:
        """Read and check the table, and start nothing. Keys that were not asked for are refused afterwards."""

    def start(self, host: Host) -> None:
        """Before the first connection. After an error here the gateway runs without it, and tries again."""

    def on_connect(self) -> None:
        """The gateway has subscribed, for the first time or again."""

    def on_alert(self, person: str, alert: Alert) -> None:
        """An alert was raised, repeated or cleared. It comes before its message is made, and also if that fails."""

    def on_alerts(self, person: str, alerts: ActiveAlerts) -> None:
        """The active alerts, or what they say, have changed. This too comes before the message is made."""

    def on_message(self, message: Message) -> None:
        """Each message of the core and each change of health, also while the broker is away. Do not alter it."""

    def on_settings(self) -> None:
        """`Host.settings` has been replaced."""

    def on_changes(self, person: str, changes: Sequence[SettingChanged], by: Answerer) -> None:
        """What new settings mean for this person. It comes at the start too, if they changed while it was off."""

    def take_over(self, successor: Any) -> None:
        """Goes on with the settings of `successor`, which is of the same class and is never started."""

    def take_leave(self) -> bool:
        """Its table is gone, and no other hook follows. True means that it has more to do, and then stops by itself."""
        return False

    def problems(self) -> list[str]:
        """What is wrong now, one line each, without secrets. Asked about once a second."""
        return []

    def stop(self) -> None:
        """It may be called on any thread, and twice."""


def load_plugins(settings: Settings) -> dict[str, Plugin]:
    """The plug-ins that the settings ask for, checked but not started, by their tables' names."""
    return {table.name: open_plugin(table, settings) for tables in settings.plugins.values() for table in tables}


def open_plugin(table: SettingsSection, settings: Settings) -> Plugin:
    module, _, class_name = PLUGINS[table.name.partition("[")[0]].partition(":")
    plugin: Plugin = getattr(importlib.import_module(module), class_name)(table, settings)
    table.finish()
    return plugin
