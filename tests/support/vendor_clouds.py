"""Loopback stand-ins for Dexcom Share and LibreLinkUp.

Neither vendor documents its service. The calls and errors here are those that pydexcom 0.5.1 and pylibrelinkup 0.11.2
make and expect, with the answers for a locked account and an old app that their users have reported.
"""

import hashlib
import json
import threading
import time
import uuid
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from support.nightscout_site import Handler

USERNAME, PASSWORD = "ann@example.org", 'pässword "with" marks'


class FakeCloud:
    def __init__(self, now_s=time.time):
        self.now_s, self.url = now_s, ""
        self.password = PASSWORD
        self.calls = []  # the last word of each path
        self.trouble = None  # (status, body[, headers]), or a function of the request handler, in place of any answer

    def table(self, folder, **keys):
        """The settings that follow this stand-in."""
        (folder / "vendor-password").write_text(PASSWORD + "\n", encoding="utf-8")
        keys = {"username": USERNAME, "password_file": "vendor-password", "url": self.url, **self.KEYS, **keys}
        return f"[{self.TABLE}]\n" + "".join(f"{key} = {value!r}\n" for key, value in keys.items() if value is not None)


class FakeShare(FakeCloud):
    TABLE, KEYS = "dexcom", {"region": "ous"}
    ACCOUNT_ID = "1e913fce-5a34-4d27-a991-b6cb3a3bd3d8"

    def __init__(self, now_s=time.time):
        super().__init__(now_s)
        self.readings, self.sessions = {}, set()  # mg/dL by time; open sessions

    def answer(self, path, query, _, posted):
        call = path.removeprefix("/ShareWebServices/Services/")
        if call == "Publisher/ReadPublisherLatestGlucoseValues":
            if query["sessionId"] not in self.sessions:
                return 500, {"Code": "SessionIdNotFound", "Message": f"Session ID not found {query['sessionId']}"}
            minutes, most = int(query["minutes"]), int(query["maxCount"])
            if not (1 <= minutes <= 1440 and 1 <= most <= 288):
                return 500, {"Code": "InvalidArgument", "Message": "minutes"}
            times_s = sorted((one for one in self.readings if one >= self.now_s() - minutes * 60), reverse=True)
            return 200, [self._reading(time_s) for time_s in times_s[:most]]
        who = {"General/AuthenticatePublisherAccount": ("accountName", USERNAME)}.get(
            call, ("accountId", self.ACCOUNT_ID)
        )
        right = dict([who], password=self.password, applicationId="d89443d2-327c-4a6f-89e5-496bbb0317db")
        if posted != right:
            return 500, {"Code": "AccountPasswordInvalid", "Message": f"Publisher account password failed {USERNAME}"}
        if call == "General/LoginPublisherAccountById":
            self.sessions.add(session := str(uuid.uuid4()))
            return 200, session
        return 200, self.ACCOUNT_ID

    def _reading(self, time_s):
        ms = round(time_s * 1000)
        times = {"WT": f"Date({ms})", "ST": f"Date({ms})", "DT": f"Date({ms}-0400)"}
        return times | {"Value": self.readings[time_s], "Trend": "AWordFromNextYear"}


class FakeLinkUp(FakeCloud):
    TABLE, KEYS = "librelinkup", {}
    USER_ID = "5f0c1a2e-0000-4000-8000-000000000001"

    def __init__(self, now_s=time.time):
        super().__init__(now_s)
        self.region, self.least_version, self.step = "de", "4.16.0", None
        self.followed = {"p-1": ("Ann", "Lee")}
        self.current, self.history = None, {}  # (time, mg/dL); mg/dL by time
        self.tokens = set()

    def answer(self, path, _, headers, posted):
        _, region, _, *call = path.split("/")
        if call == ["auth", "login"]:
            return 200, self._log_in(region, posted)
        if headers.get("Authorization", "").removeprefix("Bearer ") not in self.tokens or region != self.region:
            return 401, {"message": "invalid or expired jwt"}
        if headers.get("Account-Id") != hashlib.sha256(self.USER_ID.encode()).hexdigest() or "product" not in headers:
            return 400, {"message": "RequiredHeaderMissing"}
        if headers["version"] < self.least_version:
            return 403, {"status": 920, "data": {"minimumVersion": self.least_version}}
        listed = [{"patientId": key, "firstName": one[0], "lastName": one[1]} for key, one in self.followed.items()]
        if call == ["connections"]:
            return 200, {"status": 0, "data": listed}
        if call[1] not in self.followed:
            return 200, {"status": 4, "error": {"message": "followerNotConnectToPatient"}}
        connection = {"patientId": call[1], "glucoseMeasurement": self.current and self._reading(*self.current)}
        graph = [self._reading(*point) for point in sorted(self.history.items())]
        self.last_patient = call[1]
        return 200, {"status": 0, "data": {"connection": connection, "graphData": graph}}

    def _log_in(self, region, posted):
        if posted != {"email": USERNAME, "password": self.password}:
            return {"status": 2, "error": {"message": "notAuthenticated"}}
        if region != self.region:
            return {"status": 0, "data": {"redirect": True, "region": self.region}}
        data = {"user": {"id": self.USER_ID}, "authTicket": {"token": (token := uuid.uuid4().hex)}}
        if self.step:
            return {"status": 4, "data": data | {"step": {"type": self.step}}}
        self.tokens.add(token)
        return {"status": 0, "data": data}

    @staticmethod
    def _reading(time_s, mg_dl):
        def written(time_s):
            moment = datetime.fromtimestamp(time_s, UTC)
            return f"{moment.month}/{moment.day}/{moment.year} {moment.hour % 12 or 12}:{moment:%M:%S %p}"

        values = {} if mg_dl is None else {"ValueInMgPerDl": mg_dl, "Value": round(mg_dl / 18, 1)}
        return {"FactoryTimestamp": written(time_s), "Timestamp": written(time_s + 3600), "isLow": False} | values


class CloudHandler(Handler):
    def do_GET(self):
        cloud, address = self.server.cloud, urlsplit(self.path)
        posted = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
        cloud.calls.append(address.path.rpartition("/")[2])
        if callable(cloud.trouble):
            return cloud.trouble(self)
        query = dict(parse_qsl(address.query))
        status, body, *headers = cloud.trouble or cloud.answer(address.path, query, self.headers, posted)
        return self.answer(status, body if isinstance(body, bytes) else json.dumps(body).encode(), *headers)

    do_POST = do_GET


@contextmanager
def running_cloud(cloud):
    with ThreadingHTTPServer(("127.0.0.1", 0), CloudHandler) as server:
        server.cloud, cloud.url = cloud, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield cloud
        finally:
            server.shutdown()
