"""The built-in problems by name, and problems built from a config's table."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metarail.errors import InputError, suggestion, unknown
from metarail.problems.base import Problem

if TYPE_CHECKING:
    from metarail.problems.allocation.costs import FrontFinder

FAMILIES = ("section", "allocation", "timetable", "headway", "delay")


def instances() -> dict[str, dict[str, Any]]:
    """Each built-in problem's name and table. Nothing is built or solved."""
    return {
        name: {"family": family, **table}
        for family in FAMILIES
        for name, table in import_module(f"metarail.problems.{family}").INSTANCES.items()
    }


def built_in(name: str) -> Problem:
    tables = instances()
    if name not in tables:
        raise unknown("problem", name, tables)
    return build({"name": name, **tables[name]}, Path())


def build(
    table: Mapping[str, Any], folder: Path, find_front: "FrontFinder | None" = None
) -> Problem:
    """Build the instance that a table describes. Its paths are relative to `folder`."""
    settings = dict(table)
    if "family" not in settings:
        raise InputError(f"A problem's table needs a 'family': one of {', '.join(FAMILIES)}.")
    family = settings.pop("family")
    if family not in FAMILIES:
        raise InputError(f"There is no family {family!r}. {suggestion(str(family), FAMILIES)}")
    searching = (find_front,) if family == "allocation" else ()
    module = import_module(f"metarail.problems.{family}")
    problem: Problem = module.build(settings, folder, *searching)
    return problem
