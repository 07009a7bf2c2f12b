"""docs/reference/python.md is a promise, so its example is run and its signatures are checked."""

import importlib
import inspect
import re

import pytest

from support.models import person
from support.paths import PROJECT
from support.studies import saved

PAGE = (PROJECT / "docs" / "reference" / "python.md").read_text()


@pytest.mark.slow
def test_the_example_runs(tmp_path, monkeypatch):
    saved(person(False, 30), tmp_path / "diary.csv")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    assert names["refused"] == []
    assert names["after_meal"].mean[24] > names["plain"].mean[24]
    assert 0 < names["tonight"] < 1


def test_each_name_takes_the_arguments_that_the_page_gives():
    checked, owner = 0, None
    for first, second in re.findall(r"^\|(.*?)\|(.*?)\|", PAGE, re.MULTILINE):
        if module := re.fullmatch(r" `(glycast[\w.]+)` ", first):
            owner = importlib.import_module(module[1])
        is_method = "(" in first
        for name, arguments in re.findall(r"`(\w+)\((.*?)\)`", first if is_method else second * bool(owner)):
            holder = importlib.import_module("glycast.model.forecaster").Forecaster if is_method else owner
            documented = re.findall(r"\w+", arguments)
            assert (
                list(inspect.signature(getattr(holder, name)).parameters)[is_method:][: len(documented)] == documented
            )
            checked += 1
    assert checked >= 15
