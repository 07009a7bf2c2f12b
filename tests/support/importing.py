"""Runs `glycast import` in this process, on files that a test writes."""

import contextlib
import csv
import io
import json
from typing import NamedTuple

from glycast.cli import main


class Imported(NamedTuple):
    status: int
    diary: str
    said: str

    @property
    def rows(self):
        """Each event as `time kind value [detail] [minutes]`, read with the csv module alone."""
        names = ("time", "kind", "value", "detail", "minutes")
        return [" ".join(filter(None, map(row.get, names))) for row in csv.DictReader(io.StringIO(self.diary))]

    def of(self, kind):
        rows = csv.DictReader(io.StringIO(self.diary))
        return [(row["time"], float(row["value"])) for row in rows if row["kind"] == kind]


def run_import(*arguments, zone="UTC"):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(["import", *map(str, arguments), *(["--timezone", zone] if zone else [])])
    return Imported(status, out.getvalue(), err.getvalue())


def import_contents(folder, *contents, flags=(), zone="UTC"):
    """Each content is text, bytes, or a list to write as JSON. The names give no hint of the format."""
    paths = [folder / f"file{number}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        text = json.dumps(content, indent=1) if isinstance(content, list) else content
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return run_import(*paths, *flags, zone=zone)
