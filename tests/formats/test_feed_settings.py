from pathlib import Path

from glycast.gateway.plugins.interface import load_plugins
from glycast.integrations.upload.activity import UploadedActivity
from glycast.integrations.upload.query import DocumentQuery
from glycast.integrations.upload.therapy import UploadedTherapy
from glycast.settings import load_settings
from support.feeds import NOON_S, CoreHost


def test_version_1_of_the_feeds_tables_is_still_read(monkeypatch):
    monkeypatch.setenv("SITE_TOKEN", "made-up")
    plugins = load_plugins(load_settings(Path(__file__).with_name("feeds-v1.toml")))
    assert set(plugins) == {"nightscout", *(f"mappings[{number}]" for number in range(1, 5))}


def test_what_the_upload_keeps_in_the_journal_opens_whole():
    """Documents by their _id, how often an event's id was withdrawn and when, and the last totals of steps."""
    host, key = CoreHost(NOON_S), "b" * 24
    bolus = {"_id": key, "eventType": "Bolus", "insulin": 4, "created_at": "2026-03-14T11:00:00.000Z"}
    plan = {"timezone": "UTC", "basal": [{"time": "00:00", "value": 0.9}]}
    profile = {"_id": "c" * 24, "startDate": "2026-03-14T10:00:00.000Z", "defaultProfile": "A", "store": {"A": plan}}
    therapy = host.state("up:therapy:me")
    therapy.put(f"treatments:{key}", bolus)
    therapy.put(f"profile:{profile['_id']}", profile)
    therapy.put(f"withdrawn:up:therapy:{key}:insulin", [2, NOON_S - 60])
    therapy.put("forgotten_until_s", NOON_S - 9e5)
    host.state("up:activity:me").put("step_totals", [[NOON_S - 300, 5000]])

    uploaded = UploadedTherapy(host, "me")
    uploaded.lay_out_basal()
    UploadedActivity(host, "me").put([{"type": "steps-total", "timeStamp": NOON_S * 1000, "steps": 5200}])
    assert uploaded.find("treatments", DocumentQuery()) == [bolus]
    assert host.rows()[-3:] == ["-120 basal_rate 0.9", "-60 bolus 4", "0 steps 200 5"]
    assert host.events()[-1].id == f"up:therapy:{key}:insulin~2"
