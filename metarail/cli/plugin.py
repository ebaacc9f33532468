"""`metarail plugin new`, `check` and `renew`."""

from math import isnan
from pathlib import Path
from typing import Annotated

import typer

from metarail.cli.options import Format, FormatOption, ParamOption, PluginOption
from metarail.core.errors import InputError
from metarail.core.text_files import expanded

command = typer.Typer(help="Start, check or renew a plugin.", no_args_is_help=True)


@command.command()
def new(
    name: Annotated[
        str, typer.Argument(help="The algorithm's or the family's name, such as my-search.")
    ],
    family: Annotated[
        bool, typer.Option("--family", help="Write a family of problems in place of an algorithm.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write it.", show_default="./NAME")
    ] = None,
    parent: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="ALGORITHM", help="Write a variant of this one, such as pso or nsga2."
        ),
    ] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Write an installable package with a working algorithm, a test and a comparison."""
    from metarail.output.plugin import print_scaffold
    from metarail.scaffold import write_package

    folder = expanded(out or name)
    files = write_package(name, folder, family, parent)
    print_scaffold(name, folder, files, as_json=format is Format.JSON)


@command.command()
def check(
    target: Annotated[
        str,
        typer.Argument(
            metavar="NAME_OR_FILE",
            help="An algorithm, a problem, a family, a plugin's module, or a .py or .m file.",
        ),
    ],
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="The longest wait for an evaluation.")
    ] = 20,
    param: ParamOption = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Check that a plugin follows the rules, and say what to change if it does not."""
    from metarail.checks.isolation import examine_apart
    from metarail.output.plugin import print_checks
    from metarail.studies.lookup import assignments

    if not 0 < timeout <= 86_400:
        raise InputError(f"--timeout is {timeout:g}, but should be above 0 and at most 86400.")
    subjects = examine_apart(target, timeout, assignments(param, "--param"))
    print_checks(subjects, as_json=format is Format.JSON)
    if not all(subject.passed for subject in subjects):
        raise typer.Exit(1)


@command.command()
def renew(
    problems: Annotated[
        list[str], typer.Argument(metavar="PROBLEM", help='Names, or patterns: "headway/*".')
    ],
    effort: Annotated[
        float,
        typer.Option(min=0, max=10_000, metavar="N", help="Times the usual search; 0 for none."),
    ] = 10,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The search's seed.")] = 0,
    folders: Annotated[
        list[Path] | None,
        typer.Option("--from", metavar="DIR", help="Also try these runs' points. Repeatable."),
    ] = None,
    plugin: PluginOption = None,
) -> None:
    """Search again for stored best-known points, and keep whatever is better."""
    from metarail.core.plugins.registry import discover
    from metarail.output.plugin import print_renewal
    from metarail.studies.renewal import renew

    if isnan(effort):
        raise InputError("--effort must be a number.")
    for renewal in renew(problems, discover(plugin or []), effort, seed, folders or []):
        print_renewal(*renewal)
