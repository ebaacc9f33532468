"""`metarail export`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from metarail.core.errors import InputError
from metarail.output import console


class ExportFormat(StrEnum):
    CSV = "csv"
    JSON = "json"
    IOH = "ioh"


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that `metarail run` wrote.")
    ],
    format: Annotated[
        ExportFormat | None,
        typer.Option(
            "--format",
            help="One row per run, or IOHprofiler files. By default csv, or json where --out "
            "ends in .json.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="The file to write, in place of stdout. For ioh, a folder in place of DIR/ioh.",
        ),
    ] = None,
) -> None:
    """Export every run, for your own analysis."""
    from metarail.core.words import counted
    from metarail.experiment.comparison import load
    from metarail.output.export import write_ioh, write_runs_csv, write_runs_json

    results = load(folder)
    suffix = out.suffix.lower() if out else ""
    if suffix == ".sqlite":
        raise InputError(f"--out {out} names a result store, which an export would destroy.")
    if format is ExportFormat.IOH:
        out = out or folder / "ioh"
        write_ioh(results, out)
        print(out)
        return
    if format is None and suffix not in ("", ".csv", ".json"):
        raise InputError(
            f"--out {out}: export writes CSV or JSON, not {suffix}. End the name in .csv, which "
            "spreadsheets open, or in .json; or give --format to keep this name."
        )
    as_json = format is ExportFormat.JSON or (format is None and suffix == ".json")
    write = write_runs_json if as_json else write_runs_csv
    if out is None:
        write(results, sys.stdout)
        return
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("w", encoding="utf-8", newline="") as stream:
        write(results, stream)
    console.stderr().print(f"Wrote {counted(len(results.runs), 'run')} to {out}.", soft_wrap=True)
