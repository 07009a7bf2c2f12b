"""Small made-up files, each of a kind that is easily misread, with the totals that are right for it."""

import json
from pathlib import Path
from statistics import mean

import pytest

from support.importing import run_import

FOLDER = Path(__file__).with_name("cases")
CASES = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    case = CASES[name]
    result = run_import(FOLDER / name, zone=case["timezone"])
    if "want" not in case:
        assert result.status == 1 and case["refused"] in result.said.replace(name, "")
        return
    assert result.status == 0
    for kind, wanted in case["want"].items():
        values = [value for _, value in result.of(kind)]
        for figure, right in wanted.items():
            found = {"count": len, "sum": sum, "mean": mean}[figure](values)
            assert found == pytest.approx(right, abs=0.1 if figure == "mean" else 0.01), (kind, figure)
    assert result.rows[0].startswith(case.get("first", ""))
