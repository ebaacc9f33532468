"""`metarail share`."""

from pathlib import Path
from typing import Annotated

import typer

from metarail.cli.options import Format, FormatOption
from metarail.output import console


def command(
    experiment: Annotated[
        str,
        typer.Argument(
            metavar="CONFIG_OR_DIR",
            help="A config, or a folder that `run`, `rank` or `tune` wrote.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder.", show_default="NAME-shared"),
    ] = None,
    include: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="One more file or folder to copy. Repeatable."),
    ] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Write a folder from which others can rerun an experiment."""
    from metarail.api.share import share

    folder, files = share(experiment, out, include=include or ())
    if format is Format.JSON:
        console.print_json({"folder": str(folder), "files": files})
        return
    lines = [f"Wrote {folder}:", *(f"  {each}" for each in files)]
    lines.append("Look through these, then send the folder. Its README.md says how to run it.")
    console.stdout().print("\n".join(lines), soft_wrap=True)
