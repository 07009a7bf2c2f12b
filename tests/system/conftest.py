import shutil
import time
from contextlib import contextmanager

import pytest

from glycast.domain.times import format_time
from glycast.integrations.notify import dispatcher, plugin, reachability
from support.broker import MOSQUITTO, PATIENCE_S, running_broker
from support.listener import Listener
from support.settings_screens import House
from support.taps import holding_for_ms

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    playwright.expect.set_options(timeout=1000 * PATIENCE_S)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE)


@contextmanager
def opened_page(browser, **screen):
    """In a time zone other than the person's. No script may fail on it."""
    with browser.new_context(**screen, timezone_id="Asia/Tokyo") as context:
        context.set_default_timeout(1000 * PATIENCE_S)
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        assert not errors


@pytest.fixture
def tab(browser):
    """A small phone."""
    with opened_page(browser, viewport={"width": 360, "height": 740}) as page:
        page.context.add_init_script(holding_for_ms(0))  # playwright would wait at nearly every click
        yield page


@pytest.fixture
def phone(browser):
    """As `tab`, with a touch screen and the page's guard against a second tap."""
    with opened_page(browser, viewport={"width": 390, "height": 844}, has_touch=True, is_mobile=True) as page:
        yield page


@pytest.fixture
def broker(tmp_path):
    with running_broker(tmp_path) as running:
        yield running


@pytest.fixture
def needs_mosquitto():
    if not MOSQUITTO:
        pytest.skip("Mosquitto is not installed")


@pytest.fixture
def listener(broker):
    with Listener(broker.port) as connected:
        yield connected


@pytest.fixture
def reading():
    """The JSON form of a sensor reading, so many seconds from the start of the test."""
    start_s = time.time() // 1
    return lambda value, after_s=0: {"time": format_time(start_s + after_s), "kind": "cgm", "value": value}


@pytest.fixture
def short_waits(monkeypatch):
    """The phones' threads look and retry quickly."""
    for name in ("LOOK_S", "RETRY_S", "LONGEST_RETRY_S"):
        monkeypatch.setattr(plugin, name, 0.05)
    for name in ("RETRY_S", "LONGEST_RETRY_S", "REFUSED_RETRY_S"):
        monkeypatch.setattr(reachability, name, 0.05)
    monkeypatch.setattr(dispatcher, "SETTLE_S", 0.5)


@pytest.fixture
def house(tmp_path, broker, monkeypatch, short_waits):
    """Its gateway notices a changed file quickly."""
    monkeypatch.setattr("glycast.gateway.daemon.ROUND_S", 0.1)
    monkeypatch.setattr("glycast.gateway.settings_follower.STILL_S", 0.1)
    return House(tmp_path / "settings", broker)
