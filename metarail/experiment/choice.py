"""One problem, as a command line names it."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from metarail.errors import InputError, unknown
from metarail.experiment.config import read_config
from metarail.problems import catalogue
from metarail.problems.base import Problem
from metarail.search.registry import Registry, discover


def chosen_problem(
    name: str, keys: Mapping[str, Any], config: str | None, plugins: Sequence[Path]
) -> tuple[Problem, Registry]:
    """`name` is a problem or a family; `keys` that are not `None` go into its table."""
    changes = {key: value for key, value in keys.items() if value is not None}
    files, folder, tables = list(plugins), Path(), {}
    if config:
        read = read_config(config)
        files += [read.folder / Path(each).expanduser() for each in read.settings.plugins]
    registry = discover(files)
    if config:
        for entry in read.settings.problems:
            if not isinstance(entry, str):
                tables[entry.get("name") or registry.build(entry, read.folder).name] = entry
    if name in tables:
        table, folder = tables[name], read.folder
        # A path on the command line is relative to where it was typed, not to the config.
        for key in {"line", "train"} & set(changes):
            if Path(str(changes[key])).exists():
                changes[key] = str(Path(changes[key]).absolute())
    elif name in catalogue.FAMILIES:
        if not {"line", "train"} <= set(changes):
            raise InputError(
                f"{name!r} is a family. Give --line and --train, or name one of its problems from "
                "`metarail list problems`."
            )
        table = {"family": name}
    elif name not in registry.problem_names():
        raise unknown("problem", name, [*tables, *registry.problem_names()])
    elif not changes:
        return registry.problem(name), registry
    elif name in catalogue.instances():
        table = catalogue.instances()[name]
    else:
        raise InputError(f"{name} comes from a plugin, so it has no keys to set.")
    return registry.build({**table, **changes}, folder), registry


def assignments(texts: Sequence[str] | None, option: str) -> dict[str, Any]:
    """Read KEY=VALUE pairs. A value is TOML where it parses as that, and text otherwise."""
    found = {}
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise InputError(f"{option} takes KEY=VALUE, not {text!r}.")
        try:
            found[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            found[key] = {"true": True, "false": False}.get(value.lower(), value)
        if hasattr(found[key], "isoformat"):
            found[key] = value
    return found
