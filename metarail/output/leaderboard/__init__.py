"""Writes a `Board` in each format. All of its figures come from `metarail.analysis`."""

import sys

from rich.console import Console
from rich.text import Text

from metarail.analysis.board import Board, build_board
from metarail.experiment.results import Results
from metarail.output import console
from metarail.output.leaderboard.data import as_json, as_rows
from metarail.output.leaderboard.latex import as_journal
from metarail.output.leaderboard.markup import as_latex, as_markdown
from metarail.output.leaderboard.page import page
from metarail.output.leaderboard.screen import Terminal, screen
from metarail.output.leaderboard.verdict import notices
from metarail.output.tables import one_line, print_table, wrapped, write_csv

_LEAST_HEIGHT = 40
"""A shorter terminal scrolls a little, which is better than losing the grid."""
_LINES_AFTER = 2
"""One says where the results are, and one holds the prompt."""


def print_leaderboard(results: Results, format: str = "table", detail: bool = False) -> None:
    print_board(build_board(results), format, detail)


def print_board(board: Board, format: str = "table", detail: bool = False) -> None:
    """`format` is table, json, csv, markdown, latex or journal.

    In a terminal, a table fills one screen, unless `detail` asks for every figure.
    """
    if format == "table":
        out = console.stdout()
        (print_screen if out.is_terminal and not detail else _print_page)(board, out)
    elif format == "json":
        console.print_json(as_json(board))
    elif format == "csv":
        write_csv(sys.stdout, *as_rows(board))
    elif format == "journal":
        sys.stdout.write(as_journal(board))
    else:
        sys.stdout.write({"markdown": as_markdown, "latex": as_latex}[format](page(board)))
    if format in ("csv", "journal"):
        # These formats have no place for notices, so they are printed as warnings.
        for notice in notices(board):
            console.warning(notice)


def print_screen(board: Board, out: Console) -> None:
    height = max(out.height, _LEAST_HEIGHT) - _LINES_AFTER
    lines = screen(board, Terminal(out.width, height, out.encoding))
    out.print(Text("\n").join(lines), soft_wrap=True)


def _print_page(board: Board, out: Console) -> None:
    shown = page(board)

    def say(sentences: list[str], style: str = "") -> None:
        for sentence in sentences:
            out.print(Text("\n".join(wrapped(one_line(sentence), out.width)), style))

    say(shown.verdicts, "bold")
    say(shown.notices, "yellow")
    say([shown.summary], "dim")
    for table in shown.tables:
        out.print()
        say([table.title], "bold")
        if table.rows:
            print_table(table.columns, table.rows, text_columns=table.text_columns, console=out)
        say(table.notes)
    out.print()
    say(shown.legend, "dim")
    if out.is_terminal and sum(len(each.rows) + 5 for each in shown.tables) > out.height:
        # By now the top has scrolled out of sight.
        out.print()
        say(shown.verdicts, "bold")
