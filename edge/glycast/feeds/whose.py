"""The person whom a feed's table in the settings is about."""

from glycast.settings import Settings, Table


def fed_person(table: Table, settings: Settings) -> str:
    name = table.text("person", None)
    if name is None:
        if len(settings.people) > 1:
            raise table.error("person", "is missing, and the settings name several people")
        return next(iter(settings.people))
    return table.choice("person", settings.people, name)
