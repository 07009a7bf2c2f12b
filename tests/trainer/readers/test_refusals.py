"""Damaged, foreign and hostile files get one line that names the cause."""

import io
import random
import zipfile
from pathlib import Path

import openpyxl
import pytest

from support.importing import import_contents, run_import

SHEET = "Date,Time,Glucose,Carbs\n2026-03-14,07:30,101,20\n2026-03-14,12:30,140,55\n"
ENTITIES = '<!ENTITY a0 "lol">' + "".join(f'<!ENTITY a{n} "{f"&a{n - 1};" * 10}">' for n in range(1, 10))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook_with(name, change):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Date", "Glucose"])
    book.save(saved)
    with zipfile.ZipFile(saved) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    return zipped(members | {name: change(members[name])})


REFUSED = {
    "empty": (lambda: b"", "the file is empty"),
    "pdf": (lambda: b"%PDF-1.7 ...", "a PDF report"),
    "xls": (lambda: b"\xd0\xcf\x11\xe0" + bytes(600), "save it as .xlsx"),
    "rich text": (lambda: b"{\\rtf1\\ansi Date,Time,Glucose\\\n2026-03-14,07:30,112}", "save it as plain text"),
    "noise": (lambda: random.Random(0).randbytes(5000), "no export that glycast knows"),
    "page": (lambda: b"<!DOCTYPE html><html></html>", "is not from Apple Health"),
    "cut json": (lambda: b'[\n{"sgv": 100, "date": 1773473400000},\n{"sgv": 1', "JSON at line 3 is damaged"),
    "deep json": (lambda: b'{"a":' * 200_000, "is damaged"),
    "cut zip": (lambda: zipped({"a.csv": SHEET})[:-30], "zip is damaged"),
    "zip bomb": (lambda: zipped({"a.csv": bytes(40_000_000)}), "far more than any export"),
    "bomb of zips": (lambda: zipped({f"{n}": zipped({"a": bytes(9_000_000)}) for n in range(3)}), "far more than"),
    "endless rows": (lambda: SHEET + "\n" * 7_000_000, "over 6,000,000 lines"),
    "deep zips": (lambda: zipped({"a": zipped({"b": zipped({"c": zipped({"d": SHEET})})})}), "far more than"),
    "bzip2": (lambda: zipped({"a.csv": SHEET}, zipfile.ZIP_BZIP2), "packed in an unusual way"),
    "entities": (lambda: f'<!DOCTYPE HealthData [{ENTITIES}]><HealthData a="&a9;"/>', "declares entities"),
    "utf-16 entities": (lambda: f"<!DOCTYPE patient [{ENTITIES}]><patient/>".encode("utf-16"), "declares entities"),
    "deep xml": (lambda: "<HealthData>" + "<a>" * 100, "nested over"),
    "endless element": (lambda: '<HealthData a="' + "x" * 10_000_000, "element is over"),
    "cut xml": (lambda: "<HealthData><Record", "XML is damaged"),
    "workbook bomb": (lambda: workbook_with("xl/styles.xml", lambda _: bytes(40_000_000)), "far more than"),
    "workbook entities": (
        lambda: workbook_with("xl/worksheets/sheet1.xml", lambda xml: f"<!DOCTYPE a [{ENTITIES}]>".encode() + xml),
        "workbook cannot be opened",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused(tmp_path, name):
    make, cause = REFUSED[name]
    result = import_contents(tmp_path, make())
    assert (result.status, result.diary) == (1, "")
    assert cause in result.said and result.said.count("\n") == 1 and "file0" in result.said


def test_a_missing_file_is_named(tmp_path):
    assert "absent.csv: No such file" in run_import(tmp_path / "absent.csv").said


def test_a_folder_s_other_files_are_passed_over_by_name(tmp_path):
    (tmp_path / "march").mkdir()
    (tmp_path / "march" / "log.csv").write_text(SHEET)
    (tmp_path / "march" / "._log.csv").write_bytes(bytes(100))
    (tmp_path / "letter.txt").write_text("Dear doctor, here it is.")
    (tmp_path / "settings.json").write_text('{"cut": ')
    result = run_import(tmp_path)
    assert len(result.rows) == 4 and "passed over" in result.said and "letter.txt" in result.said


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_damage_ends_in_a_traceback(tmp_path, seed):
    chance = random.Random(seed)
    samples = [
        SHEET.encode(),
        b"time,kind,value,detail,minutes,id\n2026-03-14T08:00:00Z,basal_rate,1,,30,a\n",
        b'[{"sgv": 100, "date": 1773473400000}, {"eventType": "Temp Basal", "created_at": "2026-03-14T08:00:00Z", '
        b'"percent": 20, "duration": 30}, '
        b'{"store": {"a": {"timezone": "UTC", "basal": [{"time": "00:00", "value": 1}]}}}]',
        b'[{"type": "bolus", "time": "2026-03-14T08:00:00Z", "normal": 1, "extended": 2, "duration": 3600000}]',
        b'<patient><bolus><event ts_begin="02-03-2027 10:00:00" ts_end="02-03-2027 10:30:00" dose="3"/>'
        b"</bolus></patient>",
        zipped({"a.csv": SHEET}),
        *(
            path.read_bytes()
            for path in chance.sample(sorted(Path(__file__).with_name("cases").glob("*.[cx][sm][vl]")), 12)
        ),
    ]
    junk = [b"", b'"', b",", b"\n", b"-", b"9" * 30, b"e99", b"null", b"[", b"\xff", b"\0", b":", b"\xc2\xb2"]
    for _ in range(150):
        data = bytearray(chance.choice(samples))
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            data[at : at + chance.randrange(3)] = chance.choice(junk)
        result = import_contents(tmp_path, bytes(data))
        assert result.status == 0 or result.said.splitlines()[-1].startswith("glycast: ")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"notes.txt": "hello", "report.pdf": "%PDF-1.7"}), "report.pdf: this is a PDF report"),
        (zipped({"content.xml": "<a/>", "mimetype": "application/vnd.oasis.opendocument.spreadsheet"}), "OpenDocument"),
        (zipped({"[Content_Types].xml": "<Types/>", "word/document.xml": "<w:document/>"}), "a Word document"),
        (zipped({"Index/Document.iwa": bytes(9), "preview.txt": "a"}), "a Numbers or Pages document"),
        (zipped({"log.csv": "{\\rtf1 Date,Glucose}", "notes.txt": "hello"}), "log.csv: this is rich text"),
        (zipped({}), "there is no file"),
        ("<html><table><tr><td>Date", "save it as .xlsx or CSV"),
        ("Date,Time,Glucose\n", "with no readings, doses or meals; export days that have some"),
        ("Date,Time,Glucose\n2026-02-30,07:30,101", "as in line 2: the date '2026-02-30' is not possible"),
        ("Date,Time,Carb servings\n2026-03-14,07:30,3", "--exchange-grams"),
        ("Date,Time,Insulin on board\n2026-03-14,07:30,3", "'Insulin on board' is what is still acting"),
        ("Date,Time,Glucose\n2026-03-14,07:30,fine", "hold no numbers"),
        ("Date,Count\n2026-03-14 07:30,104", "the heading 'Count' does not say what its numbers are"),
        ("Date,Count,Fasting\n2026-03-14 07:30,104,True", "'Count' (its heading does not say what its numbers are)"),
        ("Date,,Fasting\n2026-03-14 07:30,104,True", "number 2 (its heading does not say"),
        ("Start,Glucose\n2026-03-14,104", "if column 'Start' holds it, name it with --column date=NAME"),
        ("Date,Glucose\n2026-03-14,101\n2026-03-15,120", "no times of day"),
        ("Time,Glucose\n07:30,101\n12:30,120", "no column holds dates"),
        (
            "Type,EventID,EventDateTime,IOB\nIOB,81,2026-03-14T08:00:00,3",
            "recognised as Tandem, but no line has anything",
        ),
        ('<HealthData><Record type="BodyMass"/></HealthData>', "recognised as Apple Health, with no readings"),
        ("<HealthData>\n<Record>\n<Record/>\n</HealthData>", "damaged or cut short at line 4"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_the_last_line_names_the_true_cause(tmp_path, content, cause):
    result = import_contents(tmp_path, content)
    assert result.status == 1 and cause in result.said.splitlines()[-1]
