"""Made-up statuses and profiles, with the fields that Loop's and Trio's source sends. Times are minutes from NOON_S."""

from support.feeds import NOON_S
from support.nightscout_site import iso

PUSH_TOKEN = "made-up-push-token"


def at(minutes):
    return iso(NOON_S + minutes * 60)


def ms(minutes):
    return round((NOON_S + minutes * 60) * 1000)


def readings(*pairs):
    return [{"type": "sgv", "sgv": mg_dl, "date": ms(minutes)} for minutes, mg_dl in pairs]


def loop_status(minutes):
    """LoopKit/NightscoutKit, DeviceStatus.swift and LoopStatus.swift."""
    when = at(minutes)[:19] + "Z"
    loop = {"name": "Loop", "version": "3.4", "timestamp": when, "recommendedBolus": 0}
    loop["iob"], loop["cob"] = {"timestamp": when, "iob": 1.2549}, {"timestamp": when, "cob": 17.46}
    loop["predicted"] = {"startDate": when, "values": [111.5 + step / 3 for step in range(73)]}
    loop["enacted"] = {"timestamp": when, "rate": 0.45, "duration": 30, "received": True, "bolusVolume": 0}
    return {
        "device": "loop://iPhone",
        "created_at": when,
        "loop": loop,
        "pump": {"clock": when, "pumpID": "17AB", "reservoir": 42.5, "suspended": False, "model": "Dash"},
        "uploader": {"name": "iPhone", "timestamp": when, "battery": 64},
        "override": {"timestamp": when, "active": False},
    }


def trio_status(minutes):
    """nightscout/Trio, NightscoutStatus.swift. It has no created_at."""
    curves = {name: list(range(120, 72, -1)) for name in ("IOB", "ZT", "COB", "UAM")}
    suggested = {"timestamp": at(minutes), "deliverAt": at(minutes), "COB": 22, "IOB": 0.8, "predBGs": curves}
    suggested["reason"] = "ISF: 45→50, COB: 22; Eventual BG 73 < 100"
    return {
        "device": "Trio",
        "openaps": {"iob": {"iob": 0.8, "time": at(minutes)}, "suggested": suggested, "enacted": suggested},
        "pump": {"clock": at(minutes), "battery": {"percent": 75}, "reservoir": 88, "status": {"status": "normal"}},
        "uploader": {"battery": 31, "isCharging": False},
    }


def battery_status(level=80):
    """What xDrip+ sends."""
    return {"device": "Pixel", "uploader": {"battery": level, "type": "PHONE"}}


def loop_profile(minutes=-180):
    """LoopKit/NightscoutKit, ProfileSet.swift and LoopSettings.swift."""
    preset = {"name": "Football", "symbol": "⚽", "duration": 3600, "insulinNeedsScaleFactor": 0.6}
    settings = {"dosingEnabled": True, "overridePresets": [preset], "minimumBGGuard": 75, "maximumBolus": 6}
    settings |= {"maximumBasalRatePerHour": 3.5, "preMealTargetRange": [80, 90], "dosingStrategy": "tempBasalOnly"}
    settings |= {"deviceToken": PUSH_TOKEN, "bundleIdentifier": "com.example.Loop"}
    return _profile("Default", minutes) | {"enteredBy": "Loop", "loopSettings": settings}


def trio_profile(minutes=-180):
    push = {"deviceToken": PUSH_TOKEN, "bundleIdentifier": "com.example.Trio", "teamID": "AB", "isAPNSProduction": True}
    own = {"enteredBy": "Trio", "overridePresets": [{"name": "Football", "percentage": 60}], "expirationDate": at(9e4)}
    return _profile("default", minutes) | own | push


def _profile(name, minutes):
    values = {"basal": 0.8, "sens": 45, "carbratio": 9, "target_low": 100, "target_high": 110}
    plan = {field: [{"time": "00:00", "timeAsSeconds": 0, "value": value}] for field, value in values.items()}
    plan |= {"dia": 6, "carbs_hr": "0", "delay": "0", "timezone": "ETC/GMT+0", "units": "mg/dL"}
    when = {"startDate": at(minutes)[:19] + "Z", "mills": str(ms(minutes))}
    return {"defaultProfile": name, "units": "mg/dL", "store": {name: plan}} | when
