"""`metarail rank`: compares one algorithm with the baselines, on their problems and seeds.

A problem is built only when its first run starts. So building overlaps with running, and a resumed
ranking builds only what it still needs.
"""

import json
import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cached_property, partial
from numbers import Integral
from pathlib import Path
from typing import Any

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
from metarail.core.words import listed
from metarail.experiment.config import AlgorithmEntry, Config, label_with, read_config
from metarail.experiment.plan import Plan, PlannedAlgorithm, PlannedProblem, plan_algorithms
from metarail.experiment.results import ProblemRecord, Results
from metarail.experiment.workers.job import Job, PackedProblem, RunKey, unpack_algorithm

_FILE_NAME, _VERSION = "rank.json", 1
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
_QUICK_SEEDS = 2
"""With one seed, the tests could show almost no difference."""
_LONGEST_NAME = 60


def mark(folder: Path, config: Config, label: str) -> None:
    marker = {"version": _VERSION, "config": digest(config.text), "algorithm": label}
    (folder / _FILE_NAME).write_text(json.dumps(marker), "utf-8")


def ranked_label(results: Results) -> str | None:
    """The label that `rank` ranked; `None` for other results, such as a later `run` there."""
    if results.folder is None:
        return None
    try:
        marker = json.loads((results.folder / _FILE_NAME).read_bytes())
        is_current = marker["config"] == digest(results.provenance.get("config"))
        return str(marker["algorithm"]) if is_current else None
    except (OSError, ValueError, KeyError, TypeError):
        return None  # the next `rank` writes it again


class _OneObjective(Problem):
    """A placeholder for an unbuilt problem. A plan asks it only for the number of objectives."""

    def score(self, points: Floats) -> Floats:
        raise NotImplementedError


class _UnbuiltProblem(PlannedProblem):
    """The baselines already hold all that the store records of a problem."""

    def __init__(self, record: ProblemRecord, registry: Registry) -> None:
        self.problem, self.table = _OneObjective([0], [1]), None
        self.name, self.fingerprint, self.record = record.name, record.fingerprint, record
        self.problem.family = record.family
        self._registry = registry

    def check_before_runs(self) -> None:
        """Nothing is built yet, so that the runs can start at once."""

    def packed_unchecked(self) -> PackedProblem:
        return PackedProblem(self.name, 1, None, (), warm_up=True)

    @cached_property
    def packed(self) -> PackedProblem:
        built = PlannedProblem.of(self.name, self._registry, Path())
        if built.fingerprint != self.fingerprint:
            raise InputError(
                f"{self.name} is not the problem that the baselines ran on. Install metarail again."
            )
        return built.packed


def chosen_runs(
    baselines: Results, quick: bool, problems: Sequence[str], seeds: int | None
) -> dict[str, Any]:
    """A config's keys. The budget is always the baselines', since many algorithms use it."""
    names = matching("problem", problems, [each.name for each in baselines.problems])
    if quick:
        names = [name for name in names if name in QUICK_PROBLEMS]
    if not names:
        raise InputError(
            f"The quick form takes only {len(QUICK_PROBLEMS)} of the problems, and none of those "
            'is chosen. Leave out --quick, or choose a family, as in --problem "suite/delay-*".'
        )
    most = len(baselines.seeds)
    if seeds is not None and not (isinstance(seeds, Integral) and 1 <= seeds <= most):
        raise InputError(f"seeds is {seeds!r}, but should be from 1 to the baselines' {most}.")
    count = seeds or (_QUICK_SEEDS if quick else most)
    return {"problems": names, "seeds": list(baselines.seeds[:count]), "budget": baselines.budget}


def rank_plan(
    entries: Sequence[Mapping[str, Any]],
    plugins: Sequence[Path],
    runs: Mapping[str, Any],
    baselines: Results,
) -> Plan:
    """`entries` are like those of a config's `algorithms`, and `runs` is from `chosen_runs`."""
    listing = [each["name"] if each.keys() == {"name"} else each for each in entries]
    config = read_config({"algorithms": listing, "plugins": plugins or None, **runs})
    registry = discover(config.plugin_paths).offering(config.objects)
    config = _labelled_by_parameters(config, registry)
    algorithms = _with_one_objective(_planned(config, registry))
    records = {each.name: each for each in baselines.problems}
    problems = [_UnbuiltProblem(records[name], registry) for name in runs["problems"]]
    name = re.sub(r"[^\w.]+", "-", f"rank-{algorithms[0].label}").strip("-.")[:_LONGEST_NAME]
    config = replace(config.changed(name=name), name=name)
    return Plan(config, registry, problems, algorithms, config.seeds)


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


def _with_one_objective(algorithms: Sequence[PlannedAlgorithm]) -> list[PlannedAlgorithm]:
    fit = [each for each in algorithms if 1 in each.cls.objectives]
    if unfit := [each.label for each in algorithms if each not in fit]:
        cause = f"The suite's problems have one objective, and {listed(unfit)} can take only two"
        if not fit:
            raise InputError(f"{cause}. Use `metarail run` with two-objective problems.")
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
