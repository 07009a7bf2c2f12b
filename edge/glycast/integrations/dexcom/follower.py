"""The [dexcom] table: when to ask Share, and how far back."""

from glycast.domain.errors import GlycastError
from glycast.domain.times import MINUTE_S
from glycast.formats.raw_event import RawEvent
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.polling import PollingFeed
from glycast.integrations.common.vendor_account import REFUSED_WAIT_S, VendorAccount
from glycast.integrations.dexcom.client import MOST_MINUTES, NAME, REGIONS, ShareClient
from glycast.settings import Settings, SettingsSection
from glycast.settings.table_person import only_feed_person

NEXT_READING_S = 5 * MINUTE_S + 20  # the sensor's pace, and a little for the phone's upload
RECENT_MIN = 180  # each poll looks this far back, since a sensor that was out of the phone's reach sends late
WHOLE_EVERY_POLLS = 12


class DexcomFollower(PollingFeed):
    """Brings one person's readings from Dexcom Share."""

    longest_asked_wait_s = REFUSED_WAIT_S

    def __init__(self, table: SettingsSection, settings: Settings) -> None:
        self.person = only_feed_person(table, settings, "dexcom", "already follows another Dexcom account")
        account = VendorAccount.from_table(table)
        if not (region := table.choice("region", REGIONS, None)):
            raise table.error("region", 'is missing; use "us" in the USA, "jp" in Japan and "ous" elsewhere')
        super().__init__(NAME, account.poll_s)
        self._client = ShareClient(account, region)
        self._submitted: set[RawEvent] = set()
        self._newest_s = 0.0
        self._polls = 0

    def poll(self, host: Host) -> float:
        now_s = host.now_s()
        is_whole = self._polls % WHOLE_EVERY_POLLS == 0
        minutes = MOST_MINUTES if is_whole else round(abs(now_s - self._newest_s) / MINUTE_S) + RECENT_MIN
        readings = self._client.readings(minutes)
        if not readings and minutes >= MOST_MINUTES:
            raise GlycastError(
                f"{NAME} has no reading from the last day; in the Dexcom app, turn Share on and add a follower"
            )
        if new := [reading.fields() for reading in readings if reading not in self._submitted]:
            host.submit(self.person, new)
        self._submitted = {*readings, *(() if is_whole else self._submitted)}
        self._newest_s = readings[-1].time_s if readings else self._newest_s
        self._polls += 1
        # Share has nothing new until the sensor's next reading. With clocks that disagree, that time is not known.
        return self._newest_s + NEXT_READING_S - now_s if self._newest_s <= now_s else 0.0
