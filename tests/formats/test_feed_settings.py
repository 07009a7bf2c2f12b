from pathlib import Path

from glycast.gateway.plugin import load_plugins
from glycast.settings import load_settings


def test_version_1_of_the_feeds_tables_is_still_read(monkeypatch):
    monkeypatch.setenv("SITE_TOKEN", "made-up")
    plugins = load_plugins(load_settings(Path(__file__).with_name("feeds-v1.toml")))
    assert set(plugins) == {"nightscout", *(f"mappings[{number}]" for number in range(1, 5))}
