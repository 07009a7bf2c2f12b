import io

import pytest

from glycast.domain.errors import GlycastError
from glycast.domain.events import Event
from glycast.formats.diary import read_diary, write_diary

EVENTS = [
    Event(1772350200.0, "cgm", 99.1),
    Event(1772350200.5, "basal_rate", 0.0, minutes=30.0, id='=HYPERLINK("x"), 1'),
    Event(1772350260.0, "basal", 12.0, "@home", id="'quoted"),
]


def written():
    out = io.StringIO()
    write_diary(EVENTS, out)
    return out.getvalue()


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_a_diary_reads_back_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "d.csv").write_text(written(), encoding, newline=newline)
    assert read_diary(tmp_path / "d.csv") == (EVENTS, [])


def test_no_cell_is_a_formula():
    assert "\"'=HYPERLINK" in written() and ",'@home" in written()


def test_a_bad_row_is_named_and_the_rest_goes_on(tmp_path):
    rows = [
        "Time;Kind;Value;Detail;Unit",
        "2026-03-01T07:30Z;cgm;5,5;;mmol/L",
        "",
        "soon;cgm;100;",
        "2026-03-01T08:00Z;carbs;9",
    ]
    (tmp_path / "d.csv").write_text("\n".join(rows))
    events, bad_rows = read_diary(tmp_path / "d.csv")
    assert [event.value for event in events] == [99.1, 9]
    assert [(row.line, "ISO 8601" in str(row.error)) for row in bad_rows] == [(4, True)]


def test_another_file_is_refused(tmp_path):
    (tmp_path / "d.csv").write_text("date,glucose\n")
    with pytest.raises(GlycastError, match="not a diary"):
        read_diary(tmp_path / "d.csv")
