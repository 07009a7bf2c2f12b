"""Who or what answered an alert. A name is the answerer's own claim: nothing checks it."""

from typing import NamedTuple

from glycast.domain.notes import note_text

MAX_NAME_CHARS = 40
PHONE, PAGE, HOME_ASSISTANT, COMMAND_LINE, MQTT = "phone", "page", "home_assistant", "command_line", "mqtt"
SETTINGS_FILE = "settings_file"  # no answer comes from there, but a change of the settings does
# What each route is called. That stands in for the name of an answerer who gave none.
ROUTES = {
    PHONE: "a phone",
    PAGE: "the live page",
    HOME_ASSISTANT: "Home Assistant",
    COMMAND_LINE: "the command line",
    MQTT: "a program on MQTT",
    SETTINGS_FILE: "the settings file",
}


class Answerer(NamedTuple):
    """The route by which an answer came, and the name that came with it."""

    via: str = MQTT
    name: str = ""

    @property
    def words(self) -> str:
        return self.name or ROUTES[self.via]


def answerer_name(given: object) -> str:
    """A name on one short line, or "" for anything but text. It never raises, as a bad name must not cost a snooze."""
    return note_text(given)[:MAX_NAME_CHARS].rstrip() if isinstance(given, str) else ""
