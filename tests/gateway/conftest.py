import time

import pytest

from glycast.times import format_time
from support.broker import MOSQUITTO, running_broker
from support.listener import Listener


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
