"""Messages that have been received and not yet handled. Each person and each plug-in has a queue, and they take turns.

A burst therefore delays only its own queue. MQTT wants acknowledgements in the order of arrival, so a message's
acknowledgement waits for all earlier messages.
"""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from glycast.gateway.mqtt.connection import Delivery

MOST_BYTES = 32 * 2**20  # beyond this, a flood waits at the broker and not in this process's memory
_OVERHEAD_BYTES = 500  # what a waiting message takes besides its payload

Job = Iterator[object]  # each step is a few milliseconds of work


@dataclass(slots=True)
class Receipt:
    """What is kept of a message until it is acknowledged."""

    mid: int
    connection: int
    size_bytes: int
    open_jobs: int


class Backlog:
    """The queues, and the receipts in the order of arrival."""

    def __init__(self) -> None:
        self._queues: dict[str, deque[tuple[Job, Receipt | None]]] = {}  # by owner, in the order of their turns
        self._receipts: deque[Receipt] = deque()
        self._size_bytes = 0

    @property
    def has_work(self) -> bool:
        return bool(self._queues)

    @property
    def has_room(self) -> bool:
        return self._size_bytes < MOST_BYTES

    def is_waiting(self, owner: str) -> bool:
        return owner in self._queues

    def add(self, owner: str, job: Job, receipt: Receipt | None = None) -> None:
        self._queues.setdefault(owner, deque()).append((job, receipt))

    def add_delivery(self, delivery: Delivery, jobs: Sequence[tuple[str, Job]]) -> None:
        """`jobs` are all that the message asks for, each with its owner."""
        size_bytes = len(delivery.payload) + _OVERHEAD_BYTES if jobs else 0
        receipt = Receipt(delivery.mid, delivery.connection, size_bytes, len(jobs))
        self._size_bytes += size_bytes
        if delivery.qos:
            self._receipts.append(receipt)
        for owner, job in jobs:
            self.add(owner, job, receipt)

    def work(self, for_s: float) -> None:
        deadline_s = time.monotonic() + for_s
        while self._queues:
            queue = self._queues.pop(owner := next(iter(self._queues)))
            job, receipt = queue[0]
            try:
                next(job)
            except StopIteration:
                queue.popleft()
                if receipt:
                    receipt.open_jobs -= 1
                    self._size_bytes -= 0 if receipt.open_jobs else receipt.size_bytes
            if queue:
                self._queues[owner] = queue
            if time.monotonic() > deadline_s:
                return

    def take_handled(self) -> Iterator[Receipt]:
        """The messages that may be acknowledged, provided that the journal has just been written."""
        while self._receipts and not self._receipts[0].open_jobs:
            yield self._receipts.popleft()
