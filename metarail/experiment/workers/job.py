"""One run as it is sent to a worker, performed there, and sent back."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, lru_cache
from importlib import invalidate_caches
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from metarail.core.errors import InputError, InputWarning
from metarail.core.plugins.file_plugin import PluginFile
from metarail.core.plugins.hooks import Launch
from metarail.core.plugins.identity import Code, module_digest
from metarail.core.plugins.interactive import PickledObject
from metarail.core.plugins.registry import Registry, discover
from metarail.core.problems.problem import Problem
from metarail.core.search.algorithm import Algorithm
from metarail.core.search.execute import Outcome, RunFailed, outcome_of, run_search
from metarail.core.search.failures import located, plugin_traceback
from metarail.core.search.ledger import Ledger, Trace
from metarail.core.units import Floats
from metarail.experiment.workers.output_log import logged, with_last_lines
from metarail.experiment.workers.process import WorkerLost, WorkerProcess
from metarail.experiment.workers.trace_log import read_trace_log, trace_log
from metarail.experiment.workers.worker import End, Stage, own_folder, send

Status: TypeAlias = Literal["ok", "failed", "timeout"]

_KEPT = 16  # problems and classes that a worker keeps unpacked; a choice
_PREPARE_SECONDS = 30  # added to the timeout for `prepare`; a choice
_SEARCHING = "searching"
_POLL_SECONDS = 1.0
_POLLS_BEFORE_STUCK = 3  # a choice


class RunKey(NamedTuple):
    """All that decides a run. The problem and the algorithm are given by their fingerprints."""

    problem: str
    algorithm: str
    budget: int
    seed: int


class RunResult(NamedTuple):
    status: Status
    evaluations: int
    trace: Trace
    x: Floats | None
    seconds: float
    cpu_seconds: float
    error: str | None = None
    output: str = ""
    """The end of what it printed. The store does not keep this."""


class PackedProblem(NamedTuple):
    """`payload` is the pickled problem. Without it, a worker builds the problem by name."""

    name: str
    objectives: int
    payload: PickledObject | None
    code: Code
    warm_up: bool = False


class AlgorithmSource(NamedTuple):
    """Where a worker gets the class: from `payload`, from a launcher, or else by its name."""

    origin: str
    identity: str
    code: Code = ()
    payload: PickledObject | None = None
    launch: tuple[str, Launch] | None = None
    """The launcher's key, and what it read."""


class PackedAlgorithm(NamedTuple):
    name: str
    params: dict[str, Any]
    source: AlgorithmSource


class Job(NamedTuple):
    """One run, with all it needs. `plugins` holds the text of each loose plugin."""

    key: RunKey
    problem: PackedProblem
    algorithm: PackedAlgorithm
    plugins: tuple[PluginFile, ...]
    timeout: float | None
    core: str | None = None
    """On a cluster, the hash of metarail's own code, which the worker's copy must match."""
    is_logged: bool = True
    """If not, what the run prints goes straight to stderr."""

    def failure(self, cause: str, seconds: float = 0.0, status: Status = "failed") -> RunResult:
        """The outcome of a run that failed with no trace."""
        trace = Trace(np.empty(0, np.int64), np.empty((0, self.problem.objectives)), np.empty(0))
        return RunResult(status, 0, trace, None, seconds, 0.0, cause)


_opened = lru_cache(_KEPT)(PickledObject.opened)


def _check_code(job: Job) -> None:
    """Refuse a job for which this process would run other code than the experiment's."""
    for name, code in (
        ("metarail itself", [("metarail", job.core)] if job.core else []),
        (job.algorithm.name, job.algorithm.source.code),
        (job.problem.name, job.problem.code),
    ):
        for module, wanted in code:
            if module_digest(module) != wanted:
                raise InputError(
                    f"The worker has other code for {name} than the experiment started with: its "
                    f"{module.partition('.')[0]} differs or is missing. Install the same code "
                    "everywhere, and restart Python after editing an installed plugin."
                )


def publish(plugins: tuple[PluginFile, ...]) -> None:
    """Make loose plugins importable by the processes that they may start."""
    for file in plugins:
        file.write_importable(own_folder())
    invalidate_caches()


@cache
def _registry(plugins: tuple[PluginFile, ...]) -> Registry:
    publish(plugins)
    # The caller has shown these warnings.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return discover(plugins, quiet=True)


def unpack_algorithm(job: Job) -> Algorithm:
    registry, (name, params, source) = _registry(job.plugins), job.algorithm
    launchers = {each.key: each for each in registry.launchers} if source.launch else {}
    cls: type[Algorithm]
    if source.payload:
        cls = _opened(source.payload)
    elif source.launch and source.launch[0] in launchers:
        cls = launchers[source.launch[0]].build(source.launch[1])
    elif not source.launch and name in registry.algorithm_names():
        cls = registry.algorithm(name)
    else:
        faults = [fault for plugin in registry.plugins for fault in plugin.faults]
        reason = " ".join(faults) or "Install its package there."
        raise InputError(f"The worker has no algorithm {name!r}. {reason}")
    return cls(**params)


@lru_cache(_KEPT)
def _unpack_problem(packed: PackedProblem, plugins: tuple[PluginFile, ...]) -> Problem:
    registry = _registry(plugins)
    problem: Problem = packed.payload.opened() if packed.payload else registry.problem(packed.name)
    if packed.warm_up:
        # Loads the compiled kernel before the clock starts.
        problem.evaluate([problem.lower])
    return problem


def warm_up(problems: list[PackedProblem], plugins: tuple[PluginFile, ...]) -> None:
    """In a worker, score a point of each problem, which leaves its machine code in the cache."""
    for packed in problems:
        with suppress(Exception):  # the problem's own runs report it
            _unpack_problem(packed, plugins)


def perform(
    process: WorkerProcess, job: Job, on_traceback: Callable[[str], object] | None = None
) -> RunResult:
    """The caller's side. A run that times out or kills its process keeps its trace."""
    result, output = _result(process, job, on_traceback), process.output()
    error = result.error and with_last_lines(result.error, output)
    return result._replace(error=error, output=output)


def _result(
    process: WorkerProcess, job: Job, on_traceback: Callable[[str], object] | None
) -> RunResult:
    try:
        *tracebacks, finished = process.call(_perform_here, job)
    except WorkerLost as lost:
        if lost.ending:
            failure = job.failure(str(lost), lost.seconds)
        else:
            cause = f"Still running after the timeout of {job.timeout:g} s."
            failure = job.failure(cause, lost.seconds, "timeout")
        if lost.stage.name == _SEARCHING:
            with suppress(OSError):
                evaluations, trace = read_trace_log(process.folder, job.problem.objectives)
                failure = failure._replace(evaluations=evaluations, trace=trace)
        return failure
    if on_traceback and tracebacks:
        on_traceback(tracebacks[0])
    assert isinstance(finished, RunResult)
    return finished


def _perform_here(job: Job) -> None:
    with logged(own_folder()) if job.is_logged else nullcontext():
        _run(job)


def _run(job: Job) -> None:
    try:
        _check_code(job)
    except InputError as error:
        # On a cluster, stop the experiment, so that runs of different code never mix.
        if job.core:
            raise
        return send(job.failure(str(error)))
    try:
        algorithm, problem = unpack_algorithm(job), _unpack_problem(job.problem, job.plugins)
        send(Stage("preparing", job.timeout and job.timeout + _PREPARE_SECONDS))
        algorithm.prepare()
    except BaseException as error:
        return send(_failure(job, error))
    started, cpu_started = time.perf_counter(), _cpu_seconds()

    def finished(search: Callable[[], Outcome]) -> RunResult:
        try:
            outcome = search()
            result = RunResult("ok", outcome.evaluations, outcome.trace, outcome.x, 0, 0)
        except RunFailed as failed:
            result = _failure(job, failed.__cause__ or InputError(str(failed)))
            result = result._replace(evaluations=failed.evaluations, trace=failed.trace)
        except BaseException as error:
            result = _failure(job, error)
        return result._replace(
            seconds=time.perf_counter() - started, cpu_seconds=_cpu_seconds() - cpu_started
        )

    def give_up() -> None:
        send(finished(lambda: outcome_of(ledger)), End(is_stuck=True))

    with trace_log(own_folder()) as observer:
        ledger = Ledger(problem, job.key.budget, observer)
        send(Stage(_SEARCHING, job.timeout))
        with _watched(ledger, give_up):
            result = finished(lambda: run_search(ledger, algorithm, job.key.seed)[0])
    send(result)


def _cpu_seconds() -> float:
    """The CPU time of this process and of its finished children, such as an outside program."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _failure(job: Job, error: BaseException) -> RunResult:
    send(plugin_traceback(error))
    if isinstance(error, TimeoutError) and str(error):
        return job.failure(" ".join(str(error).split()), status="timeout")
    return job.failure(located(error))


@contextmanager
def _watched(ledger: Ledger, give_up: Callable[[], None]) -> Iterator[None]:
    """Call `give_up` if the search waits for ever for a stopped thread or a refused process."""
    ended = threading.Event()

    def watch() -> None:
        polls = 0
        while not ended.wait(_POLL_SECONDS):
            polls += bool(ledger.thread_stops or ledger.was_forked)
            if polls == _POLLS_BEFORE_STUCK:
                return give_up()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()
