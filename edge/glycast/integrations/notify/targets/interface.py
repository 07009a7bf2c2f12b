"""What the notifier needs of a push service. Every call has a deadline, and raises RequestError when it fails."""

from collections.abc import Callable, Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

LINK_TITLE = "Open the page"


class Loudness(IntEnum):
    """How hard a message tries to be noticed."""

    QUIET = 0  # makes no sound
    NORMAL = 1  # sounds, but not through do-not-disturb
    LOUD = 2  # meant to wake


class Push(NamedTuple):
    """One message for a phone."""

    handle: str  # letters and digits that name it, for withdrawing it
    title: str
    text: str
    loudness: Loudness
    token: str = ""  # comes back when its button is pressed; empty for no button
    button: str = ""
    rings_for_s: float = 0.0  # for a service that repeats by itself; 0 to sound once
    follows_loud: bool = False  # it says what became of a loud message, which has been withdrawn
    link: str = ""  # the address of the person's live page


class Answer(NamedTuple):
    """A press of a message's button."""

    token: str
    age_s: float


class Target:
    """One phone, or one topic that several follow."""

    name: str  # shown in messages, so it must hold no secret
    address: str  # tells it apart from other targets, and may be secret
    repeats_itself = False
    can_be_checked = True

    def send(self, push: Push) -> str:
        """Returns once the service has confirmed the message: the receipt for `answers`, or "" if none can come."""
        raise NotImplementedError

    def withdraw(self, handle: str) -> None:
        """Take a message off the phone, or stop its ringing, as far as the service can. An unknown one is no error."""

    def check(self) -> None:
        """Try the service and the credentials, without a message."""

    def prove(self) -> None:
        """After a failure: `check`, and also that no limit on messages has been reached. No phone may notice it."""
        self.check()

    def answers(self, awaited: Callable[[], Mapping[str, str]]) -> Iterator[Answer | None]:
        """Listen for a while. `awaited` gives what `send` returned, by token. None means that listening works."""
        return iter(())
