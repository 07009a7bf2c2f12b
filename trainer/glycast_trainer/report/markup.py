"""Small pieces of HTML. Whatever is passed as text is escaped."""

from datetime import datetime
from html import escape
from zoneinfo import ZoneInfo

from glycast_trainer.evaluation.wording import TextTable


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def section(name: str, title: str, *parts: str) -> str:
    return f'<section id="{name}"><h2>{escape(title)}</h2>\n' + "\n".join(parts) + "</section>"


def legend(*keys: tuple[str, str]) -> str:
    """Pairs of a mark's style and its meaning."""
    items = "".join(f'<li><i class="key {style}"></i>{escape(text)}</li>' for style, text in keys)
    return f'<ul class="legend">{items}</ul>'


def table(grid: TextTable, marked: str = "") -> str:
    header = "".join(f'<th scope="col">{escape(text)}</th>' for text in grid.header)
    rows = "".join(
        f'<tr class="{"marked" if name == marked else ""}"><th scope="row">{escape(name)}</th>'
        + "".join(f"<td>{escape(cell) or '&ndash;'}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in grid.rows
    )
    return f'<div class="wide"><table><caption>{escape(grid.title)}</caption><tr>{header}</tr>{rows}</table></div>'


def bars(rows: list[tuple[str, float, str, bool]]) -> str:
    """Rows of a label, a length, its figure and whether it is glycast's."""
    longest = max(length for _, length, _, _ in rows) or 1.0
    items = "".join(
        f'<span>{escape(label)}</span><div><i class="{"ours" if is_ours else ""}" '
        f'style="width:{70 * length / longest:.1f}%"></i><b>{escape(figure)}</b></div>'
        for label, length, figure, is_ours in rows
    )
    return f'<div class="bars">{items}</div>'


def day_name(time_s: float, zone: ZoneInfo, form: str = "{0.day} {0:%B %Y}") -> str:
    return form.format(datetime.fromtimestamp(time_s, zone))
