"""How results show in a notebook: as short tables, whatever their size, and as figures."""

from collections.abc import Callable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, TypeVar

from metarail.core.words import MISSING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_COLUMNS = 30, 14
_ITEMS_PRINTED = 10

Item = TypeVar("Item")

draw: Callable[[Any, str | None], "Figure"]
"""Draws a result for its `plot()`. The package sets it, since the core holds no drawing code."""


def html_table(title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """The first rows and columns of a table, with a note of how many there are in all."""
    if len(rows) > _MOST_ROWS:
        title += f" (the first {_MOST_ROWS} of {len(rows):,} rows)"
    if len(columns) > _MOST_COLUMNS:
        title += f" (the first {_MOST_COLUMNS} of {len(columns):,} columns)"
    body = "".join(_html_row("td", row) for row in rows[:_MOST_ROWS])
    caption = f"<caption>{escape(title)}</caption>" if title else ""
    return f"<table>{caption}<thead>{_html_row('th', columns)}</thead><tbody>{body}</tbody></table>"


def html_paragraphs(*sentences: str) -> str:
    return "".join(f"<p>{escape(each)}</p>" for each in sentences)


def _html_row(tag: str, cells: Sequence[object]) -> str:
    texts = (
        MISSING if each is None else f"{each:.6g}" if isinstance(each, float) else str(each)
        for each in cells[:_MOST_COLUMNS]
    )
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"


class BriefList(list[Item]):
    """A list that prints only its first items."""

    def __repr__(self) -> str:
        more = [f"... and {len(self) - _ITEMS_PRINTED:,} more"] * (len(self) > _ITEMS_PRINTED)
        return "[" + ",\n ".join([*map(repr, self[:_ITEMS_PRINTED]), *more]) + "]"
