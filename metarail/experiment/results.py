"""What an experiment found, as the store returns it, and each run's gap."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from metarail.core import notebook
from metarail.core.notebook import BriefList, html_table
from metarail.core.problems import indicators
from metarail.core.problems.problem import Reference
from metarail.core.search.ledger import Trace
from metarail.core.units import Floats, Ints
from metarail.core.words import counted
from metarail.experiment.workers.job import RunResult, Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure


ROW_KEYS = (
    *("problem", "algorithm", "seed", "status", "evaluations", "value", "gap", "feasible", "x"),
    *("seconds", "cpu_seconds", "budget", "error"),
)


@dataclass(frozen=True)
class ProblemRecord:
    """`table` is the config's table that built it, or `None` where it was named.

    `independent` is the problem's own, and `line` is a hash. Version 0.1.0 stored neither.
    """

    name: str
    family: str
    fingerprint: str
    dimension: int
    objectives: int
    objective_names: tuple[str, ...]
    unit: str
    reference: Reference | None
    table: Mapping[str, Any] | None = None
    independent: bool | None = None
    line: str | None = None


def run_seed(seed: int, fingerprint: str, independent_seeds: bool) -> int:
    """The seed of a run. With `independent_seeds`, each problem shifts those of the config.

    A run is stored under this seed, so one with the key is never taken for one without.
    """
    return (seed + int(fingerprint[:8], 16)) % 2**32 if independent_seeds else seed


@dataclass(frozen=True)
class AlgorithmRecord:
    """`params` holds every parameter, defaults too; `origin` is the package or the file."""

    label: str
    name: str
    params: Mapping[str, Any]
    origin: str
    fingerprint: str


@dataclass(frozen=True, slots=True)
class Run:
    """One algorithm on one problem with one seed. `algorithm` is the label.

    `x` is the best point; for two objectives, the final front, with one point per row. `value` is
    its objective, or the front's hypervolume, and `gap` its distance from the reference as a
    fraction. Both are `None` if the run failed or found no feasible point.
    """

    problem: str
    algorithm: str
    seed: int
    status: Status
    budget: int
    evaluations: int
    trace: Trace
    x: Floats | None
    seconds: float
    cpu_seconds: float
    error: str | None = None
    value: float | None = None
    gap: float | None = None

    @property
    def feasible(self) -> bool:
        """Whether the run found a feasible point, and did not fail."""
        return self.status == "ok" and 0 in self.trace.violation[-1:]

    def __repr__(self) -> str:
        outcome = f"value {self.value}" if self.status == "ok" else f"{self.status}, {self.error}"
        return f"<Run of {self.algorithm} on {self.problem}, seed {self.seed}: {outcome}>"


class Skip(NamedTuple):
    """A problem and an algorithm that do not fit each other."""

    problem: str
    algorithm: str
    reason: str


@dataclass(frozen=True)
class Results:
    """The runs of the folder's latest config, in the order of problem, algorithm and seed.

    `provenance` holds the config's text, the versions of the libraries and the machine. An
    interrupted experiment has fewer runs than its problems, algorithms and seeds call for.

    Attributes:
        runs: Each has `problem`, `algorithm`, `seed`, `status`, `value`, `gap` (a fraction), `x`,
            `trace`, `seconds` and, if it failed, `error`.
        problems: Each problem's name, size, unit and reference.
        algorithms: Each algorithm's label, name and parameters.
        skipped: The pairs of problem and algorithm that do not fit each other.
        independent_seeds: The config's key. With it, a run's `seed` is its problem's own.

    >>> config = {"problems": ["section/a6-a7"], "algorithms": ["random"], "seeds": 2, "budget": 9}
    >>> results = metarail.run(config, out="two-runs", jobs=1)
    >>> [(run.seed, run.status, run.evaluations) for run in results.runs]
    [(0, 'ok', 9), (1, 'ok', 9)]
    """

    name: str
    problems: Sequence[ProblemRecord]
    algorithms: Sequence[AlgorithmRecord]
    seeds: Sequence[int]
    budget: int
    runs: Sequence[Run]
    skipped: Sequence[Skip]
    provenance: Mapping[str, Any]
    folder: Path | None = field(default=None, compare=False)
    independent_seeds: bool = False

    def plot(self, problem: str | None = None) -> "Figure":
        """Draw the gap against the number of evaluations.

        Args:
            problem: The name of one problem; by default, all of them.

        Returns:
            A Matplotlib figure.

        >>> keys = dict(problems=["section/a6-a7"], algorithms=["random"], seeds=2, budget=9)
        >>> metarail.run(keys, out="two-runs", jobs=1).plot().savefig("gaps.png")
        """
        return notebook.draw(self, problem)

    def rows(self) -> list[dict[str, Any]]:
        """One dictionary per run, for `pandas.DataFrame`, with the keys of `metarail export`.

        >>> keys = dict(problems=["section/a6-a7"], algorithms=["random"], seeds=2, budget=9)
        >>> [row["seed"] for row in metarail.run(keys, out="two-runs", jobs=1).rows()]
        [0, 1]
        """
        return BriefList(
            {key: getattr(run, key) for key in ROW_KEYS}
            | {"x": None if run.x is None else run.x.tolist()}
            for run in self.runs
        )

    def _repr_html_(self) -> str:
        pairs: dict[tuple[str, str], list[Run]] = {}
        for run in self.runs:
            pairs.setdefault((run.problem, run.algorithm), []).append(run)
        rows = []
        for pair, runs in pairs.items():
            gaps = [100 * run.gap for run in runs if run.gap is not None]
            rows.append((*pair, len(runs), len(gaps), median(gaps) if gaps else None))
        columns = ("problem", "algorithm", "runs", "feasible", "their median gap (%)")
        return html_table(repr(self)[1:-1], columns, rows)

    def __repr__(self) -> str:
        """Short, since a notebook prints it."""
        failed = sum(run.status != "ok" for run in self.runs)
        return f"<Results {self.name!r}: {counted(len(self.runs), 'run')}, {failed} failed>"


class GapScale:
    """Measures against the problem's reference or, without one, the best of `runs`.

    `value` is the reference value or the hypervolume of `front`. It is `None` only where there
    is no reference and no run was feasible.
    """

    def __init__(self, problem: ProblemRecord, runs: Iterable[RunResult | Run]) -> None:
        reference = problem.reference or _best_found(problem, runs)
        self.accuracy = reference.accuracy
        self.front = reference.front
        self.scale = None if self.front is None else indicators.FrontScale(self.front)
        self.value = self.scale.reference_hypervolume if self.scale else reference.value

    def measure(self, run: RunResult | Run) -> tuple[float, float] | tuple[None, None]:
        """The value and the gap of a run that did not fail and found a feasible point."""
        points = feasible_steps(run)[1]
        if self.value is None or not len(points):
            return None, None
        if self.scale:
            volume = self.scale.hypervolume(points)
            return volume, indicators.hypervolume_gap(volume, self.value)
        value = float(points[-1, 0])
        return value, indicators.gap(value, self.value)

    def curve(self, run: RunResult | Run) -> tuple[Ints, Floats, Floats]:
        """When a run improved on a feasible point, and its value and its gap from then on."""
        evaluations, points = feasible_steps(run)
        if self.value is None:
            return evaluations[:0], np.empty(0), np.empty(0)
        if self.scale:
            volumes = self.scale.hypervolume_curve(points)
            return evaluations, volumes, indicators.hypervolume_gap(volumes, self.value)
        return evaluations, points[:, 0], indicators.gap(points[:, 0], self.value)


def feasible_steps(run: RunResult | Run) -> tuple[Ints, Floats]:
    """When a run improved on a feasible point, and its objectives. A failed run has none."""
    trace = run.trace
    first = np.count_nonzero(trace.violation) if run.status == "ok" else len(trace.violation)
    return trace.evaluations[first:], trace.objectives[first:]


def _best_found(problem: ProblemRecord, runs: Iterable[RunResult | Run]) -> Reference:
    found = [np.empty((0, problem.objectives)), *(feasible_steps(run)[1] for run in runs)]
    points = np.concatenate(found)
    if not len(points):
        return Reference()
    if problem.objectives == 1:
        return Reference(float(points.min()))
    return Reference(front=indicators.nondominated(points))
