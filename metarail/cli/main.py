"""The `metarail` command: finds the subcommand and turns errors into messages and statuses."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from importlib import import_module
from itertools import pairwise
from typing import Annotated, Any

import typer

import metarail
from metarail.core.errors import InputError, InputWarning
from metarail.core.progress import shown_by
from metarail.output import console

# Each lives in the module of its name as `command`: a function, or a Typer for a group.
COMMANDS = (
    "run",
    "rank",
    "leaderboard",
    "report",
    "export",
    "share",
    "list",
    "show",
    "solve",
    "drive",
    "tune",
    "sensitivity",
    "plugin",
)
PLUGIN_COMMANDS = "metarail.commands"
"""The group of entry points in which a plugin names its commands."""
BAD_INPUT = 2
INTERRUPTED = 130
PIPE_CLOSED = 141
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        # Imports make many objects and no garbage, and the system frees them all at the end.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Data is UTF-8 everywhere. A screen with a legacy code page shows ? for what it lacks.
        encoding = "utf-8" if _prints_data(arguments) else None
        sys.stdout.reconfigure(encoding=encoding, errors="replace")
    try:
        with warnings.catch_warnings(), shown_by(console.progress_display()):
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = console.warning_printer()
            _run(arguments)
    except InputError as error:
        console.error(str(error))
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        # Python would otherwise complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(PIPE_CLOSED)
    except UnicodeEncodeError as error:
        console.error(
            f"This system's encoding, {error.encoding}, cannot write {error.object!r}. Set "
            "PYTHONUTF8=1, or use a UTF-8 locale."
        )
        sys.exit(BAD_INPUT)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        console.error(f"{place}{error.strerror or error}.")
        sys.exit(BAD_INPUT)


def _prints_data(arguments: Sequence[str]) -> bool:
    words = [part for each in arguments for part in each.split("=", 1)]
    formats = [value for option, value in pairwise(words) if option == "--format"]
    return words[:1] == ["export"] or formats[-1:] not in ([], ["table"])


def _run(arguments: Sequence[str]) -> None:
    try:
        _application(arguments)(args=arguments, prog_name="metarail")
    except SystemExit as stop:
        # typer and rich each turn a closed pipe into status 1, which here means failed runs.
        if isinstance(stop.__context__, BrokenPipeError):
            raise stop.__context__ from None
        sys.stdout.flush()
        raise


def _application(arguments: Sequence[str]) -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    application.callback()(_options)
    for name, command in _commands(arguments[0] if arguments else ""):
        if isinstance(command, typer.Typer):
            application.add_typer(command, name=name)
        else:
            summary = (command.__doc__ or "").strip().partition("\n")[0]
            application.command(name, short_help=summary)(command)
    return application


def _commands(wanted: str) -> Iterator[tuple[str, Any]]:
    """Only the wanted command is imported, if there is one of that name."""
    if wanted in COMMANDS:
        yield wanted, import_module(f"metarail.cli.{wanted}").command
        return
    from importlib.metadata import entry_points

    added = {p.name: p for p in entry_points(group=PLUGIN_COMMANDS) if p.name not in COMMANDS}
    # The command about plugins comes last, after those that they add.
    for name in [wanted] if wanted in added else [*COMMANDS[:-1], *sorted(added), COMMANDS[-1]]:
        if name in COMMANDS:
            yield from _commands(name)
            continue
        try:
            command = added[name].load()
            if not callable(command):
                raise TypeError(f"{added[name].value} is not a function")
        except Exception as error:  # one plugin's fault must not hide the other commands
            fault = f"The command {name} of the plugin {added[name].module} failed to load: {error}"
            if name == wanted:
                raise InputError(fault) from None
            console.warning(fault)
        else:
            yield name, command


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"metarail {metarail.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Compare optimisers on railway energy problems, against the true optimum.

    Start with: metarail run quick
    """
