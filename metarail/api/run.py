"""`metarail.run` and `metarail.tune`."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from metarail.core.errors import InputError, InputWarning
from metarail.experiment.comparison import Watch, compare, load
from metarail.experiment.config import Config, ConfigSource, read_config
from metarail.experiment.results import Results

if TYPE_CHECKING:
    from metarail.studies.tuning import Tuning


def run(
    config: ConfigSource | Config,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    *,
    watch: Watch | None = None,
) -> Results:
    """Run or resume a comparison.

    Args:
        config: A path, a bundled name, or a dictionary with a config's keys. A dictionary's
            lists may hold algorithm classes and instances, and `Problem` objects.
        out: The folder for the results. By default `results/<config name>`.
        jobs: The number of worker processes. By default, all cores.
        scheduler: A Dask scheduler's address, to run on a cluster.
        watch: Is called after each stored run, with a function that reads the results so far.

    Returns:
        Every run. One that fails raises nothing: see its `status` and `error`.

    >>> config = {"problems": ["section/a6-a7"], "algorithms": ["random"], "seeds": 2, "budget": 9}
    >>> metarail.run(config, out="two-runs", jobs=1)
    <Results 'experiment': 2 runs, 0 failed>
    """
    read = config if isinstance(config, Config) else read_config(config)
    folder = read.results_folder(out)
    results = compare(read, folder, jobs, scheduler, watch)
    _keep_pictures(read, results, folder)
    return results


def tune(
    config: ConfigSource | Config,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> "Tuning":
    """Tune algorithms' parameters, and test the gain on runs that the tuning never saw.

    Args:
        config: A path, a bundled name, or a dictionary with a config's keys and a "tune" table.
        out: The folder for the results. By default `results/<config name>`.
        jobs: The number of worker processes. By default, all cores.
        scheduler: A Dask scheduler's address, to run on a cluster.

    Returns:
        What `tuning.json` holds. Each of its `algorithms` has the `best` parameters and their
        `validation`.

    >>> config = {"problems": ["section/a6-a7"], "algorithms": ["pso"], "seeds": 2, "budget": 100}
    >>> tuning = metarail.tune(config | {"tune": {"trials": 3}}, out="tuned", jobs=1)
    >>> len(tuning.algorithms[0].trials)
    3
    """
    from metarail.studies.tuning import tuner

    read = config if isinstance(config, Config) else read_config(config)
    folder = read.results_folder(out)
    tuning = tuner.tune(read, folder, jobs, scheduler)
    _keep_pictures(read, load(folder), folder)
    return tuning


def _keep_pictures(config: Config, results: Results, folder: Path) -> None:
    if config.plugin_files:
        from metarail.output.answer_pictures import keep_pictures

        try:
            keep_pictures(config, results, folder)
        except InputError as error:  # a plugin's file was moved while the runs went on
            warnings.warn(f"The report will have no picture: {error}", InputWarning, stacklevel=3)
