"""`metarail leaderboard`, and the options that `run` and `report` share with it."""

import math
import re
from pathlib import Path
from typing import Annotated

import typer

from metarail.core.errors import InputError, suggestion

BOARD_FORMATS = ("table", "json", "csv", "markdown", "latex", "journal")
_OTHER_NAMES = {"tex": "latex", "md": "markdown", "text": "table", "txt": "table"}


def board_format(text: str) -> str:
    name = _OTHER_NAMES.get(text.lower(), text.lower())
    if name not in BOARD_FORMATS:
        raise typer.BadParameter(f"there is no format {text!r}. {suggestion(text, BOARD_FORMATS)}")
    return name


def whole_number(text: str) -> int:
    """A count from 1, written as 1000, 1e3 or 1,000."""
    grouped = re.fullmatch(r"\d{1,3}(,\d{3})+", text.strip())
    try:
        number = float(text.replace(",", "") if grouped else text)
    except ValueError:
        number = math.nan
    if not (number >= 1 and number.is_integer()):
        raise typer.BadParameter(f"{text!r} should be a whole number from 1, such as 1000 or 1e3.")
    return int(number)


BoardFormatOption = Annotated[
    str,
    typer.Option(
        "--format",
        metavar="FORMAT",
        parser=board_format,
        help=f"One of: {', '.join(BOARD_FORMATS)}.",
    ),
]
DetailOption = Annotated[
    bool, typer.Option("--detail", help="Print every table, in place of the one-screen summary.")
]
ProblemsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--problem", metavar="NAME", help="Only this problem, or a pattern. May be repeated."
    ),
]
AlgorithmsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--algorithm", metavar="LABEL", help="Only this algorithm, or a pattern. May be repeated."
    ),
]
EarlierBudgetOption = Annotated[
    int | None,
    typer.Option(
        "--budget",
        metavar="N",
        parser=whole_number,
        help="Rank as if the runs had stopped at N evaluations.",
    ),
]
TargetOption = Annotated[
    str | None,
    typer.Option(
        metavar="GAP",
        help="The gap that counts as a hit, as 0.001 or 0.1%. By default each problem has its own.",
    ),
]
AgainstOption = Annotated[
    str | None,
    typer.Option(metavar="LABEL", help="Mark this algorithm, and compare each other one with it."),
]
IndicatorOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="What ranks a front: hypervolume (the default) or igd+."),
]


def command(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR",
            help="Folders that `metarail run` or `rank` wrote, or `baselines`, ranked as one.",
        ),
    ],
    problem: ProblemsOption = None,
    algorithm: AlgorithmsOption = None,
    budget: EarlierBudgetOption = None,
    target: TargetOption = None,
    against: AgainstOption = None,
    indicator: IndicatorOption = None,
    detail: DetailOption = False,
    format: BoardFormatOption = "table",
) -> None:
    """Print the leaderboard of stored results."""
    from metarail.api.leaderboard import board_of, loaded
    from metarail.output.leaderboard import print_board

    gap = target_gap(target)
    options = (problem or (), algorithm or (), budget, gap, against, indicator)
    board = board_of(loaded(folders), *options)
    print_board(board, format, detail)


def target_gap(text: str | None) -> float | None:
    if text is None:
        return None
    number = text.strip()
    try:
        gap = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
    except ValueError:
        gap = math.nan
    if not 0 <= gap < math.inf:
        raise InputError(f"--target is {text!r}, but should be a gap such as 0.001 or 0.1%.")
    if gap >= 1 and not number.endswith("%"):
        raise InputError(
            f"--target {number} is a fraction, and so a gap of {gap * 100:g} %. Write {number}% "
            f"for {number} per cent, or {gap * 100:g}% if you mean that."
        )
    return gap
