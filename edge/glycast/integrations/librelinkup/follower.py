"""The [librelinkup] table: each new reading, and the history where there are gaps."""

import re
from bisect import bisect_left
from collections.abc import Sequence

from glycast.domain.times import MINUTE_S
from glycast.formats.raw_event import RawEvent
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.polling import PollingFeed
from glycast.integrations.common.vendor_account import REFUSED_WAIT_S, VendorAccount
from glycast.integrations.librelinkup.client import APP_VERSION, NAME, REGIONS, LinkUpClient
from glycast.settings import Settings, SettingsSection
from glycast.settings.table_person import only_feed_person

COVERED_S = 3 * MINUTE_S  # a point of the history this near to a known reading fills no gap


class LibreLinkUpFollower(PollingFeed):
    """Brings one person's readings from LibreLinkUp."""

    longest_asked_wait_s = REFUSED_WAIT_S

    def __init__(self, table: SettingsSection, settings: Settings) -> None:
        self.person = only_feed_person(table, settings, "librelinkup", "already follows another LibreLinkUp account")
        account, version = VendorAccount.from_table(table), table.text("app_version", APP_VERSION)
        if not re.fullmatch(r"\d+(\.\d+)+", version):
            raise table.error("app_version", f'is not a version such as "{APP_VERSION}"')
        super().__init__(NAME, account.poll_s)
        # Any region's server sends a login on to the right one.
        self._client = LinkUpClient(account, table.choice("region", REGIONS, "eu"), table.text("patient", ""), version)
        self._seen: set[RawEvent] = set()

    def poll(self, host: Host) -> None:
        current, history = self._client.graph()
        latest = [current] if current else []
        gaps = self._in_gaps(host, [point for point in history if point not in self._seen], latest)
        if new := gaps + [reading for reading in latest if reading not in self._seen]:
            host.submit(self.person, [reading.fields() for reading in new])
        self._seen = {*history, *latest}

    def _in_gaps(self, host: Host, points: Sequence[RawEvent], latest: Sequence[RawEvent]) -> list[RawEvent]:
        """The points with no known reading nearby. The history is smoothed, and would look like a second sensor."""
        if not points:
            return []
        stored = host.events(self.person, min(point.time_s for point in points) - COVERED_S)
        known_s = sorted([*(event.time_s for event in stored if event.kind == "cgm"), *(one.time_s for one in latest)])
        return [
            point
            for point in points
            if bisect_left(known_s, point.time_s - COVERED_S) == bisect_left(known_s, point.time_s + COVERED_S)
        ]
