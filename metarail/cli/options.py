"""Options that several commands share, and what a command says when interrupted."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from metarail.core.errors import InputError
from metarail.core.system import command_line
from metarail.output import console


def _whole_lists(texts: list[str] | None) -> list[str] | None:
    """The shell splits a list at its spaces, unless it is in quotes."""
    for text in texts or ():
        key, _, value = text.partition("=")
        if value.startswith("[") and value.endswith(","):
            raise InputError(f'{text} has no "]". Put quotes around a list: "{key}=[1, 2]".')
    return texts


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]


class Gradients(StrEnum):
    CHAINAGE = "chainage"
    LISTED = "listed"


GradientsOption = Annotated[
    Gradients | None,
    typer.Option(
        metavar="ORDER",
        help="A line file's gradients are positive uphill towards rising 'chainage' (the "
        "default), or along the stops as 'listed'.",
    ),
]
LineOption = Annotated[
    str | None, typer.Option("--line", metavar="LINE", help="A built-in line's name, or a path.")
]
RouteOption = Annotated[
    str | None,
    typer.Option(
        "--route", metavar="NAME", help="Which line, where a file such as a GTFS feed has several."
    ),
]
TrainOption = Annotated[
    str | None, typer.Option("--train", metavar="TRAIN", help="A built-in train's name, or a path.")
]
FromOption = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="STOP",
        help="A name, or a number from 1. By default the line's first stop.",
    ),
]
ToOption = Annotated[
    str | None, typer.Option("--to", metavar="STOP", help="By default the line's last stop.")
]
ElectricalOption = Annotated[
    bool | None,
    typer.Option(
        "--electrical",
        help="Count electrical energy, with the train's efficiencies, not work at the wheel.",
    ),
]
LoadOption = Annotated[
    float | None, typer.Option("--load-t", metavar="TONNES", help="The passengers' mass.")
]
AuxiliaryOption = Annotated[
    float | None,
    typer.Option("--auxiliary-kw", metavar="KW", help="Auxiliary power, in place of the train's."),
]
OverLengthOption = Annotated[
    bool | None,
    typer.Option(
        "--over-length/--no-over-length",
        help="Let limits, gradients and curves act over the train's length. By default as the "
        "train's file says.",
        show_default=False,
    ),
]
ProblemArgument = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM",
        help="A name from `metarail list problems` or from --config; or a family, such as "
        "headway, with --line and --train.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        callback=_whole_lists,
        help="A key of the problem's table. Repeatable.",
    ),
]
ParamOption = Annotated[
    list[str] | None,
    typer.Option(
        "--param",
        metavar="KEY=VALUE",
        callback=_whole_lists,
        help="A parameter of the algorithm. Repeatable.",
    ),
]
ConfigOption = Annotated[
    str | None,
    typer.Option(
        "--config", metavar="FILE", help="Also look in this config's problems, labels and plugins."
    ),
]
PluginOption = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="Also look in this plugin file. Repeatable."),
]
AnswerFolderOption = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        file_okay=False,
        help="Save the tables as CSV, and the pictures, here.",
    ),
]


def rail_keys(
    line: str | None,
    train: str | None,
    origin: str | None,
    destination: str | None,
    gradients: Gradients | None,
) -> dict[str, str | None]:
    """The options above as keys of a problem's table."""
    reading = gradients.value if gradients else None
    return {"line": line, "train": train, "from": origin, "to": destination, "gradients": reading}


ConfigArgument = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A TOML file, or a name from: metarail list configs")
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder for the results.", show_default="results/NAME"),
]
JobsOption = Annotated[
    int | None,
    typer.Option("--jobs", "-j", metavar="N", help="Worker processes.", show_default="all cores"),
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]


@contextmanager
def resumable(command: str, config: str, **options: object) -> Iterator[None]:
    """On Ctrl-C, print the command that goes on from there."""
    try:
        yield
    except KeyboardInterrupt:
        flags = [
            word
            for name, value in options.items()
            if value is not None
            for word in (f"--{name}", str(value))
        ]
        again = command_line(["metarail", command, config, *flags])
        message = f"Interrupted. The finished runs are stored; to resume, run:\n  {again}"
        console.stderr().print(message, soft_wrap=True)
        raise
