"""A real gateway on a real broker, with a feed's tables in its settings file."""

from contextlib import contextmanager

from glycast.gateway.plugins import PluginHost
from glycast.settings import load_settings
from support.gateways import quick_bundle, running_gateway


@contextmanager
def fed_gateway(folder, broker, tables):
    """Gives a function that lists the stored events of one kind."""
    path = folder / "glycast.toml"
    path.write_text(f"[gateway]\nstate = 'state'\n[people.me]\nmodel = '{quick_bundle()}'\ntimezone = 'UTC'\n{tables}")
    with running_gateway(load_settings(path, broker.url)) as gateway:
        host = PluginHost("test", gateway)
        yield lambda kind: [event for event in host.events("me", 0) if event.kind == kind]
