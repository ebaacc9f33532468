"""Runs checks in a worker process, so that a crash or a hang is a failed check."""

import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from metarail.checks.conformance import algorithm_checks, each_algorithm_check
from metarail.checks.probes import DEFAULT_TIMEOUT, Check, Heartbeat
from metarail.checks.run import Kind, Pending, examine
from metarail.core.errors import InputError, InputWarning
from metarail.core.plugins.file_plugin import loaded_files
from metarail.core.plugins.interactive import PickledObject
from metarail.core.plugins.plugin import named
from metarail.core.search.algorithm import Algorithm
from metarail.experiment.workers.job import publish
from metarail.experiment.workers.output_log import logged, with_last_lines
from metarail.experiment.workers.process import WorkerLost, WorkerProcess
from metarail.experiment.workers.worker import own_folder, send

_LOADING = "loading the plugin"


class Subject(NamedTuple):
    """A plugin, algorithm, problem or family, with the results of its checks."""

    name: str
    kind: Kind
    checks: list[Check]

    @property
    def passed(self) -> bool:
        return not any(check.failure for check in self.checks)


def check_algorithm(
    algorithm: type[Algorithm] | Algorithm, *, timeout: float = DEFAULT_TIMEOUT
) -> None:
    """Run the checks of `metarail plugin check` that can fail, in a worker process.

    Args:
        algorithm: A class, or an instance to check other parameters than the defaults.
        timeout: A search fails if it makes no evaluation for this many seconds.

    Raises:
        AssertionError: With a line for each failed check, which says what to change.

    >>> class Stuck(metarail.Algorithm):
    ...     def search(self, task, rng):
    ...         task.fitness(task.lower)
    >>> metarail.check_algorithm(Stuck)
    Traceback (most recent call last):
    AssertionError: seeds differ: Two seeds asked for the same points. ...
    """
    __tracebackhide__ = True
    cls = algorithm if isinstance(algorithm, type) else type(algorithm)
    if issubclass(cls, Algorithm) and not hasattr(cls, "name"):
        named(cls)
    try:
        payload = PickledObject.of(algorithm, cls.__name__)
    except InputError:
        # It cannot leave this process, so nothing can end it if it hangs.
        checks = algorithm_checks(algorithm, timeout)
    else:
        (subject,) = checked_in_worker(partial(_one_algorithm, payload), cls.__name__, timeout)
        checks = subject.checks
    if failures := [f"{each.name}: {each.failure}" for each in checks if each.failure]:
        raise AssertionError("\n".join(failures))


def examine_apart(target: str, timeout: float, params: Mapping[str, Any]) -> list[Subject]:
    """Run the checks of a name or a file in a worker process, where a crash does no harm."""
    return checked_in_worker(partial(examine, target, params=params), target, timeout)


def _one_algorithm(payload: PickledObject, heartbeat: Heartbeat) -> list[Pending]:
    return [Pending("", "algorithm", each_algorithm_check(payload.opened(), heartbeat))]


def checked_in_worker(
    find: Callable[[Heartbeat], Sequence[Pending]], name: str, timeout: float
) -> list[Subject]:
    """After a crash or a hang, a new process goes on with the next subject."""
    heartbeat = Heartbeat(timeout)
    subjects: list[Subject] = []
    with closing(WorkerProcess()) as process:
        while True:
            done = len(subjects)
            try:
                _collect(process.call(_check_here, find, done, heartbeat), subjects)
                break
            except WorkerLost as lost:
                check, _, context = lost.stage.name.partition("\n")
                is_loading = len(subjects) == done
                doing = (
                    _LOADING if is_loading else f"checking {subjects[-1].name or name} ({check})"
                )
                cause = with_last_lines(_explained(lost, doing, heartbeat), process.output())
                if is_loading:
                    subjects.append(Subject(name, "plugin", [Check("runs to the end", cause)]))
                    break
                subjects[-1].checks.append(Check(check, context + cause))
    return [each for each in subjects if each.checks]


def _collect(replies: Iterator[Any], subjects: list[Subject]) -> None:
    for reply in replies:
        if isinstance(reply, Subject):
            subjects.append(reply)
        elif isinstance(reply, Check):
            subjects[-1].checks.append(reply)
        else:
            warnings.warn(reply, InputWarning, stacklevel=1)


def _explained(lost: WorkerLost, doing: str, heartbeat: Heartbeat) -> str:
    if lost.ending:
        return (
            f"The process {lost.ending} while {doing}. Return or raise in place of ending the "
            "process, and look for a crash in compiled code; `metarail solve` with "
            "PYTHONFAULTHANDLER=1 shows where one happens."
        )
    if lost.stage.limit == heartbeat.slow_limit:
        return (
            f"Nothing happened for {heartbeat.slow_limit:g} s while {doing}. Look for a loop or a "
            "wait that never ends, or raise the timeout."
        )
    return (
        f"No evaluation for {heartbeat.timeout:g} s. Make every pass of the loop evaluate a "
        "point, or raise the timeout."
    )


def _check_here(
    find: Callable[[Heartbeat], Sequence[Pending]], done: int, heartbeat: Heartbeat
) -> None:
    warnings.showwarning = lambda message, *_, **__: send(str(message))
    # The caller removes this folder, even after a kill.
    tempfile.tempdir = str(own_folder())
    heartbeat.begin(_LOADING)
    with logged(own_folder()):
        pending = find(heartbeat)
        publish(loaded_files())
        for name, kind, checks in pending[done:]:
            send(Subject(name, kind, []))
            for check in checks:
                send(check)
