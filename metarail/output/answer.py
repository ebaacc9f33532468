"""An answer in railway terms: on screen, as JSON and as files."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from metarail.core.problems.answer import Answer, Cell, Table
from metarail.core.words import MISSING, heading, words_and_unit
from metarail.output import console
from metarail.output.tables import cell_text, print_table, wrapped, write_csv
from metarail.studies.solution import Solution

_MOST_DECIMALS = {"kWh": 3, "%": 2, "s": 2, "m": 1}


def present(solution: Solution, format: str, out: Path | None) -> None:
    """Print the answer under its headline, or as JSON with its summary's keys, and save it."""
    headline, summary, answer = solution.headline, solution.summary, solution.answer
    # Saving comes first, so that a pipe which closes early loses no file.
    saved = save_answer(answer, out) if out else []
    if format == "json":
        console.print_json({**dict(answer.figures), **summary, **_as_json(answer)})
    else:
        _print(headline, answer)
    if out:
        names = ", ".join(path.name for path in saved)
        console.stderr().print(f"Saved in {out}: {names}.")


def _print(headline: str, answer: Answer) -> None:
    screen = console.stdout()
    _print_sentences([headline], "bold")
    figures = [(*words_and_unit(key), _figure(key, value)) for key, value in answer.figures]
    if figures:
        screen.print()
    width = max((len(words) for words, _, _ in figures), default=0)
    for words, unit, value in figures:
        screen.print(f"{words:<{width}}  {value} {'' if value == MISSING else unit}".rstrip())
    for table in answer.tables:
        if table.on_screen:
            screen.print()
            columns = [heading(column) for column in table.columns]
            print_table(columns, _aligned(table), title=table.title)
    if answer.sentences:
        screen.print()
        _print_sentences(answer.sentences)


def _print_sentences(sentences: Sequence[str], style: str | None = None) -> None:
    screen = console.stdout()
    for line in "\n".join(sentences).splitlines():
        screen.print("\n".join(wrapped(line, screen.width)), style=style)


def _aligned(table: Table) -> list[tuple[object, ...]]:
    """Give a column's real numbers the same decimals."""
    columns = []
    for key, cells in zip(table.columns, zip(*table.rows, strict=True), strict=False):
        decimals = max(
            (_decimals(key, each) for each in cells if isinstance(each, float)), default=0
        )
        columns.append(
            [f"{each:z.{decimals}f}" if isinstance(each, float) else each for each in cells]
        )
    return list(zip(*columns, strict=True))


def _figure(key: str, value: Cell) -> str:
    return f"{value:z.{_decimals(key, value)}f}" if isinstance(value, float) else cell_text(value)


def _decimals(key: str, value: float) -> int:
    """The decimals that show six digits, but no more than are useful in this unit."""
    most = _MOST_DECIMALS.get(words_and_unit(key)[1], 12)
    text = np.format_float_positional(round(value, most), 6, fractional=False, trim="-")
    return len(text.partition(".")[2])


def _as_json(answer: Answer) -> dict[str, Any]:
    saving = answer.saving
    return {
        "saving": saving and {**asdict(saving), "share": saving.share, "amount": saving.amount},
        "notes": list(answer.notes),
        "tables": {table.name: table.records() for table in answer.tables},
    }


def save_answer(answer: Answer, folder: Path) -> list[Path]:
    from metarail.output.pictures import save_pictures

    saving = _as_json(answer)["saving"] or {}
    figures = [*answer.figures, *((f"saving_{key}", value) for key, value in saving.items())]
    files = {"summary": (("figure", "value"), figures)}
    folder.mkdir(parents=True, exist_ok=True)
    saved = []
    for name, (columns, rows) in (
        files | {t.name: (t.columns, t.rows) for t in answer.tables}
    ).items():
        saved.append(folder / f"{name}.csv")
        # The byte-order mark makes Excel read Chinese stop names.
        marked = any(isinstance(cell, str) and not cell.isascii() for row in rows for cell in row)
        with saved[-1].open("w", encoding="utf-8-sig" if marked else "utf-8", newline="") as file:
            write_csv(file, columns, rows)
    for name, write in answer.files.items():
        saved.append(folder / Path(name).name)
        write(saved[-1])
    return saved + save_pictures(answer.pictures, folder)
