"""`metarail rank`: compares one algorithm with the baselines, on their problems and seeds.

A problem is built only when its first run starts. So building overlaps with running, and a resumed
ranking builds only what it still needs.
"""

import json
import math
import re
import sys
import warnings
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cached_property, partial
from numbers import Integral
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from metarail.analysis import baselines
from metarail.analysis.problem_board import HYPERVOLUME
from metarail.analysis.selection import matching
from metarail.checks.conformance import each_algorithm_check
from metarail.checks.isolation import Subject, checked_in_worker
from metarail.checks.probes import DEFAULT_TIMEOUT, Heartbeat
from metarail.checks.run import Pending
from metarail.core.digest import digest
from metarail.core.errors import InputError, InputWarning
from metarail.core.plugins.registry import Registry, discover
from metarail.core.problems.problem import Problem
from metarail.core.progress import working
from metarail.core.units import Floats
from metarail.core.words import counted, listed
from metarail.experiment.comparison import load
from metarail.experiment.config import AlgorithmEntry, Config, label_with, read_config
from metarail.experiment.plan import Plan, PlannedAlgorithm, PlannedProblem, plan_algorithms
from metarail.experiment.results import ProblemRecord, Results
from metarail.experiment.workers.job import Job, PackedProblem, RunKey, unpack_algorithm

_FILE_NAME, _VERSION = "rank.json", 1
RIVALS = "rivals"
"""The folder, within that of `rank`, for runs that the baselines lack."""
QUICK_PROBLEMS = tuple(
    f"suite/{family}-{instance}"
    for family, instances in {
        "section": (3, 6, 10),
        "allocation": (5, 9, 12),
        "timetable": (3, 5, 10),
        "headway": (3, 6, 10),
        "delay": (2, 6, 12),
        "service": (1, 3, 6),
    }.items()
    for instance in instances
)
"""Each family's three smallest on which 3 of 4 pairs of the baselines' runs are not tied."""
_QUICK_FRONTS = 2
"""The smallest instances of each family, for two objectives."""
_USUAL_SEEDS = 5
_QUICK_SEEDS = 2
"""With one seed, the tests could show almost no difference."""
_LONGEST_NAME = 60


class Marker(NamedTuple):
    """What `rank` asked, so that its folder is ranked in the same way later."""

    algorithm: str
    rivals: Sequence[str] = ()
    """The labels chosen, or none for all."""
    computed: bool = False
    """Whether the folder holds runs of the rivals, which the baselines lack."""
    indicator: str = HYPERVOLUME

    def commands(self, folder: str, seeds: int) -> list[list[object]]:
        """Those that rank the runs in `folder` in the same way, although `run` made them."""
        labels = [self.algorithm, *self.rivals] if self.rivals else []
        options = [word for label in labels for word in ("--algorithm", label)]
        options += ["--indicator", self.indicator] * (self.indicator != HYPERVOLUME)
        rivals = f"results/{RIVALS}" if self.computed else baselines.NAME
        run: list[object] = ["metarail", "run", f"{RIVALS}.toml", "--seeds", seeds]
        show: list[object] = [
            "metarail",
            "leaderboard",
            folder,
            rivals,
            "--against",
            self.algorithm,
        ]
        return [*[run] * self.computed, [*show, *options]]


def mark(folder: Path, config: Config, marker: Marker) -> None:
    stored = {"version": _VERSION, "config": digest(config.text), **marker._asdict()}
    (folder / _FILE_NAME).write_text(json.dumps(stored), "utf-8")


def marker_of(results: Results) -> Marker | None:
    """`None` for results that are not of `rank`, such as those of a later `run` in its folder."""
    if results.folder is None:
        return None
    try:
        stored = json.loads((results.folder / _FILE_NAME).read_bytes())
        if stored["config"] != digest(results.provenance.get("config")):
            return None
        return Marker(**{key: stored[key] for key in Marker._fields if key in stored})
    except (OSError, ValueError, KeyError, TypeError):
        return None  # the next `rank` writes it again


def rivals_of(own: Sequence[Results], shipped: Results) -> dict[str, Results]:
    """What goes beside `own`, by name: the baselines, and the runs that `rank` had to add."""
    objectives = shipped.problems[0].objectives
    ranked = [each for each in own if each.problems[0].objectives == objectives]
    markers = [(each.folder, marker) for each in ranked if (marker := marker_of(each))]
    folders = [folder / RIVALS for folder, marker in markers if folder and marker.computed]
    found = {str(each): load(each) for each in folders}
    if all(each.budget == shipped.budget for each in found.values()):
        found = {shipped.name: baselines.matched(shipped, own), **found}
    if markers and all(marker.rivals for _, marker in markers):
        chosen = {label for _, marker in markers for label in marker.rivals}
        return {name: with_only(each, chosen) for name, each in found.items()}
    return found


def with_only(results: Results, labels: Container[str]) -> Results:
    return replace(
        results,
        algorithms=[each for each in results.algorithms if each.label in labels],
        runs=[run for run in results.runs if run.algorithm in labels],
    )


class _Placeholder(Problem):
    """A placeholder for an unbuilt problem. A plan asks it only for the number of objectives."""

    def score(self, points: Floats) -> Floats:
        raise NotImplementedError


class _UnbuiltProblem(PlannedProblem):
    """The baselines already hold all that the store records of a problem."""

    def __init__(self, record: ProblemRecord, registry: Registry) -> None:
        self.problem, self.table = _Placeholder([0], [1]), None
        self.name, self.fingerprint, self.record = record.name, record.fingerprint, record
        self.problem.family, self.problem.objectives = record.family, record.objectives
        self._registry = registry

    def check_before_runs(self) -> None:
        """Nothing is built yet, so that the runs can start at once."""

    def packed_unchecked(self) -> PackedProblem:
        return PackedProblem(self.name, self.record.objectives, None, (), warm_up=True)

    @cached_property
    def packed(self) -> PackedProblem:
        built = PlannedProblem.of(self.name, self._registry, Path())
        if built.fingerprint != self.fingerprint:
            raise InputError(
                f"{self.name} is not the problem that the baselines ran on. Install metarail again."
            )
        return built.packed


def chosen_problems(
    shipped: Results, patterns: Sequence[str], quick: bool, registry: Registry
) -> list[ProblemRecord]:
    known = [each.name for each in shipped.problems]
    suite = known[0].partition("/")[0]
    for name in patterns:
        if name.startswith("fronts/") and suite != "fronts":
            raise InputError(f"{name} has two objectives. Add --fronts.")
        if name not in known and registry.has_problem(name):
            raise InputError(
                f"The baselines did not run on {name}, but only on the {len(known)} standard "
                f"problems, {suite}/*. To compare on it, list it in a config for `metarail run`."
            )
    names = set(matching("problem", patterns, known))
    if quick:
        names &= (few := _quick_problems(shipped.problems)) | set(patterns)
        if not names:
            raise InputError(
                f"The quick form takes only {len(few)} of the problems, and none of those is "
                f'chosen. Leave out --quick, or choose a family, as in --problem "{suite}/delay-*".'
            )
    return [each for each in shipped.problems if each.name in names]


def _quick_problems(problems: Sequence[ProblemRecord]) -> set[str]:
    if problems[0].objectives == 1:
        return set(QUICK_PROBLEMS)
    by_size = sorted(problems, key=attrgetter("dimension"))
    families = ([p.name for p in by_size if p.family == each.family] for each in problems)
    return {name for names in families for name in names[:_QUICK_FRONTS]}


def chosen_seeds(shipped: Results, seeds: int | None, quick: bool) -> int:
    if seeds is not None and not (isinstance(seeds, Integral) and seeds >= 1):
        raise InputError(f"seeds is {seeds!r}, but should be a whole number from 1.")
    return int(seeds or min(_QUICK_SEEDS if quick else _USUAL_SEEDS, len(shipped.seeds)))


class Contestants:
    """Algorithms that are planned, before the problems that suit them are chosen."""

    def __init__(self, entries: Sequence[Mapping[str, Any]], plugins: Sequence[Path]) -> None:
        """`entries` are like those of a config's `algorithms`."""
        listing = [each["name"] if each.keys() == {"name"} else each for each in entries]
        chosen_later = {"problems": ["*"], "seeds": 1, "budget": 1}
        config = read_config({"algorithms": listing, "plugins": plugins or None, **chosen_later})
        self.registry = discover(config.plugin_paths).offering(config.objects)
        self._config = _labelled_by_parameters(config, self.registry)
        self.algorithms = _planned(self._config, self.registry)

    def plan(
        self, records: Sequence[ProblemRecord], seeds: int | list[int], budget: int, name: str = ""
    ) -> Plan:
        objectives = records[0].objectives
        algorithms = _fitting(self.algorithms, objectives)
        words = re.sub(r"[^\w.]+", "-", f"rank-{algorithms[0].label}").strip("-.")
        name = name or words[:_LONGEST_NAME] + "-fronts" * (objectives == 2)
        names = [each.name for each in records]
        config = self._config.changed(problems=names, seeds=seeds, budget=budget, name=name)
        problems = [_UnbuiltProblem(each, self.registry) for each in records]
        return Plan(replace(config, name=name), self.registry, problems, algorithms, config.seeds)


def rivals_plan(plan: Plan, shipped: Results) -> Plan | None:
    """The runs of the `shipped` algorithms that `plan` calls for, and that are not among theirs."""
    seeds = [s for s in plan.seeds if plan.budget != shipped.budget or s not in shipped.seeds]
    if not seeds:
        return None
    entries = [
        {"name": each.name, "label": each.label, "params": dict(each.params)}
        for each in shipped.algorithms
    ]
    try:
        rivals = Contestants(entries, ())
    except InputError as error:
        raise InputError(
            f"{_lacking(shipped)}, so the rivals must run too. {error} The extra `rivals` of "
            "metarail installs all their libraries; or choose other rivals with --rival."
        ) from None
    return rivals.plan([each.record for each in plan.problems], seeds, plan.budget, RIVALS)


def forecast(labels: Iterable[str], budget: int, shipped: Results, workers: int) -> str | None:
    """What it will take to make one run of a rival for each of `labels`."""
    seconds = [shipped.provenance[baselines.SECONDS][each] for each in labels]
    if not seconds:
        return None
    minutes = sum(seconds) * budget / shipped.budget / workers / 60
    time = f"{minutes / 60:.1f} hours" if minutes > 90 else counted(math.ceil(minutes), "minute")
    return (
        f"{_lacking(shipped)}, so {counted(len(seconds), 'run')} of the rivals will follow yours. "
        f"That takes about {time} on {counted(workers, 'core')}. To run fewer, use --rival."
    )


def _lacking(shipped: Results) -> str:
    seeds = counted(len(shipped.seeds), "seed")
    return f"The baselines hold only {seeds} with {shipped.budget:,} evaluations"


def _planned(config: Config, registry: Registry) -> list[PlannedAlgorithm]:
    with redirect_stdout(sys.stderr):
        return plan_algorithms(config.settings.algorithms, registry, config.folder)


def _labelled_by_parameters(config: Config, registry: Registry) -> Config:
    """Several entries come only from a tuning, which labels them all."""
    entry = config.settings.algorithms[0]
    if not isinstance(entry, AlgorithmEntry) or entry.label or entry.sweep or not entry.params:
        return config
    label = label_with(_planned(config, registry)[0].label, entry.params)
    return config.changed(algorithms=[entry.model_dump(exclude={"sweep"}) | {"label": label}])


def _fitting(algorithms: Sequence[PlannedAlgorithm], objectives: int) -> list[PlannedAlgorithm]:
    fit = [each for each in algorithms if objectives in each.cls.objectives]
    if unfit := listed([each.label for each in algorithms if each not in fit]):
        cause = f"The suite's problems have one objective, and {unfit} can take only two"
        advice = "Rank it with --fronts"
        if objectives == 2:
            cause = f"The fronts have two objectives, and {unfit} can take only one"
            advice = "If it handles two, declare objectives = (1, 2) in its class"
        if not fit:
            raise InputError(f"{cause}. {advice}.")
        warnings.warn(f"{cause}. The rest are ranked.", InputWarning, stacklevel=1)
    return fit


class ChecksFailed(InputError):
    """`subjects` are the algorithms that failed, each with its failed checks."""

    def __init__(self, subjects: Sequence[Subject]) -> None:
        lines = [f"{c.name}: {c.failure}" for each in subjects for c in each.checks if c.failure]
        names = listed([each.name for each in subjects])
        super().__init__("\n".join([f"{names} failed these checks, so nothing ran.", *lines]))
        self.subjects = subjects


def check_algorithms(plan: Plan) -> None:
    """A failure raises `ChecksFailed`, and a note becomes a warning."""
    # Only a job's algorithm is unpacked here, so its key and its problem are empty.
    empty = (RunKey("", "", 0, 0), PackedProblem("", 1, None, ()))
    jobs = {a.label: Job(*empty, a.packed, plan.registry.files, None) for a in plan.algorithms}
    with working(f"Checking {listed(list(jobs))}"):
        subjects = checked_in_worker(
            partial(_pending, jobs), plan.algorithms[0].label, DEFAULT_TIMEOUT
        )
    if failed := [each for each in subjects if not each.passed]:
        raise ChecksFailed(failed)
    for subject in subjects:
        for check in (each for each in subject.checks if each.note):
            warnings.warn(f"{subject.name}: {check.note}", InputWarning, stacklevel=1)


def _pending(jobs: dict[str, Job], heartbeat: Heartbeat) -> list[Pending]:
    return [
        Pending(
            label, "algorithm", each_algorithm_check(unpack_algorithm(job), heartbeat, habits=True)
        )
        for label, job in jobs.items()
    ]
