"""`metarail report`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from metarail.cli.leaderboard import (
    AgainstOption,
    AlgorithmsOption,
    EarlierBudgetOption,
    IndicatorOption,
    ProblemsOption,
    TargetOption,
    target_gap,
)
from metarail.cli.options import Format, FormatOption
from metarail.output import console


class FigureFormat(StrEnum):
    SVG = "svg"
    PDF = "pdf"
    PNG = "png"


class ConvergenceAxis(StrEnum):
    GAP = "gap"
    VALUE = "value"


def command(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR",
            help="Folders that `metarail run`, `rank` or `tune` wrote, or `baselines`, ranked as "
            "one.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", file_okay=False, help="By default, the first folder."),
    ] = None,
    problem: ProblemsOption = None,
    algorithm: AlgorithmsOption = None,
    budget: EarlierBudgetOption = None,
    target: TargetOption = None,
    against: AgainstOption = None,
    indicator: IndicatorOption = None,
    figures: Annotated[
        FigureFormat, typer.Option(help="The format of the files in DIR/figures.")
    ] = FigureFormat.SVG,
    convergence: Annotated[
        ConvergenceAxis, typer.Option(help="Draw the gap, or the value in the problem's unit.")
    ] = ConvergenceAxis.GAP,
    width: Annotated[
        str | None,
        typer.Option(
            "--width",
            metavar="WIDTH",
            help="Size the figures for a journal: column (88 mm), page (180 mm) or a number of mm.",
        ),
    ] = None,
    all_figures: Annotated[
        bool,
        typer.Option(
            "--all-figures",
            help="Draw every problem. By default, beyond 24 problems, one of each family is drawn.",
        ),
    ] = False,
    format: FormatOption = Format.TABLE,
) -> None:
    """Write DIR/report.html, with the leaderboard and its pictures."""
    from metarail.api.report import report

    written = report(
        *folders,
        out=out,
        problems=problem or (),
        algorithms=algorithm or (),
        budget=budget,
        target=target_gap(target),
        against=against,
        indicator=indicator,
        figures=figures,
        convergence=convergence,
        width=width,
        all_figures=all_figures,
    )
    if format is Format.JSON:
        paths = [str(path) for path in written.figures]
        console.print_json({"report": str(written.report), "figures": paths})
        return
    print(written.report)
    if written.figures:
        message = f"Its {len(written.figures)} figures are also in {written.figures[0].parent}."
        console.stderr().print(message, soft_wrap=True)
