"""Reading a site, through the client and through `glycast import`."""

import gzip
import threading
import time

import pytest

from glycast.cli import main
from glycast.domain.errors import GlycastError
from glycast.integrations.common.http_client import FeedUnavailable
from glycast.integrations.common.polling import wait_s
from glycast.integrations.nightscout import client
from glycast.integrations.nightscout.client import Site
from support.importing import run_import
from support.nightscout_site import TOKEN, running_site

NOW_S = time.time() // 1


@pytest.fixture
def site():
    with running_site() as running:
        yield running


def test_import_reads_past_the_server_s_four_days_and_default_count(site):
    for step in range(20 * 288):
        site.add_entry(NOW_S - step * 300, 100 + step % 50)
    site.add_entry(NOW_S - 40 * 86400, 99)
    site.add_treatment(NOW_S - 10 * 86400, "Meal Bolus", carbs=40, insulin=4)
    site.add_treatment(NOW_S - 200 * 86400, "Profile Switch", profile="A", percentage=50)
    site.add_profile(0.9)
    result = run_import(f"{site.url}/?token={TOKEN}", "--nightscout-days", "30")
    assert (len(result.of("cgm")), len(result.of("carbs")), len(result.of("bolus"))) == (20 * 288, 1, 1)
    assert {rate for _, rate in result.of("basal_rate")} == {0.45} and len(result.of("basal_rate")) < 23
    assert TOKEN not in result.diary + result.said


def test_the_token_can_come_from_the_environment(site, monkeypatch):
    site.add_entry(NOW_S, 100)
    assert "needs a token" in run_import(site.url).said
    monkeypatch.setenv("GLYCAST_NIGHTSCOUT_TOKEN", TOKEN)
    assert len(run_import(f"{site.url}/api/v1/entries.json").rows) == 1


def test_paging_loses_nothing_where_many_records_share_a_moment(site, monkeypatch):
    monkeypatch.setattr(client, "PAGE_SIZE", 7)
    for step in range(100):
        site.add_treatment(NOW_S - (50 if 20 <= step < 80 else step) * 60.123, "Sensor Start", identifier=str(step))
    fetched = Site(site.url, TOKEN).treatments(NOW_S - 86400, NOW_S)
    assert sorted(document["_id"] for document in fetched) == [document["_id"] for document in site.treatments]


@pytest.mark.parametrize(
    ("answer", "may_pass", "cause"),
    [
        ((401,), False, "refused the token"),
        ((404,), False, "no Nightscout API there"),
        ((503, b"", {"Retry-After": "120"}), True, "HTTP 503"),
        ((200, f"<html>log in, {TOKEN}</html>".encode()), True, "did not answer as Nightscout does"),
        ((200, b"[" * 100_000), True, "did not answer as Nightscout does"),
        ((200, b'[{"sgv": 1', {"Content-Length": "500"}), True, "127.0.0.1"),
        ((200, gzip.compress(bytes(70 * 2**20), 1), {"Content-Encoding": "gzip"}), False, "over 64 MB"),
    ],
    ids=range(7),
)
def test_trouble_is_named_without_the_token(site, answer, may_pass, cause):
    site.trouble = lambda request: request.answer(*answer)
    with pytest.raises(GlycastError, match=cause) as raised:
        Site(site.url, TOKEN).profiles()
    assert isinstance(raised.value, FeedUnavailable) == may_pass and TOKEN not in str(raised.value)


def test_the_token_does_not_follow_a_redirect_to_another_site(site):
    with running_site() as other:
        site.trouble = lambda request: request.answer(302, b"", {"Location": other.url + request.path})
        with pytest.raises(GlycastError, match="another site"):
            Site(site.url, TOKEN).profiles()
        assert not other.requests


def test_a_silent_site_times_out(site):
    released = threading.Event()
    site.trouble = lambda _: released.wait(60)
    with pytest.raises(FeedUnavailable, match="timed out"):
        Site(site.url, TOKEN, timeout_s=0.2).profiles()
    released.set()


def test_an_address_with_the_api_secret_is_refused_unsent(site):
    said = run_import(site.url.replace("//", "//hunter2hunter2@")).said
    assert "read-only token" in said and "hunter2" not in said and not site.requests


def test_waits_double_up_to_five_minutes_and_heed_retry_after():
    assert [wait_s(60, failures) for failures in (0, 1, 2, 3, 4, 5000)] == [60, 60, 120, 240, 300, 300]
    assert (wait_s(60, 1, asked_s=200), wait_s(60, 1, asked_s=1e6)) == (200, 900)


@pytest.mark.slow
def test_train_takes_the_address_and_keeps_it_out_of_the_bundle(site, tmp_path, capsys):
    for step in range(7 * 96):
        site.add_entry(NOW_S - step * 900, 100 + step * 7 % 50)
    address = f"{site.url}/?token={TOKEN}"
    assert main(["train", address, "--method", "mean", "--out", str(tmp_path / "bundle")]) == 0
    said = "".join(capsys.readouterr())
    assert "672 cgm" in said and TOKEN not in said
    assert not any(b"127.0.0.1" in path.read_bytes() for path in (tmp_path / "bundle").iterdir() if path.is_file())
