"""A broker grants a subscription that its access list forbids, and then delivers nothing. Only silence shows it."""

import math
import time
from collections.abc import Sequence

from glycast.gateway.plugins.interface import PluginState
from glycast.settings import BrokerSettings

RETAINED_S = 5.0  # what the broker has retained comes within this time of subscribing


class FirstDelivery:
    """The topics of one mapping on which nothing has ever come."""

    def __init__(self, state: PluginState, topics: Sequence[str], broker: BrokerSettings) -> None:
        self._state, self._cause = state, _likely_cause(broker)
        self._silent = [topic for topic in topics if not state.get(f"delivered {topic}")]
        self._overdue_s = math.inf

    def subscribed(self) -> None:
        self._overdue_s = min(self._overdue_s, time.monotonic() + RETAINED_S)

    def delivered(self, topic: str) -> None:
        if topic in self._silent:
            self._silent.remove(topic)
            self._state.put(f"delivered {topic}", True)

    def problems(self) -> list[str]:
        if not self._silent or time.monotonic() < self._overdue_s:
            return []
        cause = self._cause
        if self._silent[0].endswith("/last_updated"):
            cause = "statestream needs `publish_timestamps: true`"
        return [f"nothing has come on {self._silent[0]} yet; {cause}"]


def _likely_cause(broker: BrokerSettings) -> str:
    if broker.embedded:
        return "the embedded broker takes only senders on this machine; name the sender's broker with --broker"
    if broker.username:
        return (
            f"if its sender is running, the broker's access list probably does not let {broker.username} read it, "
            "or the sender write it"
        )
    return f"check its spelling, that its sender publishes to {broker.url}, and that broker's access list"
