"""Uploaded treatments over time: the journal ends up as the documents say."""

import random

import pytest

from glycast.integrations.upload import therapy
from glycast.integrations.upload.query import DocumentQuery
from glycast.integrations.upload.therapy import PROFILE, TREATMENTS, UploadedTherapy
from support.feeds import NOON_S, CoreHost
from support.nightscout_site import FakeSite, iso, random_treatment

HOUR_S = 3600


def with_id(key):
    return DocumentQuery().narrowed("_id", key)


def test_the_schedule_goes_on_with_no_upload(host):
    uploaded = UploadedTherapy(host, "me")
    uploaded.put(PROFILE, [FakeSite().add_profile({"00:00": 1, "13:00": 2}, NOON_S)])
    uploaded.put(TREATMENTS, [{"created_at": iso(NOON_S), "eventType": "Temp Basal", "absolute": 0, "duration": 30}])
    host.time_s += 9 * HOUR_S
    uploaded.lay_out_basal()
    assert host.rows()[-3:] == ["0 basal_rate 0 30", "30 basal_rate 1", "60 basal_rate 2"]


def test_treatments_from_a_clock_that_is_years_out_spoil_nothing(host):
    uploaded = UploadedTherapy(host, "me")
    uploaded.put(PROFILE, [FakeSite().add_profile(1.0)])
    doses = [{"created_at": iso(NOON_S + days * 24 * HOUR_S), "insulin": 2} for days in (-7000, 0, 400)]
    uploaded.put(TREATMENTS, doses)
    assert len(host.rows("bolus")) == 2 and len(host.rows("basal_rate")) < 6
    assert ["in the future" in reason for reason in host.rejected] == [True]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_no_value_in_any_field_stops_later_uploads(host, seed):
    chance, uploaded = random.Random(seed), UploadedTherapy(host, "me")
    odd = [
        None,
        True,
        -1,
        0,
        1e-9,
        1e300,
        -1e300,
        10**400,
        "",
        "x",
        "\ud800",
        "99:99",
        "[1]",
        "²:²",
        [],
        [{}],
        {"$": 1},
    ]
    names = ["_id", "identifier", "syncIdentifier", "created_at", "eventType", "insulin", "carbs", "duration", "notes"]
    names += ["absolute", "percent", "percentage", "timeshift", "profileJson", "insulinInjections", "glucose", "units"]
    names += ["relative", "absorptionTime", "durationInMilliseconds", "originalDuration", "basal", "dia", "store"]
    for _ in range(60):
        event_type, fields = random_treatment(chance)
        treatment = {"created_at": iso(NOON_S - chance.randrange(9000)), "eventType": event_type} | fields
        uploaded.put(TREATMENTS, [treatment | {name: chance.choice(odd) for name in chance.sample(names, 2)}])
        profile = FakeSite().add_profile(1.0, NOON_S - chance.randrange(9000), sens=50, carbratio=10)
        spoilt = chance.choice([profile, profile["store"]["A"], profile["store"]["A"]["basal"][0]])
        spoilt[chance.choice([*spoilt, "timeAsSeconds"])] = chance.choice(odd)
        uploaded.put(PROFILE, [profile])
    uploaded = UploadedTherapy(host, "me")
    uploaded.put(TREATMENTS, [{"created_at": iso(NOON_S), "insulin": 1.25}])
    assert "0 bolus 1.25" in host.rows("bolus")


def test_only_the_newest_treatments_are_kept_and_the_others_leave_their_events(host, monkeypatch):
    monkeypatch.setitem(therapy.KEPT_COUNTS, TREATMENTS, 5)
    for hour in range(-12, 0):
        uploaded = UploadedTherapy(host, "me")
        (bolus,) = uploaded.put(TREATMENTS, [{"created_at": iso(NOON_S + hour * HOUR_S), "insulin": 1}])
        uploaded.lay_out_basal()
    assert len(uploaded.find(TREATMENTS, DocumentQuery())) == 5 and len(host.rows()) == 12
    uploaded.delete(TREATMENTS, with_id(bolus["_id"]))
    assert len(host.rows()) == 11


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 20))])
def test_any_history_ends_as_one_upload_of_the_final_documents(host, seed):
    chance, final = random.Random(seed), {}
    profile = FakeSite().add_profile({"00:00": 1.0, "11:00": 1.5})
    uploaded = UploadedTherapy(host, "me")
    uploaded.put(PROFILE, [profile])
    for _ in range(60):
        host.time_s += chance.choice([60, 600, HOUR_S])
        key = f"{chance.randrange(15):024x}"
        if chance.random() < 0.3:
            final.pop(key, None)
            uploaded.delete(TREATMENTS, with_id(key))
        else:
            event_type, fields = random_treatment(chance)
            time_s = (host.time_s - chance.uniform(30, chance.choice([2, 12]) * HOUR_S)) // 1800 * 1800
            final[key] = {"_id": key, "created_at": iso(time_s + chance.choice([0, 12])), "eventType": event_type}
            final[key] |= fields
            uploaded.put(TREATMENTS, [final[key]])
        if chance.random() < 0.1:
            uploaded = UploadedTherapy(host, "me")
        uploaded.lay_out_basal()
    fresh_host = CoreHost(host.time_s)
    fresh = UploadedTherapy(fresh_host, "me")
    fresh.put(PROFILE, [profile])
    fresh.put(TREATMENTS, list(final.values()))
    since_s = max(host.time_s - 48 * HOUR_S, NOON_S - 13 * HOUR_S)
    assert host.rows(since_s=since_s) == fresh_host.rows(since_s=since_s) != []
