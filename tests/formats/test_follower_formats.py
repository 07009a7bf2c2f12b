"""What followers rely on from one release to the next."""

import json
from pathlib import Path

import pytest

from glycast.integrations.upload.follower_token import derived_token
from glycast.integrations.upload.query import DocumentQuery
from glycast.integrations.upload.statuses import UploadedStatuses
from support.feeds import NOON_S, CoreHost
from support.loops import loop_status

STORED = json.loads(Path(__file__).with_name("loop-status-v1.json").read_text())


def opened(stored):
    host = CoreHost(NOON_S)
    host.state("up:status:me").put("last_of_loop", stored)
    return UploadedStatuses(host, "me")


def test_the_derived_token_stays_the_one_that_phones_hold():
    """The digits are those that `openssl kdf` gives."""
    assert derived_token("made-up secret", "ann") == "follower-06706db9dff65972"


def test_version_1_of_a_loop_s_last_status_opens_whole():
    assert [json.loads(text) for text in opened(STORED).find(DocumentQuery())] == [STORED["status"]]


@pytest.mark.parametrize(
    "stored",
    [
        "text",
        STORED | {"version": 2},
        STORED | {"status": []},
        *(STORED | {"status": STORED["status"] | change} for change in ({"created_at": None}, {"x": float("nan")})),
    ],
)
def test_a_damaged_or_later_one_is_passed_over_and_never_given_a_new_time(stored):
    statuses = opened(stored)
    assert statuses.find(DocumentQuery()) == []
    statuses.put([loop_status(0)])
    assert len(statuses.find(DocumentQuery())) == 1
