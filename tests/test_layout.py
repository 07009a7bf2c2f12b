"""Habits of the source that no linter holds."""

import ast
import re
from collections import Counter

from support.paths import PROJECT

SOURCES = [path for folder in ("edge", "trainer") for path in (PROJECT / folder).rglob("*.py")]
CLASSES = [node for path in SOURCES for node in ast.parse(path.read_text()).body if isinstance(node, ast.ClassDef)]
PAGES = [*PROJECT.glob("*.md"), *(PROJECT / "docs").rglob("*.md"), PROJECT / "exported_models" / "README.md"]


def test_no_class_name_is_used_twice():
    counts = Counter(node.name for node in CLASSES if not node.name.startswith("_"))
    assert counts
    assert [name for name, count in counts.items() if count > 1] == []


def test_each_public_class_says_what_it_is_for():
    assert [node.name for node in CLASSES if not node.name.startswith("_") and not ast.get_docstring(node)] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_each_link_in_the_manual_leads_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", page.read_text())]
    broken = []
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: {link}")
    assert links
    assert broken == []
