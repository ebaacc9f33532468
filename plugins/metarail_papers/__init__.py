"""`metarail reproduce`: the source papers' figures beside ours and the optimum."""

from typing import Annotated, Literal

import typer


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(
            metavar="PAPER",
            help="contest2015, liu2019, huang2020 or li2015. Without it, all four.",
        ),
    ] = None,
    seeds: Annotated[
        int, typer.Option(min=1, max=10_000, metavar="N", help="Runs of each experiment.")
    ] = 30,
    format: Annotated[
        Literal["table", "json"], typer.Option(help="How to print the result.")
    ] = "table",
) -> None:
    """Rerun a paper's experiments, and set its figures beside ours."""
    from metarail_papers.papers import findings_of, print_findings, print_json

    (print_json if format == "json" else print_findings)(findings_of(paper, seeds), seeds)
