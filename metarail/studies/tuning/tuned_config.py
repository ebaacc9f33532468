"""`tuned.toml`: a config that compares the tuned settings with the defaults."""

import os
import warnings
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from metarail.core.errors import InputError, InputWarning
from metarail.core.plugins.registry import discover
from metarail.core.rail.library import path_entry
from metarail.core.rail.line_file import TRAIN
from metarail.core.rail.train_file import with_moved_tables
from metarail.core.text_files import expanded, look_up
from metarail.core.words import counted, listed
from metarail.experiment.config import AlgorithmEntry, read_config
from metarail.experiment.plan import Plan, PlannedAlgorithm, PlannedProblem, placed
from metarail.studies.tuning.summary import load_tuning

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
    table |= config.settings.model_dump(
        include={"timeout", "independent_seeds"}, exclude_defaults=True
    )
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


def winners(
    folder: Path, plugins: Sequence[Path], standard: Collection[str]
) -> tuple[list[dict[str, Any]], list[Path]]:
    """For `rank`: the entries of a folder's tuned settings, and all the plugins that they need.

    Paths hold in the current folder. `standard` names the problems that tuning should not see.
    """
    tuning = load_tuning(folder)
    if tuning is None:
        raise InputError(
            f"{folder} is a folder, and holds no finished tuning. Give a folder that `metarail "
            "tune` has finished, a .py or .m file, or an algorithm's name."
        )
    found = {labels(each.label)[1]: each for each in tuning.algorithms if each.best is not None}
    if not found:
        raise InputError(f"Every trial in {folder} failed, so there is no setting to rank.")
    config = read_config(folder / FILE_NAME) if (folder / FILE_NAME).is_file() else None
    entries = [
        each
        for each in (config.settings.algorithms if config else ())
        if isinstance(each, AlgorithmEntry) and each.label in found
    ]
    if config is None or len(entries) < len(found):
        raise InputError(
            f"{folder / FILE_NAME} is missing or lacks a tuned setting. Run `metarail tune` to "
            "write it again."
        )
    moved = partial(_moved, old=config.folder, new=Path.cwd())
    with placed(config.place):
        registry = discover([*config.plugin_paths, *plugins])
        planned = [PlannedAlgorithm.of(each, registry, config.folder) for each in entries]

    if seen := [name for name in tuning.training_problems if name in standard]:
        message = (
            f"It was tuned on {counted(len(seen), 'problem')} of the standard suite "
            f"({listed(seen)}), so its rank flatters it. Tune on instances 13 and above."
        )
        warnings.warn(message, InputWarning, stacklevel=1)
    if doubtful := [label for label, each in found.items() if not each.improved]:
        message = f"The tuning did not show a gain over the defaults for {listed(doubtful)}."
        warnings.warn(message, InputWarning, stacklevel=1)
    files = [*(expanded(moved(each)) for each in config.plugin_files), *plugins]
    return [each.config_entry(moved) for each in planned], files


def _problem_entry(problem: PlannedProblem, moved: Callable[[str], str]) -> str | dict[str, Any]:
    typed = problem.table or {}
    return problem.config_entry(
        lambda key, _: moved(typed[key]),
        lambda keys: (
            with_moved_tables(keys, moved)
            if keys["format"] == TRAIN
            else {**keys, "path": moved(keys.get("path", "."))}
        ),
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
