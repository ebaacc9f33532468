"""Where jobs are performed: on this machine's cores, or on a Dask cluster."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from numbers import Integral
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

from metarail.core.errors import InputError
from metarail.core.plugins.file_plugin import PluginFile
from metarail.core.system import usable_cores
from metarail.experiment.workers.job import Job, PackedProblem, RunResult, perform, warm_up
from metarail.experiment.workers.process import WorkerProcess

_MOST_JOBS = 4096
_QUEUED_PER_WORKER = 4
_POLL_SECONDS = 1.0  # how often to look for new workers while no job ends

Ticket = TypeVar("Ticket")


class Pool(ABC, Generic[Ticket]):
    """Submits only a few jobs per worker at a time, so that memory does not grow with the plan."""

    def __init__(self) -> None:
        self._done: SimpleQueue[Ticket] = SimpleQueue()

    def perform(self, jobs: Iterable[Job]) -> Iterator[tuple[Job, RunResult]]:
        """Each job with its outcome, as soon as it has one."""
        waiting = iter(jobs)
        submitted: dict[Ticket, Job] = {}
        while True:
            room = max(0, self._capacity() - len(submitted))
            for job in islice(waiting, room):
                submitted[self._submit(job)] = job
            if not submitted:
                return
            try:
                ticket = self._done.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            job = submitted.pop(ticket)
            yield job, self._outcome(ticket, job)

    def compile_ahead(
        self, problems: Iterable[PackedProblem], plugins: tuple[PluginFile, ...]
    ) -> None:
        """Start to compile these problems' code into this machine's cache, if a worker can."""

    @abstractmethod
    def close(self) -> None:
        """Stop the submitted jobs at once."""

    @abstractmethod
    def _capacity(self) -> int:
        """How many unfinished jobs there should be now; at least one."""

    @abstractmethod
    def _submit(self, job: Job) -> Ticket:
        """Start a job. Its ticket must arrive in `_done` when it ends."""

    @abstractmethod
    def _outcome(self, ticket: Ticket, job: Job) -> RunResult: ...


class LocalPool(Pool[Future[RunResult]]):
    """One thread per worker process, each started only when there is a job for it."""

    def __init__(self, workers: int, first: WorkerProcess | None = None) -> None:
        """`first` is a process that was started early."""
        super().__init__()
        self._processes = [WorkerProcess() for _ in range(workers - 1)] + [first or WorkerProcess()]
        self._unclaimed = list(self._processes)
        self._mine = threading.local()
        self._threads = ThreadPoolExecutor(workers, "metarail", self._claim_process)

    def close(self) -> None:
        for process in self._processes:
            process.stop()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.close()

    def compile_ahead(
        self, problems: Iterable[PackedProblem], plugins: tuple[PluginFile, ...]
    ) -> None:
        if usable_cores() > 1 and (wanted := [each for each in problems if each.warm_up]):
            self._threads.submit(lambda: list(self._mine.process.call(warm_up, wanted, plugins)))

    def _claim_process(self) -> None:
        self._mine.process = self._unclaimed.pop()

    def _capacity(self) -> int:
        return _QUEUED_PER_WORKER * len(self._processes)

    def _submit(self, job: Job) -> Future[RunResult]:
        future = self._threads.submit(lambda: perform(self._mine.process, job))
        future.add_done_callback(self._done.put)
        return future

    def _outcome(self, ticket: Future[RunResult], job: Job) -> RunResult:
        return ticket.result()


def worker_count(jobs: int | None) -> int:
    """`jobs`, or by default the cores that this process may use."""
    if jobs is None:
        return usable_cores()
    if not isinstance(jobs, Integral) or not 1 <= jobs <= _MOST_JOBS:
        raise InputError(f"jobs is {jobs!r}, but should be a whole number from 1 to {_MOST_JOBS}.")
    return int(jobs)
