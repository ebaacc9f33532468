"""`metarail.share`."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from metarail.core.errors import InputError
from metarail.core.plugins.registry import PYTHON, PluginPaths, plugin_paths
from metarail.core.system import as_file_name
from metarail.core.text_files import expanded
from metarail.experiment.comparison import load
from metarail.experiment.config import Config, ConfigSource, bundled_configs, read_config
from metarail.experiment.results import Results
from metarail.experiment.store import FILE_NAME
from metarail.studies.share import SharedFolder, from_python, write_shared


def share(
    experiment: ConfigSource | Results,
    out: str | os.PathLike[str] | None = None,
    *,
    include: PluginPaths = (),
) -> SharedFolder:
    """Write a folder from which a co-author can run an experiment again.

    It holds the config, the plugins, scripts and data files, and the libraries' versions.

    Args:
        experiment: A config, as for `run`; or results, as a folder or as `run` returned them.
        out: A new or empty folder. By default `<config name>-shared`.
        include: More files or folders to copy, such as data whose name a plugin computes.

    Returns:
        The `folder`, and the names of its `files`. It serves as the folder's path too.

    >>> metarail.share({"problems": ["section/a6-a7"], "algorithms": ["pso"], "seeds": 5,
    ...                 "budget": 1000}, out="for-co-authors").files
    ['README.md', 'experiment.toml', 'requirements.txt']
    """
    if isinstance(experiment, str | os.PathLike) and _is_folder(experiment):
        experiment = load(experiment)
    if isinstance(experiment, Results):
        config, results = _config_of(experiment), experiment
    elif isinstance(experiment, str | os.PathLike | Mapping):
        config, results = read_config(experiment), None
    else:
        raise InputError(f"{experiment!r} is no experiment: give a config, or a folder of results.")
    folder = expanded(as_file_name(f"{config.name}-shared") if out is None else out)
    extra = [expanded(each) for each in plugin_paths(include)]
    return write_shared(config, results, extra, folder)


def _is_folder(source: str | os.PathLike[str]) -> bool:
    """A bundled config wins over a folder of its name that holds no results."""
    path = expanded(source)
    is_bundled = os.fspath(source) in bundled_configs()
    return (path / FILE_NAME).exists() if is_bundled else path.is_dir()


def _config_of(results: Results) -> Config:
    """The config as it was run, with any --seeds and --budget, whatever its file says now."""
    if any(each.origin == PYTHON for each in results.algorithms):
        raise from_python()
    provenance = results.provenance
    config = read_config(tomllib.loads(provenance["config"]))
    folder = Path(provenance.get("config_folder", "."))
    return replace(config, name=results.name, source=provenance.get("config_file"), folder=folder)
