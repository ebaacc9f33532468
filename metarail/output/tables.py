"""Tables on screen and as CSV. Text stays text, and no value is cut short."""

import csv
import math
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import NamedTuple, TextIO

from rich.cells import cell_len, chop_cells
from rich.console import Console
from rich.text import Text

from metarail.core.words import MISSING
from metarail.output.console import stdout

_LONGEST = 60


def file_stem(name: str, taken: set[str]) -> str:
    """A stem that is safe on any system and not yet in `taken`, to which it is added."""
    base = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:_LONGEST] or "unnamed"
    stem, copies = base, 1
    while stem in taken:
        copies += 1
        stem = f"{base}-{copies}"
    taken.add(stem)
    return stem


_LONGEST_UNBROKEN_WORD = 36
_NUMBER = re.compile(r"[-+<>≤≥~]? ?(\d|inf\b)[^A-Za-z]*(e[-+]?\d+)?[^A-Za-z]*( \S{1,4})?")
_KEPT_TOGETHER = re.compile(
    r"\(?p (?:=|at most|at least) \S+|\S*\d (?:kWh|kW|km/h|s|m|t|%)(?!\w)\S*|\S+"
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_FORMULA_STARTS = ("=", "+", "-", "@")


class _Column(NamedTuple):
    source: int
    padding: int
    width: int
    right: bool


def print_table(
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    title: str | None = None,
    text_columns: Container[int] | None = None,
    console: Console | None = None,
) -> None:
    """Print a table that fits the screen, as metarail's commands do.

    Numbers are right-aligned and never broken. Text and headings wrap. If that is not enough,
    the last columns follow in a second table, beside the first column again.

    Args:
        columns: The headings.
        rows: Text, numbers or `None`, one for each column.
        title: The words above it.
        text_columns: Which columns are text, by index. By default, those that hold any.
        console: A console of rich's. By default, the standard output.

    >>> metarail.print_table(["stop", "dwell (s)"], [["A1", 30]])
    stop  dwell (s)
    ───────────────
    A1           30
    """
    console = console or stdout()
    body = [[cell_text(value) for value in row] for row in rows]
    cells = [[row[index] for row in body] for index in range(len(columns))]
    numeric = [
        _all_numbers(each) if text_columns is None else index not in text_columns
        for index, each in enumerate(cells)
    ]
    headings = [one_line(each) for each in columns]
    least = list(map(_least_width, headings, cells, numeric))
    whole = [_widest([*name.split(), *each]) for name, each in zip(headings, cells, strict=True)]
    full = [_widest([name, *each]) for name, each in zip(headings, cells, strict=True)]
    if title:
        console.print(Text(one_line(title), style="bold"))
    for block in _blocks(least, console.width):
        sizes = ([each[index] for index in block] for each in (least, whole, full))
        paddings, widths = _fit(console.width, *sizes)
        layout = list(map(_Column, block, paddings, widths, (numeric[index] for index in block)))
        rule = "-" if console.options.ascii_only else "─"
        console.print(Text(_laid_out(headings, layout, heading=True), "bold"), soft_wrap=True)
        console.print(rule * (sum(paddings) + sum(widths)), style="dim", soft_wrap=True)
        if body:
            console.print(Text("\n".join(_laid_out(row, layout) for row in body)), soft_wrap=True)


def print_text(text: str, margin: str = "") -> None:
    """Print a paragraph that fits the screen, with each number beside its unit.

    Args:
        text: The paragraph.
        margin: What stands before its first line. The others are indented as far.

    >>> metarail.print_text("It saves 3 kWh.", margin="1. ")
    1. It saves 3 kWh.
    """
    screen = stdout()
    lines = wrapped(text, screen.width - len(margin))
    screen.print(margin + f"\n{' ' * len(margin)}".join(lines))


def write_csv(stream: TextIO, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write numbers in full, and an apostrophe before text that a spreadsheet would compute.

    `None`, NaN and the infinities are empty cells. Open a file with `newline=""`.
    """
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_csv_cell, columns))
    writer.writerows(map(_csv_cell, row) for row in rows)


def cell_text(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e12 else f"{value + 0.0:.6g}"
    return one_line(str(value))


def one_line(text: str) -> str:
    """The text with a space for each line break or other control character."""
    return _CONTROL.sub(" ", text)


def wrapped(text: str, width: int) -> list[str]:
    """The lines of a text, broken between words where that is possible."""
    if cell_len(text) <= width:
        return [text]
    lines: list[str] = []
    for word in _unbroken_parts(text, width):
        if lines and cell_len(lines[-1]) + 1 + cell_len(word) <= width:
            lines[-1] += f" {word}"
        else:
            lines += chop_cells(word, width)
    return lines


def _unbroken_parts(text: str, width: int) -> Iterator[str]:
    """The words, with each number kept beside its unit and each p beside its value."""
    for part in _KEPT_TOGETHER.findall(" ".join(text.split())):
        yield from [part] if cell_len(part) <= width else part.split()


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        text = value.replace("\r", " ")
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    if isinstance(value, bool):
        return str(value).lower()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _all_numbers(cells: Sequence[str]) -> bool:
    return all(_NUMBER.fullmatch(each) for each in cells if each not in ("", MISSING))


def _least_width(heading: str, cells: Sequence[str], numeric: bool) -> int:
    pieces = cells if numeric else [word for each in cells for word in each.split()]
    width = _widest([*heading.split(), *pieces])
    return width if numeric else min(width, _LONGEST_UNBROKEN_WORD)


def _blocks(widths: Sequence[int], room: int) -> list[list[int]]:
    """The columns of each table that is needed."""
    blocks = [[0]]
    for index in range(1, len(widths)):
        if len(blocks[-1]) > 1 and sum(widths[i] + 1 for i in blocks[-1]) + widths[index] > room:
            blocks.append([0])
        blocks[-1].append(index)
    if len(blocks) > 1 and len(blocks[-1]) == 2 and len(blocks[-2]) > 3:
        # Avoid a last table with only one new column.
        joined = [0, blocks[-2][-1], blocks[-1][-1]]
        if sum(widths[i] + 1 for i in joined) <= room:
            blocks[-2:] = [blocks[-2][:-1], joined]
    return blocks


def _fit(
    room: int, least: list[int], whole: list[int], full: list[int]
) -> tuple[list[int], list[int]]:
    """The space before each column, and its width.

    Columns are `full` with nothing wrapped, `whole` with only the heading wrapped, and `least`
    with every word on its own line. The widest columns shrink first.
    """
    boundaries = len(full) - 1
    padding = 2 if sum(whole) + boundaries > room >= sum(least) + 2 * boundaries else 1
    widths = [min(each, room) for each in full]
    for floors in (whole, least, [1, *least[1:]], [1] * len(full)):
        while sum(widths) + padding * boundaries > room:
            spare_widths = [width - floor for width, floor in zip(widths, floors, strict=True)]
            if max(spare_widths) <= 0:
                break
            widths[spare_widths.index(max(spare_widths))] -= 1
    spare = room - sum(widths) - boundaries
    return [0, *(2 if boundary < spare else 1 for boundary in range(boundaries))], widths


def _laid_out(row: Sequence[str], layout: Sequence[_Column], heading: bool = False) -> str:
    cells = [wrapped(row[column.source], column.width) for column in layout]
    lines = [""] * max(map(len, cells))
    for column, pieces in zip(layout, cells, strict=True):
        blank = [""] * (len(lines) - len(pieces))
        for index, piece in enumerate(blank + pieces if heading else pieces + blank):
            fill = " " * (column.width - cell_len(piece))
            lines[index] += " " * column.padding + (fill + piece if column.right else piece + fill)
    return "\n".join(line.rstrip() for line in lines)


def _widest(texts: Iterable[str]) -> int:
    return max([1, *map(cell_len, texts)])
