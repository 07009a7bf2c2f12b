"""What holds for both vendors' services."""

import threading
import time

import pytest

from glycast.domain.errors import GlycastError
from support.broker import wait_until
from support.feeds import CoreHost, feed_from
from support.vendor_clouds import FakeLinkUp, FakeShare, running_cloud

both = pytest.mark.parametrize("vendor", [FakeShare, FakeLinkUp])


@both
def test_a_started_feed_brings_the_reading(tmp_path, vendor):
    host = CoreHost(time.time() // 1)
    with running_cloud(vendor()) as cloud:
        cloud.readings, cloud.current = {host.time_s: 77}, (host.time_s, 77)
        feed = feed_from(tmp_path, cloud.table(tmp_path))
        feed.start(host)
        wait_until(lambda: [event.value for event in host.events()] == [77], "the reading")
        feed.stop()


@both
@pytest.mark.slow
def test_a_silent_service_times_out(tmp_path, vendor):
    released = threading.Event()
    with running_cloud(vendor()) as cloud:
        cloud.trouble = lambda _: released.wait(60)
        feed = feed_from(tmp_path, cloud.table(tmp_path, timeout_s=1))
        feed.try_polling(CoreHost(time.time()))
        released.set()
    assert "timed out" in feed.problems()[0]


@both
@pytest.mark.parametrize("status", [302, 307])
def test_the_login_does_not_follow_a_redirect_to_another_server(tmp_path, vendor, status):
    with running_cloud(vendor()) as cloud, running_cloud(vendor()) as other:
        cloud.trouble = lambda request: request.answer(status, b"", {"Location": other.url + request.path})
        feed = feed_from(tmp_path, cloud.table(tmp_path))
        feed.try_polling(CoreHost(time.time()))
    assert f"HTTP {status}" in feed.problems()[0] and not other.calls


@pytest.mark.parametrize(
    ("vendor", "keys", "cause"),
    [
        (FakeShare, {"region": None}, '"ous" elsewhere'),
        (FakeShare, {"region": "eu"}, "use one of us, ous, jp"),
        (FakeShare, {"password_file": None}, "must give the account's password"),
        (FakeShare, {"url": None, "poll_s": 5}, "from 30 to 900"),
        (FakeLinkUp, {"username": None}, "username is missing"),
        (FakeLinkUp, {"url": "https://elsewhere.example"}, "only for a stand-in"),
        (FakeLinkUp, {"app_version": "new"}, "is not a version"),
    ],
)
def test_wrong_settings_are_named(tmp_path, vendor, keys, cause):
    cloud = vendor()
    cloud.url = "http://127.0.0.1:1"
    with pytest.raises(GlycastError, match=cause):
        feed_from(tmp_path, cloud.table(tmp_path, **keys))
