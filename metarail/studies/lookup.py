"""Finds the problem that a command names, and reads its KEY=VALUE options."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from metarail.core.digest import digest
from metarail.core.errors import InputError, unknown
from metarail.core.plugins.registry import discover
from metarail.core.problems.problem import Problem
from metarail.core.rail.library import is_built_in
from metarail.core.words import listed
from metarail.experiment.config import ConfigSource, read_config, with_shared_keys
from metarail.experiment.plan import PlannedProblem

_RAIL = ("line", "train")


class ProblemLookup:
    """What is installed, and what a config and loose plugin files add to it."""

    def __init__(self, config: ConfigSource | None, plugins: Sequence[Path]) -> None:
        self.config = read_config(config, for_runs=False) if config else None
        self._folder = self.config.folder if self.config else Path()
        self.registry = discover([*plugins, *(self.config.plugin_paths if self.config else ())])
        if self.config:
            self.registry = self.registry.offering(self.config.objects)

    def problem(self, name: str, keys: Mapping[str, Any]) -> PlannedProblem:
        """`name` is a problem or a family; `keys` that are not `None` go into its table."""
        registry = self.registry
        changes = {key: value for key, value in keys.items() if value is not None}
        # A family with its own line and train is a new problem, whatever the config holds.
        is_new = name in registry.family_names() and set(_RAIL) <= set(changes)
        table, folder = None if is_new else self._from_config(name), self._folder
        if table is not None:
            # A path on the command line is relative to where it was typed, not to the config.
            for key, value in changes.items():
                if key in ("line", "train") and _is_local(value):
                    changes[key] = str(Path(value).absolute())
        elif name in registry.family_names():
            table, folder = {"family": name}, Path()
            fields = registry.family(name).settings.model_fields
            if any(k in fields and fields[k].is_required() and k not in changes for k in _RAIL):
                raise InputError(
                    f"{name!r} is a family. Give --line and --train, or name one of its problems "
                    "from `metarail list problems`."
                )
        elif not registry.has_problem(name):
            named = [each.get("name") or registry.build(each, folder).name for each in self._tables]
            raise unknown(
                "problem", name, [*named, *registry.problem_names(), *registry.family_names()]
            )
        elif not changes:
            return PlannedProblem.of(name, registry, Path())
        else:
            table, folder = registry.table_to_change(name), Path()
        if "family" in table:
            table = registry.changed(table, changes, folder)
        return PlannedProblem.of(table, registry, folder)

    @property
    def _tables(self) -> list[dict[str, Any]]:
        if self.config is None:
            return []
        entries = with_shared_keys(self.config.settings.problems, self.config.shared, self.registry)
        return [each for each in entries if not isinstance(each, str)]

    def _from_config(self, name: str) -> dict[str, Any] | None:
        for table in self._tables:
            if table.get("name") == name:
                return table
            if "name" not in table and name.startswith(f"{table.get('family')}/"):
                problem = self.registry.build(table, self._folder)
                if name in (problem.name, _name_in_version_0_1(problem, table)):
                    return table
        unnamed = [
            each for each in self._tables if "name" not in each and each.get("family") == name
        ]
        if len(unnamed) > 1:
            names = [self.registry.build(each, self._folder).name for each in unnamed]
            raise InputError(f"The config has several {name} problems: {listed(names)}. Name one.")
        return unnamed[0] if unnamed else None


def _name_in_version_0_1(problem: Problem, table: Mapping[str, Any]) -> str:
    """Scripts may still call an unnamed table by this name."""
    tag = digest(problem.recipe and problem.recipe.definition)[:4]
    return f"{problem.family}/{Path(str(table.get('line'))).stem}-{tag}"


def _is_local(source: object) -> bool:
    if isinstance(source, str):
        return not is_built_in(source) and Path(source).exists()
    return isinstance(source, Path)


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
