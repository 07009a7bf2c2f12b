"""A loopback stand-in for Nightscout's API v1, with the habits of its source that a client must cope with.

Newest first; `count` defaults to 10 entries, 100 treatments (1,000 with a filter) and 10 profiles; with no filter on
the date only four days are searched; entries compare `date` as a number and treatments `created_at` as text.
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

TOKEN = "glycast-0123456789abcdef"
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

    def add_entry(self, time_s, sgv):
        self.entries.append({"_id": f"{next(self._ids):024x}", "type": "sgv", "date": round(time_s * 1000), "sgv": sgv})
        return self.entries[-1]

    def add_treatment(self, time_s, event_type, **fields):
        key = f"{next(self._ids):024x}"
        self.treatments.append({"_id": key, "created_at": iso(time_s), "eventType": event_type, **fields})
        return self.treatments[-1]

    def add_profile(self, rate):
        store = {"A": {"timezone": "UTC", "basal": [{"time": "00:00", "value": rate}]}}
        self.profile.append({"startDate": iso(1.6e9), "defaultProfile": "A", "store": store})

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
        return sorted(found, key=operator.itemgetter(field), reverse=True)[: int(query.get("count", default_count))]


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
