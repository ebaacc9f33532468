"""`metarail list`."""

from enum import StrEnum
from typing import Annotated

import typer

from metarail.cli import options
from metarail.core.errors import InputError, suggestion
from metarail.output import console


class Listed(StrEnum):
    PROBLEMS = "problems"
    FAMILIES = "families"
    ALGORITHMS = "algorithms"
    LINES = "lines"
    TRAINS = "trains"
    CONFIGS = "configs"


def _kind(typed: str) -> Listed:
    """The singular will do."""
    for each in Listed:
        if typed.lower() in (each, each.removesuffix("s"), each.replace("ies", "y")):
            return each
    raise InputError(f"There is no list of {typed!r}. {suggestion(typed, map(str, Listed))}")


def command(
    kind: Annotated[
        str | None,
        typer.Argument(metavar="KIND", help="Without it, all of them."),
    ] = None,
    plugin: options.PluginOption = None,
    format: options.FormatOption = options.Format.TABLE,
) -> None:
    """List the problems, families, algorithms, lines, trains or configs."""
    from metarail.core.plugins.registry import discover
    from metarail.output.listing import listed, print_listed

    chosen = _kind(kind) if kind else None
    registry = discover(plugin or [])
    if format == options.Format.JSON:
        console.print_json(
            listed(chosen, registry)
            if chosen
            else {each: listed(each, registry) for each in Listed}
        )
        return
    for index, each in enumerate([chosen] if chosen else Listed):
        if index:
            console.stdout().print()
        print_listed(each, listed(each, registry))
