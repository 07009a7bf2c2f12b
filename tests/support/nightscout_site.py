"""A loopback stand-in for Nightscout's API v1, with the habits of its source that a client must cope with.

Newest first; `count` defaults to 10 entries, 100 treatments (1,000 with a filter) and 10 profiles; with no filter on
the date only four days are searched; entries compare `date` as a number and treatments `created_at` as text.
A posted treatment replaces the one with its `identifier`, else its `_id`, else its time and `eventType`, and loses
its amounts of zero. A posted entry replaces the one of its time and type. A deletion leaves no trace, so an `_id`
can come back. Of two profiles with one start, the later one comes first.
"""

import gzip
import json
import operator
import re
import threading
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from urllib.parse import parse_qsl, urlsplit

from glycast.integrations.nightscout.client import Site

TOKEN = "glycast-0123456789abcdef"
_DROPPED_IF_ZERO = ("carbs", "insulin", "percent", "relative", "notes")
_COMPARE = {None: operator.eq, "gte": operator.ge, "gt": operator.gt, "lte": operator.le, "lt": operator.lt}


def iso(time_s):
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class FakeSite:
    def __init__(self):
        self.entries, self.treatments, self.profile = [], [], []
        self.requests = []  # each as its collection and query
        self.trouble = None  # a function of the request handler, which answers in the site's place
        self.url = ""
        self._ids = count()
        self._entries_by_date = {}

    def add_entry(self, time_s, sgv):
        date = round(time_s * 1000)
        if (entry := self._entries_by_date.get(date)) is None or entry not in self.entries:
            self.entries.append(entry := {"_id": self._new_id(), "type": "sgv", "date": date})
            self._entries_by_date[date] = entry
        entry["sgv"] = sgv
        return entry

    def add_treatment(self, time_s, event_type, **fields):
        """As POST or PUT."""
        posted = {"created_at": iso(time_s), "eventType": event_type}
        posted |= {name: value for name, value in fields.items() if value or name not in _DROPPED_IF_ZERO}
        names = next(([name] for name in ("identifier", "_id") if name in posted), ["created_at", "eventType"])
        known = next((old for old in self.treatments if all(old.get(name) == posted[name] for name in names)), None)
        if known:
            self.delete(known)
        self.treatments.append({"_id": known["_id"] if known else self._new_id(), **posted})
        return self.treatments[-1]

    def add_profile(self, rate, start_s=1.6e9, **settings):
        """`rate` is units an hour all day, or a dictionary of them by the clock time at which they start."""
        rates = rate if isinstance(rate, dict) else {"00:00": rate}
        plan = {"timezone": "UTC", "basal": [{"time": clock, "value": value} for clock, value in rates.items()]}
        store = {"A": plan | settings}
        self.profile.append({"_id": self._new_id(), "startDate": iso(start_s), "defaultProfile": "A", "store": store})
        return self.profile[-1]

    def delete(self, document):
        for collection in (self.entries, self.treatments, self.profile):
            collection[:] = [other for other in collection if other["_id"] != document["_id"]]

    def _new_id(self):
        return f"{next(self._ids):024x}"

    def find(self, collection, query):
        field = {"entries": "date", "treatments": "created_at", "profile": "startDate"}[collection]
        matches = {re.fullmatch(r"find\[(\w+)\](?:\[\$(\w+)\])?", key): value for key, value in query.items()}
        tests = [(m[1], _COMPARE[m[2]], int(v) if m[1] == "date" else v) for m, v in matches.items() if m]
        default_count = 10 if collection != "treatments" else 1000 if tests else 100
        if collection != "profile" and all(name != field for name, _, _ in tests):
            since_s = time.time() - 4 * 86400
            tests.append((field, operator.ge, since_s * 1000 if field == "date" else iso(since_s)))
        documents = list(getattr(self, collection))
        found = [d for d in documents if all(name in d and test(d[name], value) for name, test, value in tests)]
        found.sort(key=operator.itemgetter(field, "_id"), reverse=True)
        return found[: int(query.get("count", default_count))]


class SiteInMemory(Site):
    """The real client, paging included, on the stand-in's query logic with no socket between them."""

    def __init__(self, site):
        super().__init__("http://127.0.0.1", TOKEN)
        self.get = lambda collection, query: [dict(document) for document in site.find(collection, query)]


def random_treatment(chance):
    """Amounts and times are few, so that copies and collisions are common."""
    return chance.choice(
        [
            ("Correction Bolus", {"insulin": chance.choice([2, 5, 5000])}),
            ("Meal Bolus", {"insulin": chance.choice([0, 5]), "carbs": chance.choice([0, 30, 60, -20])}),
            ("Bolus Wizard", {"insulin": 5, "carbs": 30}),
            ("Carb Correction", {"carbs": 30, "duration": chance.choice([0, 60, 420])}),
            ("Combo Bolus", {"insulin": 2, "relative": 1.5, "duration": 90}),
            ("Correction Bolus", {"insulin": 5, "isValid": False}),
            ("Temp Basal", {"absolute": chance.choice([0, 2]), "duration": chance.choice([0, 30, 240])}),
            ("Temp Basal", {"percent": 50, "duration": 120}),
            ("Note", {"notes": chance.choice(["PumpSuspend", "PumpResume", "PumpResume"])}),
            ("Profile Switch", {"profile": "A", "percentage": 80, "duration": chance.choice([0, 90])}),
            ("BG Check", {"glucose": 110, "units": "mg/dl"}),
            ("<none>", {"insulin": 18, "notes": "Long-Acting"}),
        ]
    )


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site, address = self.server.site, urlsplit(self.path)
        query, route = dict(parse_qsl(address.query)), re.fullmatch(r"/api/v1/(\w+)\.json", address.path)
        site.requests.append((route and route[1], query))
        if site.trouble:
            site.trouble(self)
        elif not route:
            self.answer(404, b"Not Found")
        elif query.get("token") != TOKEN:
            self.answer(401, b'{"status": 401, "message": "Unauthorized"}')
        else:
            body = json.dumps(site.find(route[1], query)).encode()
            is_packed = "gzip" in self.headers.get("Accept-Encoding", "") and len(body) > 1024
            self.answer(
                200, gzip.compress(body, 1) if is_packed else body, {"Content-Encoding": "gzip"} if is_packed else {}
            )

    def answer(self, status, body=b"", headers=None):
        with suppress(OSError):
            self.send_response(status)
            for name, value in ({"Content-Length": str(len(body))} | (headers or {})).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def running_site():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.site = site = FakeSite()
        site.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield site
        finally:
            server.shutdown()
