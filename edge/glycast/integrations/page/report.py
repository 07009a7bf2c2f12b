"""The glucose report, for the page."""

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path

from glycast.domain.errors import GlycastError
from glycast.domain.units import glucose_unit
from glycast.gateway.plugins.interface import Host
from glycast.integrations.page.child import ChildWork

PERIODS_DAYS = (7, 14, 30, 90)
LONGEST_S = 120.0  # the child runs only when the processor is otherwise idle, and a Pi may be learning meanwhile


class ReportMaker:
    """Makes one person's reports."""

    def __init__(self, host: Host, person: str) -> None:
        self._host, self._person = host, person
        self._child = ChildWork("report")

    def html(self, query: Mapping[str, str]) -> str:
        """The report for the query's `days` and `unit`. It blocks, so call it from one of the server's threads."""
        if (days := query.get("days", "")) not in [str(each) for each in PERIODS_DAYS]:
            raise GlycastError(f"days must be one of {', '.join(map(str, PERIODS_DAYS))}")
        host, person = self._host, self._person
        order = {
            "state": str(host.settings.state),
            "person": person,
            "days": int(days),
            "unit": glucose_unit(query.get("unit") or host.settings.people[person].unit),
            "zone": host.zone(person).key,
            "now_s": host.now_s(),
        }
        with self._child.turn(), tempfile.TemporaryDirectory(prefix="glycast-report-") as folder:
            out = Path(folder, "report.html")
            self._child.run("glycast.gateway.report_child", [json.dumps(order | {"out": str(out)})], LONGEST_S)
            return out.read_text(encoding="utf-8")

    def stop(self) -> None:
        self._child.stop()
