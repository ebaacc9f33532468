"""Runs a comparison into a folder, and reads it back."""

import os
import warnings
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TypeAlias

from metarail.core.errors import InputWarning
from metarail.core.system import usable_cores
from metarail.core.text_files import expanded
from metarail.experiment.config import Config
from metarail.experiment.results import Results
from metarail.experiment.store import read_results, reading
from metarail.experiment.workers.process import WorkerProcess

Watch: TypeAlias = Callable[[Callable[[], Results]], None]
"""Is called after each stored run, with a function that reads the results so far."""


def compare(
    config: Config,
    folder: Path,
    jobs: int | None,
    scheduler: str | None,
    watch: Watch | None = None,
) -> Results:
    if config.settings.tune:
        message = f"{config.place} has a [tune] table, which only `metarail tune` uses."
        warnings.warn(message, InputWarning, stacklevel=3)
    with closing(WorkerProcess()) as first:
        if scheduler is None and usable_cores() > 1:
            first.start()  # it loads numba on another core while the problems are built here
        # Imported here, since `load` needs none of it.
        from metarail.experiment.plan import make_plan
        from metarail.experiment.runner import running

        plan = make_plan(config)
        with running(folder, jobs, scheduler, first) as runner:
            runner.compare(plan, watch=watch)
            return runner.results()


def load(folder: str | os.PathLike[str]) -> Results:
    """The results of the latest config that ran in a folder. No plugin is imported.

    Args:
        folder: A folder that `run` or `tune` wrote.

    >>> config = {"problems": ["section/a6-a7"], "algorithms": ["random"], "seeds": 2, "budget": 9}
    >>> _ = metarail.run(config, out="two-runs", jobs=1)
    >>> metarail.load("two-runs")
    <Results 'experiment': 2 runs, 0 failed>
    """
    path = expanded(folder)
    with reading(path) as store:
        return read_results(store, path)
