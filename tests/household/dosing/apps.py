"""Loop, Trio and xDrip+, each making the requests that its source does, to every address that it was given."""

import itertools
import uuid
from dataclasses import dataclass, field

from support.nightscout_site import iso


@dataclass(eq=False)
class Record:
    """One entry of an app's own history."""

    name: str
    time_s: float
    kind: str
    value: float = 0.0
    minutes: float = 0.0
    ids: dict = field(default_factory=dict)  # the _id that each address answered with


class App:
    has_pump = True

    def __init__(self, chance, addresses):
        """Each address is called as PhoneApp.call is."""
        self._chance, self._addresses = chance, addresses
        self.records, self.profiles = [], []

    def add(self, time_s, kind, value=0.0, minutes=0.0):
        self.records.append(record := Record(self._new_name(), time_s, kind, value, minutes))
        self._send([record])
        return record

    def edit(self, record, time_s, value):
        record.time_s, record.value = time_s, value
        self._send([record])

    def stop_bolus(self, record, delivered_u):
        """It is posted again with the units that were delivered."""
        record.value = delivered_u
        self._send([record])

    def delete(self, record):
        self.records.remove(record)
        for address in self._addresses:
            self._delete(address, record)

    def can_change(self, _record):
        return True

    def upload_again(self, since_s, batch):
        records = sorted((one for one in self.records if one.time_s >= since_s), key=lambda one: one.time_s)
        batches = [records[first : first + batch] for first in range(0, len(records), batch)]
        for records in batches if self._chance.random() < 0.7 else reversed(batches):
            self._send(records)

    def upload_profile(self, time_s, zone, rates_by_hour):
        steps = [{"time": f"{hour:02}:00", "value": rate} for hour, rate in rates_by_hour.items()]
        store = {"Default": {"timezone": zone.key, "basal": steps}}
        for address in self._addresses:
            address("POST", "profile", {"defaultProfile": "Default", "startDate": iso(time_s), "store": store})

    def _new_name(self):
        return str(uuid.UUID(int=self._chance.getrandbits(128)))

    def _send(self, records):
        for address in self._addresses:
            kept = address("POST", "treatments", [self._document(record) for record in records])
            for record, document in zip(records, kept, strict=True):
                record.ids[address] = document["_id"]


class Loop(App):
    """It posts a dose when it starts and again when it ends, and edits and deletes only meals, by the site's _id."""

    def edit(self, record, time_s, value):
        record.time_s, record.value = time_s, value
        for address in self._addresses:
            address("PUT", "treatments", self._document(record) | {"_id": record.ids[address]})

    def can_change(self, record):
        return record.kind == "carbs"

    def set_rate(self, time_s, rate_u_h, minutes):
        self._finish(time_s)
        self.add(time_s, "rate", rate_u_h, minutes)

    def suspend(self, time_s):
        self._finish(time_s)
        self.add(time_s, "suspend")

    def resume(self, time_s):
        self._finish(time_s)

    def _finish(self, time_s):
        last = next((one for one in reversed(self.records) if one.kind in ("rate", "suspend")), None)
        if last and (not last.minutes or last.time_s + last.minutes * 60 > time_s):
            last.minutes = (time_s - last.time_s) / 60
            self._send([last])

    def _delete(self, address, record):
        address("DELETE", f"treatments/{record.ids[address]}")

    def _document(self, record):
        rate = {"eventType": "Temp Basal", "temp": "absolute", "absolute": record.value, "duration": record.minutes}
        fields = {
            "bolus": {"eventType": "Correction Bolus", "insulin": record.value, "duration": 2},
            "carbs": {"eventType": "Carb Correction", "carbs": record.value, "absorptionTime": 180},
            "rate": rate,
            "suspend": rate | {"reason": "suspend"},
            "note": {"eventType": "Note", "notes": "A new pod"},
        }[record.kind]
        return fields | {"created_at": iso(record.time_s), "enteredBy": "loop://iPhone", "syncIdentifier": record.name}


class Trio(App):
    """It deletes by its own id, and edits by deleting and posting under a new one."""

    def edit(self, record, time_s, value):
        for address in self._addresses:
            self._delete(address, record)
        record.name = self._new_name()
        super().edit(record, time_s, value)

    def set_rate(self, time_s, rate_u_h, minutes):
        self.add(time_s, "rate", rate_u_h, minutes)

    def suspend(self, time_s):
        self.add(time_s, "suspend")

    def resume(self, time_s):
        self.add(time_s, "resume")

    def _delete(self, address, record):
        address("DELETE", "treatments.json", query={"find[id][$eq]": record.name})

    def _document(self, record):
        fields = {
            "bolus": {"eventType": "SMB" if record.value < 1 else "Bolus", "insulin": record.value},
            "carbs": {"eventType": "Carb Correction", "carbs": record.value},
            "rate": {"eventType": "Temp Basal", "absolute": record.value, "duration": record.minutes},
            "suspend": {"eventType": "Note", "notes": "PumpSuspend"},
            "resume": {"eventType": "Note", "notes": "PumpResume"},
            "note": {"eventType": "Note", "notes": "Trio connected"},
        }[record.kind]
        own_id = {} if fields["eventType"] == "Note" else {"id": record.name}
        return fields | own_id | {"created_at": iso(record.time_s), "enteredBy": "Trio"}


class XDripPlus(App):
    """For pens. It puts each treatment under an _id made from its uuid, and looks that up before it deletes."""

    has_pump = False

    def _send(self, records):
        for address, record in itertools.product(self._addresses, records):
            address("PUT", "treatments", self._document(record))

    def _delete(self, address, record):
        for found in address("GET", "treatments.json", query={"find[uuid]": record.name})[:1]:
            address("DELETE", f"treatments/{found['_id']}")

    def _document(self, record):
        fields = {
            "bolus": {"insulin": record.value},
            "basal": {
                "insulin": record.value,
                "insulinInjections": f'[{{"insulin":"Tresiba","units":{record.value}}}]',
            },
            "carbs": {"carbs": record.value},
            "note": {"notes": "Swimming"},
        }[record.kind]
        names = {"_id": record.name.replace("-", "")[:24], "uuid": record.name, "enteredBy": "xdrip"}
        return {"carbs": 0, "insulin": 0, "eventType": "<none>", "created_at": iso(record.time_s)} | fields | names


class SiteAddress:
    """A Nightscout site, as an app writes to it."""

    def __init__(self, site):
        self._site = site

    def __call__(self, method, path, body=None, query=()):
        site, (collection, _, key) = self._site, path.removesuffix(".json").partition("/")
        if collection == "profile":
            return site.profile.append(body | {"_id": f"f{len(site.profile):023x}"})
        if method in ("POST", "PUT"):
            return [self._put(document) for document in (body if isinstance(body, list) else [body])]
        ((name, wanted),) = [("_id", key)] if key else [(name[5:].partition("]")[0], query[name]) for name in query]
        found = [document for document in site.treatments if document.get(name) == wanted]
        for document in found if method == "DELETE" else ():
            site.delete(document)
        return found

    def _put(self, document):
        fields = {name: value for name, value in document.items() if name != "eventType"}
        return self._site.add_treatment(0, document["eventType"], **fields)
