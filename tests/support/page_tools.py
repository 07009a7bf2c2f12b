"""The npm packages that check the page and the schema."""

import pytest

from support.paths import PROJECT


def page_tool(path):
    """A file under node_modules. The test is skipped without it."""
    if not (file := PROJECT / "node_modules" / path).exists():
        pytest.skip("the npm packages are not installed; `make page-tools` does that")
    return file
