"""`metarail show`."""

import os
import sys
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metarail.cli import options
from metarail.core.errors import InputError, unknown
from metarail.core.text_files import expanded

if TYPE_CHECKING:
    from metarail.core.rail.draft import GradientReading
    from metarail.core.rail.readers import Reader


class ShowFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    TOML = "toml"
    MAPPING = "mapping"


def command(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="A name from `metarail list`, or the path of a line, a train or a config.",
        ),
    ],
    route: options.RouteOption = None,
    gradients: options.GradientsOption = None,
    plugin: options.PluginOption = None,
    format: Annotated[
        ShowFormat,
        typer.Option(
            metavar="FORMAT",
            help="table or json. toml writes a line or a train in metarail's format. mapping "
            "writes what metarail guesses of a line's tables, to edit.",
        ),
    ] = ShowFormat.TABLE,
) -> None:
    """Show a problem, family, algorithm, config, line or train in detail."""
    from metarail.core.plugins.registry import discover
    from metarail.core.rail.library import line_names, train_names
    from metarail.experiment.config import bundled_configs
    from metarail.output import details
    from metarail.output.rail import show_rail

    registry, configs = discover(plugin or []), bundled_configs()
    rail = [*line_names(), *train_names()]
    reading: GradientReading | None = gradients.value if gradients else None
    if format == ShowFormat.MAPPING:
        _show_mapping(expanded(name), registry.readers())
    elif route is not None:
        show_rail(name, reading, format, registry.readers(), route)
    elif name in configs:
        details.show_config(configs[name], format)
    elif name in registry.algorithm_names():
        details.show_algorithm(name, registry, _not_toml(name, format))
    elif name not in rail and name in registry.family_names():
        details.show_family(name, registry, _not_toml(name, format))
    elif name not in rail and registry.has_problem(name):
        details.show_problem(name, registry, _not_toml(name, format))
    elif details.is_config(Path(name)):
        details.show_config(Path(name), format)
    elif name in rail or name.startswith("generated") or _is_path(name):
        is_whole_file = name not in rail and format != ShowFormat.TOML
        if not (is_whole_file and _show_routes(Path(name), format, registry.readers())):
            show_rail(name, reading, format, registry.readers())
    else:
        known = [*registry.problem_names(), *registry.algorithm_names(), *configs, *rail]
        known += registry.family_names()
        raise unknown("problem, algorithm, config, line or train", name, known)


def _show_mapping(path: Path, readers: Iterable["Reader"]) -> None:
    from metarail.core.rail.readers import reader_of_tables

    write = reader_of_tables(path, readers).write_mapping
    assert write
    sys.stdout.buffer.write(write(path).encode())  # TOML is UTF-8, whatever the console's code page


def _show_routes(given: Path, format: ShowFormat, readers: Iterable["Reader"]) -> bool:
    """Print what a file of several lines holds, if its reader can describe it."""
    path = expanded(given)
    if not os.path.exists(path):  # noqa: PTH110 (Path's raises on a name that is too long)
        return False
    for reader in readers:
        if reader.describe and reader.takes(path) and (answer := reader.describe(path)):
            from metarail.output.answer import present
            from metarail.studies.solution import Solution

            summary = {"kind": "routes", "name": path.resolve().stem, "format": reader.name}
            present(Solution(f"{given} (read as: {reader.name})", summary, answer), format, None)
            return True
    return False


def _not_toml(name: str, format: ShowFormat) -> ShowFormat:
    if format == ShowFormat.TOML:
        raise InputError(
            f"--format toml is for lines, trains and configs, and {name} is none of these."
        )
    return format


def _is_path(name: str) -> bool:
    return bool(Path(name).suffix) or expanded(name).exists()
