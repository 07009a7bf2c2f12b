"""The broker, the gateway behind it, and the feeds."""

from collections.abc import Iterator

from glycast.doctor.access_list import check_access
from glycast.doctor.findings import FAIL, OK, WARN, CheckResult, span
from glycast.doctor.observations import Observations
from glycast.domain.errors import GlycastError
from glycast.domain.times import DAY_S, clock_time
from glycast.domain.zones import find_zone
from glycast.gateway.plugins.interface import PLUGINS, load_plugins
from glycast.integrations.common.freshness import fresh_for_s
from glycast.integrations.mappings import TopicMapping
from glycast.integrations.nightscout.follower import Follower
from glycast.settings.plugin_tables import FEED_TABLES, RINGERS

_START = "start it with `sudo systemctl start glycast` or `glycast run`; `journalctl -u glycast` says why it stopped"


def check_broker(observed: Observations) -> Iterator[CheckResult]:
    settings, status = observed.settings, observed.status
    if observed.broker_problem:
        yield CheckResult(FAIL, observed.broker_problem)
        return
    yield CheckResult(OK, f"{settings.broker.url} accepts {settings.broker.username or 'a client without a login'}")
    if status == "online":
        yield CheckResult(OK, f"the gateway {settings.name} is online")
    elif status:
        yield CheckResult(FAIL, f"the gateway {settings.name} is offline; {_START}")
    else:
        unseen = f"no gateway named {settings.name} has been here, or the access list hides it"
        yield CheckResult(FAIL, f"{unseen}; give it the same settings as this command, and {_START}")
    others = (name for name in PLUGINS if name not in (*FEED_TABLES, *RINGERS))
    yield from observed.complaints("alarm", "settings", "broker", "gateway", "model", "learning", *others)


def check_feeds(observed: Observations) -> Iterator[CheckResult]:
    for name, plugin in load_plugins(observed.settings).items():
        if isinstance(plugin, TopicMapping):
            yield from check_access(observed.settings.broker, plugin.topics)
        elif isinstance(plugin, Follower):
            try:
                plugin.site.get("entries", {"count": "1"})
                yield CheckResult(OK, f"{name}: {plugin.site.name} answers")
            except GlycastError as error:
                yield CheckResult(FAIL, f"{name}: {error}")
    yield from observed.complaints(*FEED_TABLES)
    for name in observed.settings.people:
        yield _check_readings(observed, name)


def _check_readings(observed: Observations, name: str) -> CheckResult:
    if name not in observed.newest_readings:
        cure = f"set up a feed, or send one with `glycast log fingerstick VALUE --person {name}`"
        return CheckResult(WARN, f"{name}: no reading has come yet; {cure}")
    time_s, kind = observed.newest_readings[name]
    age_s = observed.now_s - time_s
    text = f"{name}: the newest reading ({kind}) is {span(age_s)} old"
    if kind == "cgm" and age_s > fresh_for_s(observed.settings.people[name].alerts):
        if silence := observed.expected_silence(name):
            why = "the sensor's warm-up" if silence[0] == "warm_up" else "the time away"
            until = clock_time(silence[1], observed.settings.people[name].zone or find_zone(None))
            return CheckResult(OK, f"{text}, and none is expected until {why} ends at {until}")
        return CheckResult(
            FAIL, f"{text}; check the sensor and what uploads it; `glycast watch` shows what is rejected"
        )
    return CheckResult(WARN, f"{text}; log a new one") if age_s > DAY_S else CheckResult(OK, text)
