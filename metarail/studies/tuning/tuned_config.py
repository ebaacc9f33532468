"""`tuned.toml`: a config that compares the tuned settings with the defaults."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from metarail.core.rail.library import path_entry
from metarail.core.text_files import expanded, look_up
from metarail.experiment.plan import Plan, PlannedAlgorithm, PlannedProblem

FILE_NAME = "tuned.toml"


def labels(label: str) -> tuple[str, str]:
    """The labels of an algorithm's defaults and of its winner."""
    return f"{label} (default)", f"{label} (tuned)"


def text(plan: Plan, algorithms: Sequence[PlannedAlgorithm], folder: Path) -> str:
    """`plan` gives the problems and seeds. Paths are made relative to `folder`."""
    config = plan.config
    moved = partial(_moved, old=config.folder, new=folder)
    table: dict[str, Any] = {
        "problems": [_problem_entry(each, moved) for each in plan.problems],
        "budget": plan.budget,
    }
    if config.settings.timeout:
        table["timeout"] = config.settings.timeout
    if config.plugin_files:
        table["plugins"] = list(map(moved, config.plugin_files))
    table["algorithms"] = [each.config_entry(moved) for each in algorithms]
    advice = "# To run it, first save the classes from Python in a file listed under `plugins`.\n"
    return (
        f"# Tuned against default parameters, on seeds that {config.name} never saw.\n"
        "# `metarail tune` overwrites this file each time; copy it before you edit it.\n"
        f"{advice if config.objects else ''}"
        f"seeds = {list(plan.seeds)}\n{tomli_w.dumps(table)}"
    )


def _problem_entry(problem: PlannedProblem, moved: Callable[[str], str]) -> str | dict[str, Any]:
    typed = problem.table or {}
    return problem.config_entry(
        lambda key, _: moved(typed[key]),
        lambda mapping: {**mapping, "path": moved(mapping.get("path", "."))},
    )


def _moved(path: str, old: Path, new: Path) -> str:
    """`path`, which is relative to `old`, made relative to `new`. It may be typed as on Windows."""
    found, exists = look_up(path, old)
    if expanded(path).is_absolute() or not exists:
        return path
    target = found.resolve()
    try:
        return path_entry(os.path.relpath(target, new.resolve()))
    except ValueError:  # on another drive
        return str(target)
