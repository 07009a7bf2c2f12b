"""The person whom a feed's table in the settings is about."""

from glycast.settings import Settings, SettingsSection


def fed_person(table: SettingsSection, settings: Settings) -> str:
    name = table.text("person", None)
    if name is None:
        if len(settings.people) > 1:
            raise table.error("person", "is missing, and the settings name several people")
        return next(iter(settings.people))
    if name not in settings.people:  # the others are not named, since every person's page shows this
        raise table.error("person", f"is {name!r:.70}, and there is no such person under [people]")
    return name


def only_feed_person(table: SettingsSection, settings: Settings, feed: str, otherwise: str) -> str:
    """The person of a feed that nobody may have twice. `otherwise` is the error's text for a second table."""
    person = fed_person(table, settings)
    if any(fed_person(other, settings) == person for other in settings.plugins.get(feed, ()) if other is not table):
        raise table.error("person", otherwise)
    return person
