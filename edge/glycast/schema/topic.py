"""What the document says of one topic."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class TopicDescription(NamedTuple):
    """A topic, its payload and how it is sent."""

    name: str  # its key in the document
    address: str  # with {person} and the like
    is_incoming: bool
    summary: str
    payload: Any  # as NamedSchemas.of takes it
    examples: Sequence[Any]
    qos: int = 1
    retain: bool = False
    is_text: bool = False  # the payload is a bare word, and not JSON
    answered_on: str = ""  # the name of the topic that carries the reply
    choices: Mapping[str, Sequence[str]] = {}  # the values of those parts of the address that have only a few
