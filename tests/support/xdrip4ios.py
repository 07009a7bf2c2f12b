"""xDrip4iOS 6.3.3, with its own list of treatments, as JohanDegraeve/xdripswift has it.

From SettingsViewNightscoutSettingsViewModel, NightscoutSyncManager, TreatmentEntry and TreatmentNSResponse.
"""

from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from support.nightscout_site import iso
from support.uploading import SECRET, PhoneApp

DAY_S = 86400
FIELDS = {"Bolus": "insulin", "Carbs": "carbs", "Exercise": "duration", "BG Check": "glucose"}


@dataclass
class PhoneTreatment:
    event_type: str
    amount: float
    time: str
    id: str = ""  # the site's
    is_uploaded: bool = False  # as it now stands: an edit or a deletion makes this false again
    is_deleted: bool = False

    def document(self):
        """It carries no id of the phone's own."""
        fields = {"enteredBy": "xDrip4iOS", "eventTime": self.time, "eventType": self.event_type}
        fields |= {"units": "mg/dl", "glucoseType": "Finger"} if self.event_type == "BG Check" else {}
        return fields | {FIELDS[self.event_type]: self.amount} | ({"_id": self.id} if self.id else {})


class XDrip4iOS:
    def __init__(self, now_s, trust, port_443, secret=SECRET):
        """`trust` is the phone's SSLContext. `port_443` is the loopback port that stands in for 443."""
        self.now_s, self.trust, self.port_443, self.secret = now_s, trust, port_443, secret
        self.port, self.treatments = None, []

    def enter_address(self, address):
        """The scheme is dropped for https. The port is stored apart, and stays if the address has none."""
        self.port = urlsplit(address).port or self.port

    def test_connection(self):
        return self._with_port().ask("GET", "experiments/test").status

    def upload_readings(self, *readings):
        """Each is a time in seconds and mg/dL."""
        entries = [
            {"_id": f"r{time_s}", "date": round(time_s * 1000), "dateString": iso(time_s), "type": "sgv", "sgv": value}
            for time_s, value in readings
        ]
        self._with_port().call("POST", "entries", entries)

    def delete_reading(self, time_s):
        span = {"find[dateString][$gte]": iso(time_s - 1), "find[dateString][$lte]": iso(time_s + 1)}
        with suppress(OSError):
            self._without_port().call("DELETE", "entries", query=span)

    def add(self, event_type, amount, time_s):
        self.treatments.append(PhoneTreatment(event_type, amount, iso(time_s)))
        return self.treatments[-1]

    def change(self, treatment, **fields):
        vars(treatment).update(fields, is_uploaded=False)

    def shown(self):
        return sorted((one.event_type, one.amount) for one in self.treatments if not one.is_deleted)

    def sync(self):
        """New ones, edits, the download and deletions, in this order. When the last two fail, the user is not told."""
        waiting = [one for one in self.treatments if not one.is_uploaded and not one.is_deleted]
        if new := [one.document() for one in waiting if not one.id]:
            self._take_ids(_treatments_in(self._with_port().call("POST", "treatments", new)))
        for edited in (one for one in waiting if one.id and not one.is_uploaded):
            self._with_port().call("PUT", "treatments", edited.document())
            edited.is_uploaded = True
        with suppress(OSError):
            self._download()
            for deleted in (one for one in self.treatments if one.is_deleted and one.id and not one.is_uploaded):
                self._without_port().call("DELETE", f"treatments/{deleted.id}")
                deleted.is_uploaded = True

    def _download(self):
        since = iso(self.now_s - DAY_S)
        listed = _treatments_in(self._without_port().call("GET", "treatments", query={"find[created_at][$gte]": since}))
        self._take_ids(listed)
        by_id = {one.id: one for one in listed}
        for own in (one for one in self.treatments if one.is_uploaded):
            if own.id in by_id:
                own.amount, own.time = by_id[own.id].amount, by_id[own.id].time
            elif own.time > since:
                own.is_deleted = True
        known = {one.id for one in self.treatments}
        self.treatments += [one for one in listed if one.id not in known]

    def _take_ids(self, answers):
        """Each takes the id of the first answer with its time, type and amount."""
        for own in (one for one in self.treatments if not one.id):
            same = (one for one in answers if (one.time, one.event_type, one.amount) == _marks(own))
            if answer := next(same, None):
                own.id, own.is_uploaded = answer.id, True

    def _with_port(self):
        return PhoneApp(self.port or self.port_443, self.secret, self.trust)

    def _without_port(self):
        return PhoneApp(self.port_443, self.secret, self.trust)


def _marks(treatment):
    return treatment.time, treatment.event_type, treatment.amount


def _treatments_in(documents):
    """The app cuts an id at its first hyphen, and reads only times in UTC, with or without milliseconds."""
    return [
        PhoneTreatment(event_type, one[field], one["created_at"], one["_id"].partition("-")[0], is_uploaded=True)
        for one in documents
        for event_type, field in FIELDS.items()
        if isinstance(one.get(field), int | float) and (field != "duration" or one["eventType"] == "Exercise")
    ]
