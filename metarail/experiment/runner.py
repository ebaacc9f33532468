"""Performs the runs that a store lacks, and stores each as it ends, with its provenance."""

import functools
import os
import platform
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime
from importlib import metadata
from itertools import starmap
from pathlib import Path
from typing import Any

import psutil

from metarail.core import cache
from metarail.core.digest import digest
from metarail.core.errors import InputError, InputWarning
from metarail.core.plugins.hooks import PROJECT
from metarail.core.plugins.identity import imported_by
from metarail.core.progress import working
from metarail.core.system import processor_name
from metarail.core.words import counted, listed
from metarail.experiment import store
from metarail.experiment.comparison import Watch
from metarail.experiment.plan import Plan, PlannedAlgorithm, PlannedProblem
from metarail.experiment.results import Results
from metarail.experiment.store import read_results, stored_plan
from metarail.experiment.workers import output_log
from metarail.experiment.workers.job import Job, PackedProblem, RunKey, RunResult
from metarail.experiment.workers.pools import LocalPool, Pool, worker_count
from metarail.experiment.workers.process import WorkerProcess

_LIBRARIES = ("metarail", "numpy", "numba", "scipy", "deap", "pyswarms", "cma", "moocore", "optuna")


class Runner:
    """Made by `running`."""

    def __init__(
        self, results: store.Store, folder: Path, pool: Pool[Any], workers: int | str
    ) -> None:
        self.store = results
        self._folder = folder
        self._pool = pool
        self._workers = workers

    def begin(self, plan: Plan) -> None:
        """Make this the plan that the folder shows."""
        stored, previous = stored_plan(plan), self.store.latest()
        # Tuning switches between its training plan and its validation plan. That needs no warning.
        if previous and not (
            plan.config.settings.tune and previous[0].get("name") == stored["name"]
        ):
            _warn_of_hidden(*previous, stored)
        self.store.begin(stored, provenance(plan, self._workers))

    def compare(self, plan: Plan, description: str = "Running", watch: Watch | None = None) -> None:
        """Perform the plan's runs that are missing or have failed."""
        missing_by_problem = Counter(problem for problem, _, _ in self.missing(plan))
        self._pool.compile_ahead(_to_compile_ahead(missing_by_problem), plan.registry.files)
        for problem in missing_by_problem:
            problem.check_before_runs()
        self.begin(plan)
        if not (missing := missing_by_problem.total()):
            return
        stored = plan.size - missing
        description += f" {counted(missing, 'run')}"
        description += f" ({stored:,} already stored)" if stored else ""
        with working(description, missing) as advance:
            for _ in self._perform(starmap(plan.job, self.missing(plan))):
                advance()
                if watch:
                    watch(self.results)

    def results(self) -> Results:
        """What is stored so far of the plan that the folder shows."""
        return read_results(self.store, self._folder)

    def outcomes(
        self, jobs: Iterable[Job], known: Mapping[RunKey, RunResult] | None = None
    ) -> dict[RunKey, RunResult]:
        """The outcome of each job: from `known`, from the store if it is ok, or by running it."""
        outcomes, missing = dict(known or {}), {}
        for job in jobs:
            if job.key not in outcomes:
                stored = self.store.find(job.key)
                if stored and stored.status == "ok":
                    outcomes[job.key] = stored
                else:
                    missing[job.key] = job
        return outcomes | {job.key: finished for job, finished in self._perform(missing.values())}

    def stored(
        self, plan: Plan, problem: PlannedProblem, algorithm: PlannedAlgorithm
    ) -> list[RunResult]:
        """The runs of one pair of a plan that has been compared, in the order of its seeds."""
        runs = dict(self.store.runs(problem.fingerprint, algorithm.fingerprint, plan.budget))
        return [runs[plan.run_seed(problem, seed)] for seed in plan.seeds]

    def _perform(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, RunResult]]:
        for job, finished in self._pool.perform(jobs):
            self.store.add(job.key, finished)
            if finished.output:
                self._log(job, finished.output)
            yield job, finished

    def _log(self, job: Job, output: str) -> None:
        run = f"{job.algorithm.name} on {job.problem.name}, seed {job.key.seed}"
        with (self._folder / output_log.FILE_NAME).open("a", encoding="utf-8") as log:
            log.write(f"== {run}, parameters {job.algorithm.params}\n{output.rstrip()}\n")

    def missing(self, plan: Plan) -> Iterator[tuple[PlannedProblem, PlannedAlgorithm, int]]:
        for problem, algorithm in plan.pairs:
            done = self.store.seeds_done(problem.fingerprint, algorithm.fingerprint, plan.budget)
            for seed in plan.seeds:
                if plan.run_seed(problem, seed) not in done:
                    yield problem, algorithm, seed


@contextmanager
def running(
    folder: Path, jobs: int | None, scheduler: str | None, first: WorkerProcess | None = None
) -> Iterator[Runner]:
    """Hold the folder's store and a pool of workers."""
    with ExitStack() as stack:
        workers: int | str
        if scheduler is None:
            workers = worker_count(jobs)
            pool: Pool[Any] = LocalPool(workers, first)
        elif jobs is None:
            workers, pool = "dask", _cluster(scheduler)
        else:
            raise InputError("Give jobs or a scheduler, not both: a cluster has its own workers.")
        stack.enter_context(closing(pool))
        yield Runner(stack.enter_context(store.writing(folder)), folder, pool, workers)


def _to_compile_ahead(problems: Iterable[PlannedProblem]) -> Iterator[PackedProblem]:
    """A problem of each family that is new to the cache but the first, from the last back.

    This process compiles the families in order. A worker that starts at the other end halves that.
    """
    firsts: dict[str, PlannedProblem] = {}
    for each in problems:
        firsts.setdefault(each.problem.family, each)
    versions = platform.python_version(), metadata.version("metarail"), metadata.version("numba")
    new = []
    for family, problem in firsts.items():
        if not cache.read("families", key := digest(family, versions)):
            cache.write("families", key, b"compiled")
            new.append(problem)
    yield from (each.packed_unchecked() for each in new[:0:-1])


def _warn_of_hidden(
    previous: Mapping[str, Any], origin: Mapping[str, Any], plan: Mapping[str, Any]
) -> None:
    """Do not warn about an entry that was only renamed or edited."""
    hidden = []
    for kind, key in (("problems", "name"), ("algorithms", "label")):
        shown = {each[field] for each in plan[kind] for field in (key, "fingerprint")}
        hidden += [
            each[key]
            for each in previous.get(kind, ())
            if shown.isdisjoint((each[key], each["fingerprint"]))
        ]
    if hidden:
        message = (
            f"This folder no longer shows {listed(hidden)}. Their runs are kept: to see them, run "
            f"{origin.get('config_file') or 'the earlier config'} as it was into this folder "
            "again, or add them to this config."
        )
        warnings.warn(message, InputWarning, stacklevel=2)


def provenance(plan: Plan, workers: int | str) -> dict[str, Any]:
    """`workers` is a count of local processes, or "dask"."""
    config = plan.config
    versions = {"python": platform.python_version()}
    for library in (*_LIBRARIES, *sorted(_behind_plugins(plan))):
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return {
        "config": config.text,
        "config_file": config.source,
        "config_folder": str(config.folder),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions,
        "machine": {
            "system": platform.platform(),
            "processor": processor_name(),
            "cores": os.cpu_count(),
            "memory_gb": round(psutil.virtual_memory().total / 1e9, 1),
        },
        "workers": workers,
    }


def _behind_plugins(plan: Plan) -> set[str]:
    """The distributions that hold the plan's plugins, or that those import."""
    classes = [each.cls for each in plan.algorithms] + [
        type(each.problem) for each in plan.problems
    ]
    modules = set().union(*map(imported_by, set(classes))) - set(_LIBRARIES)
    # An editable install lists no modules, but its entry point names one.
    plugins = {
        point.module.partition(".")[0]: point.dist.name
        for point in metadata.entry_points(group=PROJECT)
        if point.dist
    }
    names = {plugins[module] for module in modules if module in plugins}
    names.update(name for module in modules - set(plugins) for name in _owners().get(module, ()))
    return {re.sub(r"[-_.]+", "-", name).lower() for name in names}


@functools.cache
def _owners() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


def _cluster(address: str) -> Pool[Any]:
    try:
        from metarail.experiment.workers.cluster import ClusterPool
    except ModuleNotFoundError as error:
        raise InputError(
            f"A scheduler needs the package {error.name}. Install metarail with its extra: "
            'pip install "metarail[cluster]".'
        ) from None
    return ClusterPool(address)
