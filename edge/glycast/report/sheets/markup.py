"""Builds HTML in which text stays text: whatever did not come from `tag` is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from glycast.report.wording import ReportFigure

SCREEN_ONLY, PRINT_ONLY = "screen-only", "print-only"
NOTHING = "\N{EN DASH}"  # stands where nothing was recorded, which is not the same as zero


class SafeHtml(str):
    """Markup that `tag` has made."""


class SheetPart(NamedTuple):
    """A part whose length depends on the data, with the most that it takes up on paper."""

    html: SafeHtml
    height_mm: float


Content = str | Iterable["Content"]


def joined(*content: Content) -> SafeHtml:
    return SafeHtml(
        "".join(
            each if isinstance(each, SafeHtml) else escape(each) if isinstance(each, str) else joined(*each)
            for each in content
        )
    )


def tag(name: str, *content: Content, **attributes: object) -> SafeHtml:
    """`name` may carry classes, as in "p.muted". An underscore in an attribute's name becomes a hyphen."""
    element, *classes = name.split(".")
    named = {"class": " ".join(filter(None, classes))} | attributes
    written = "".join(f' {key.replace("_", "-")}="{escape(str(value))}"' for key, value in named.items() if value != "")
    return SafeHtml(f"<{element}{written}>{joined(*content)}</{element}>")


def section(title: str, remark: Content, *content: Content, style: str = "") -> SafeHtml:
    return tag(f"section.{style}", tag("h2", title, " ", tag("small", remark)), *content)


def table(style: str, headings: Sequence[Content], rows: Iterable[SafeHtml]) -> SafeHtml:
    """On a narrow screen, a wide table scrolls within its frame, which takes the focus so that keys can scroll it."""
    head = tag("thead", tag("tr", (tag("th", each, scope="col") for each in headings)))
    return tag("div.frame", tag(f"table.{style}", head, tag("tbody", rows)), tabindex="0")


def row(heading: Content, cells: Iterable[Content], style: str = "") -> SafeHtml:
    return tag(f"tr.{style}", tag("th", heading, scope="row"), (tag("td", each) for each in cells))


def figure_list(figures: Iterable[ReportFigure], style: str) -> SafeHtml:
    items = (
        tag("div", tag("dt", name), tag("dd", tag("b", value), " ", tag("small", remark)))
        for name, value, remark in figures
    )
    return tag(f"dl.{style}", items)
