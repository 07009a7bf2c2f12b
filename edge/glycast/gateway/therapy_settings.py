"""Each person's therapy settings: those of the settings file, and where it has none, those of a feed's profile."""

from pathlib import Path
from typing import Any

from glycast.domain.therapy import PLAUSIBLE, Therapy
from glycast.gateway.plugins.interface import PluginState
from glycast.gateway.storage.reading import stored_plugin_value
from glycast.settings import PersonSettings

STATE_OWNER = "therapy profiles"  # in the journal, by person, so that a restart needs no feed to forecast as before


def therapy_of(person: PersonSettings, profiles: PluginState) -> Therapy:
    return person.therapy.over(stored_profile(profiles.get(person.name)))


def therapy_in_journal(person: PersonSettings, folder: Path) -> Therapy:
    """As therapy_of, for a command that runs beside the gateway."""
    return person.therapy.over(stored_profile(stored_plugin_value(folder, STATE_OWNER, person.name)))


def keep_profile(person: PersonSettings, profiles: PluginState, profile: Therapy) -> bool:
    """Stores a feed's profile, and returns whether that changes the person's therapy settings."""
    before = therapy_of(person, profiles)
    if profile != stored_profile(profiles.get(person.name)):
        profiles.put(person.name, profile.known())
    return therapy_of(person, profiles) != before


def stored_profile(stored: Any) -> Therapy:
    """Reads the JSON value in the journal, which may be missing or have a later release's fields."""
    known = stored if isinstance(stored, dict) else {}
    return Therapy.from_plausible(**{name: known.get(name) for name in PLAUSIBLE})
