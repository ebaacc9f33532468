"""The railway pictures of a report: each problem is built again, and one run explained.

A report runs no loose plugin file, since the folder may have come from someone else. So the
pictures that need one are drawn when the runs end, and kept beside the results as PNG.
"""

import base64
import json
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from metarail.core.errors import InputError, InputWarning
from metarail.core.plugins.registry import Registry, discover
from metarail.core.problems.problem import checked_answer
from metarail.experiment.config import Config
from metarail.experiment.plan import PlannedProblem
from metarail.experiment.results import ProblemRecord, Results, Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEPT, _KEPT_VERSION = ".metarail-pictures", 1


class KeptPicture(NamedTuple):
    name: str
    algorithm: str
    seed: int
    png: bytes


def is_installed(record: ProblemRecord, registry: Registry) -> bool:
    if record.table is None:
        return registry.has_problem(record.name)
    return record.table.get("family") in registry.family_names()


def answer_figures(
    record: ProblemRecord, run: Run, registry: Registry, folder: Path
) -> list[tuple[str, "Figure"]]:
    """The pictures of a run's best point, or its front's middle one. `folder` is the config's."""
    if run.x is None:
        return []
    with redirect_stdout(sys.stderr):
        entry = record.name if record.table is None else dict(record.table)
        planned = PlannedProblem.of(entry, registry, folder)
        if planned.fingerprint != record.fingerprint:
            raise InputError("its definition has changed.")
        points = np.atleast_2d(run.x)
        order = np.argsort(planned.problem.evaluate(points).objectives[:, 0])
        pictures = checked_answer(planned.problem, points[order[len(order) // 2]]).pictures
    if not pictures:
        return []
    # Matplotlib is slow to import.
    from metarail.output.pictures.canvas import add_heading
    from metarail.output.pictures.railway import railway_figure

    figures = [railway_figure(each) for each in pictures]
    for _, figure in figures:
        add_heading(figure, f"{run.problem}: {run.algorithm}, seed {run.seed}")
    return figures


def keep_pictures(config: Config, results: Results, folder: Path) -> None:
    """Draw the best answer of each problem that a report could not build again."""
    installed = discover(quiet=True)
    registry = discover(config.plugin_paths, quiet=True).offering(config.objects)
    has_own_format = len(registry.readers()) > len(installed.readers())
    for record in results.problems:
        runs = [run for run in results.runs if run.problem == record.name and run.gap is not None]
        if not runs or (is_installed(record, installed) and not (has_own_format and record.table)):
            continue
        best = min(runs, key=lambda run: run.gap or 0.0)
        try:
            figures = answer_figures(record, best, registry, config.folder)
        except InputError as error:
            warnings.warn(f"The report will have no picture: {error}", InputWarning, stacklevel=2)
            continue
        if figures:
            _keep(figures, best, folder / _KEPT / f"{record.fingerprint}.json")


def _keep(figures: list[tuple[str, "Figure"]], run: Run, path: Path) -> None:
    from metarail.output.pictures.canvas import rendered

    pictures = [
        [name, run.algorithm, run.seed, base64.b64encode(rendered(figure, "png")).decode()]
        for name, figure in figures
    ]
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"version": _KEPT_VERSION, "pictures": pictures}), "utf-8")


def kept_pictures(record: ProblemRecord, folder: Path) -> list[KeptPicture]:
    """None where the file is missing or damaged: the next `run` draws them again."""
    try:
        stored = json.loads((folder / _KEPT / f"{record.fingerprint}.json").read_bytes())
        return [
            KeptPicture(str(name), str(algorithm), int(seed), base64.b64decode(png))
            for name, algorithm, seed, png in stored["pictures"]
        ]
    except (OSError, ValueError, KeyError, TypeError):
        return []
