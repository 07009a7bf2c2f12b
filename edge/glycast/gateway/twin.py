"""Notices another gateway with this one's identity, as when a memory card has been copied.

A broker keeps one connection for each identity. The two would throw each other off in turn, and each would get only
the doses that came while it was on. Each run puts a random mark in its health message, to tell them apart.
"""

import secrets
from collections.abc import Iterator, Mapping
from typing import Any

from glycast.core.payloads import SETTINGS, Problem
from glycast.domain.errors import GlycastError
from glycast.domain.times import parse_time
from glycast.formats.terminal import json_object
from glycast.gateway.mqtt.connection import Delivery
from glycast.gateway.plugins.interface import PluginState

_SIGHTINGS = 2  # connections in a row, since a needless change would leave what waits at the broker behind


class TwinWatch:
    """Gives the gateway an identity of its own, for good, once it has seen a twin."""

    def __init__(self, name: str, usual_id: str, state: PluginState, started_s: float) -> None:
        self._name, self._usual_id, self._state = name, usual_id, state
        self.instance = secrets.token_hex(4)  # this run's mark
        self.client_id: str = state.get(usual_id, usual_id)
        self._started_s, self._sightings, self._connection = started_s, 0, -1

    def must_change_id(self, health: Delivery) -> bool:
        """Judges the retained message on this gateway's health topic. If True, connect again with `client_id`."""
        if not health.retained or self._sightings >= _SIGHTINGS:
            return False
        if health.connection == self._connection:
            return False  # after a kill, the broker also repeats what earlier runs had not acknowledged
        self._connection, is_strange = health.connection, self._is_of_a_twin(json_object(health.payload))
        self._sightings = self._sightings + 1 if is_strange else 0
        if self._sightings < _SIGHTINGS:
            return False
        self.client_id = f"glycast-{secrets.token_hex(7)}"
        self._state.put(self._usual_id, self.client_id)
        return True

    def _is_of_a_twin(self, health: Mapping[str, Any]) -> bool:
        """An earlier run of this gateway had another mark too, but it cannot have spoken since this one began."""
        try:
            return health.get("instance") != self.instance and parse_time(health.get("time")) > self._started_s
        except GlycastError:
            return False

    def problems(self) -> Iterator[Problem]:
        if self._sightings >= _SIGHTINGS:
            message = (
                f"another gateway is also named {self._name}. Both now get every event, but a dose from the moment "
                "when they met may be missing here. Stop one, or give it another gateway.name"
            )
            yield Problem(source=SETTINGS, person=None, message=message)
