"""The clock and the disk."""

import contextlib
import os
import shutil
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from glycast.core.evidence.clock import SKEW_S
from glycast.doctor.findings import FAIL, OK, WARN, CheckResult, span
from glycast.doctor.observations import Observations
from glycast.domain.errors import GlycastError
from glycast.domain.system import HAS_FILE_OWNERS
from glycast.domain.times import format_time
from glycast.gateway.clock import is_synchronized
from glycast.gateway.storage.database import open_read_only

FULL_MB, LOW_MB = 20, 300
_SET_CLOCK = "connect the network and run `sudo timedatectl set-ntp true`"


def check_clock(observed: Observations) -> Iterator[CheckResult]:
    now, synchronized = format_time(observed.now_s // 1), is_synchronized()
    ahead_s = max((time_s for time_s, _ in observed.newest_readings.values()), default=0.0) - observed.now_s
    if ahead_s > SKEW_S:
        yield CheckResult(FAIL, f"it says {now}, {span(ahead_s)} before the newest reading; {_SET_CLOCK}")
    elif synchronized is False:
        yield CheckResult(WARN, f"it says {now}, and has not been synchronised since booting; {_SET_CLOCK}")
    else:
        source = "synchronised" if synchronized else "the system does not say whether it is synchronised"
        yield CheckResult(OK, f"it says {now} ({source})")


def check_disk(observed: Observations) -> Iterator[CheckResult]:
    state = observed.settings.state.absolute()
    # Unlike Path.exists, this does not raise for a folder that may not be entered.
    folder = next(folder for folder in (state, *state.parents) if os.path.exists(folder))  # noqa: PTH110
    if not folder.is_dir() or not os.access(folder, os.R_OK | os.W_OK | os.X_OK):
        yield CheckResult(FAIL, f"cannot write in {state}; run this as the gateway's user, or choose another --state")
        return
    free_mb = shutil.disk_usage(folder).free // 10**6
    level = FAIL if free_mb < FULL_MB else WARN if free_mb < LOW_MB else OK
    yield CheckResult(level, f"{free_mb:,} MB are free for {state}" + ("" if level == OK else "; make room"))
    if observed.journal.exists():
        yield _check_journal(observed.journal)
    for aside in sorted(state.glob("damaged-*.sqlite")):
        yield CheckResult(WARN, f"{aside} was set aside as damaged; check the SD card and power supply, then delete it")
    yield from observed.complaints("disk")


def _check_journal(path: Path) -> CheckResult:
    try:
        with contextlib.closing(open_read_only(path)) as journal:
            if (verdict := journal.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(" ".join(verdict.split()))
            events = journal.execute("SELECT count(*) FROM events WHERE NOT deleted").fetchone()[0]
    except GlycastError as error:
        return CheckResult(FAIL, str(error))
    except sqlite3.OperationalError as error:
        return CheckResult(FAIL, f"cannot read {path} ({error}); run this as the gateway's user")
    except sqlite3.Error as error:
        return CheckResult(FAIL, f"{path} is damaged ({error}); restart the gateway, which recovers what it can")
    if HAS_FILE_OWNERS and path.stat().st_mode & 0o007:
        return CheckResult(WARN, f"other users may open the journal; run `chmod 600 {path}`")
    return CheckResult(OK, f"the journal is sound; events stored: {events:,}")
