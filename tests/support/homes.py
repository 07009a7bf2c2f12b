"""A gateway with the live page or Home Assistant beside it, on a clock that stands still at noon."""

from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from glycast.domain.times import format_time, parse_time
from glycast.gateway.clock import ManualClock
from glycast.gateway.plugins.running import PluginHost
from glycast.settings import SettingsSection
from support.gateways import quick_settings, running_gateway

NOON_S = parse_time("2026-03-02T12:00:00Z")


class Home(NamedTuple):
    gateway: Any
    clock: ManualClock
    host: PluginHost

    @property
    def page(self):
        return self.gateway.plugins.by_name["page"]

    def send(self, kind, value, ago_min=0, **fields):
        event = {"time": format_time(self.clock.time_s - 60 * ago_min), "kind": kind, "value": value, **fields}
        assert self.host.submit("me", [event]) == []

    def stored(self):
        """Minutes before noon, kind, value and detail."""
        return [((NOON_S - e.time_s) / 60, e.kind, e.value, e.detail) for e in self.host.events("me", 0)]


@contextmanager
def running_home(folder, broker, tables, people=("me",), **person):
    settings = quick_settings(folder, broker, people)
    settings = replace(
        settings,
        people={name: replace(each, **person) for name, each in settings.people.items()},
        plugins={name: [SettingsSection(values, name)] for name, values in tables.items()},
    )
    clock = ManualClock(NOON_S)
    with running_gateway(settings, clock) as gateway:
        yield Home(gateway, clock, PluginHost("test", gateway))
