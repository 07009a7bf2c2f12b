"""The [nightscout] table: when to ask the site, and how far back."""

from glycast.domain.errors import GlycastError
from glycast.domain.times import DAY_S, HOUR_S
from glycast.gateway.plugins.interface import Host
from glycast.integrations.common.http_client import TIMEOUT_S
from glycast.integrations.common.polling import PollingFeed
from glycast.integrations.nightscout.client import Site
from glycast.integrations.nightscout.mirror import FOLLOWED_S, SWEEP_S, Mirror
from glycast.settings import Settings, SettingsSection
from glycast.settings.table_person import only_feed_person

RECENT_S = 3 * HOUR_S
SWEEP_EVERY_POLLS = 15
WHOLE_EVERY_POLLS = 24 * SWEEP_EVERY_POLLS


class Follower(PollingFeed):
    """Follows one site for one person."""

    def __init__(self, table: SettingsSection, settings: Settings) -> None:
        address = table.required_text("url")
        if "token=" in address:
            raise table.error("url", "holds the token; leave it out, and use token_file or token_env")
        second_site = "already follows another site; a person can follow one"
        self.person = only_feed_person(table, settings, "nightscout", second_site)
        token, timeout_s = table.secret("token"), table.number("timeout_s", TIMEOUT_S, 1, 300, "seconds")
        try:
            self.site = Site(address, token and token.strip(), timeout_s)
        except GlycastError as error:
            raise table.error("url", f"is wrong: {error}") from None
        super().__init__(f"Nightscout at {self.site.name}", table.number("poll_s", 60.0, 1, 900, "seconds"))
        self._backfill_s = table.number("backfill_days", 7.0, 0, 90, "days") * DAY_S
        self._mirror: Mirror | None = None
        self._complete_s = 0.0  # everything up to this time has been fetched
        self._polls = 0

    def poll(self, host: Host) -> None:
        now_s, followed_s = host.now_s(), min(self._backfill_s, FOLLOWED_S)
        self._mirror = self._mirror or Mirror(self.site, host, self.person, followed_s)
        is_behind = abs(now_s - self._complete_s) > RECENT_S / 2
        # The present comes first, so that a slow backfill delays no alert.
        self._mirror.refresh(SWEEP_S if is_behind or self._polls % SWEEP_EVERY_POLLS == 0 else RECENT_S)
        gap_s = min(now_s - self._complete_s + RECENT_S, self._backfill_s)
        if (back_s := max(gap_s, followed_s if self._polls % WHOLE_EVERY_POLLS == 0 else 0.0)) > SWEEP_S:
            self._mirror.refresh(back_s)
        self._complete_s, self._polls = now_s, self._polls + 1
