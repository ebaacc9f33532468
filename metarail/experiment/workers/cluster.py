"""Performs jobs on a dask.distributed cluster. Only this module needs the extra `cluster`."""

import asyncio
import importlib.util
import logging
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from datetime import timedelta
from importlib.metadata import version
from typing import Any
from urllib.parse import urlsplit

from distributed import Client, Future, KilledWorker, WorkerPlugin, get_worker
from distributed.client import ClosedClientError
from distributed.comm.core import CommClosedError
from tornado.ioloop import PeriodicCallback

from metarail.core.errors import InputError, InputWarning
from metarail.core.plugins.identity import module_digest
from metarail.experiment.workers.job import Job, RunResult, perform
from metarail.experiment.workers.pools import Pool
from metarail.experiment.workers.process import WorkerProcess

CONNECT_SECONDS = 10
_QUEUED_PER_THREAD = 4
_RECOUNT_SECONDS = 1.0
_IDLE_SECONDS = 15.0
_SCHEMES = ("tcp", "tls", "ws", "wss", "ucx", "ucxx", "inproc")
# These log a traceback for a lost connection, which is reported here in a sentence.
_LOGGERS = ("asyncio", "distributed.client", "distributed.batched", "tornado.application")


class ClusterPool(Pool[Future[RunResult]]):
    """Each Dask thread drives a process of its own, so no run can hang or kill a Dask worker."""

    def __init__(self, address: str) -> None:
        super().__init__()
        _check_address(address)
        self._address = address
        self._plugin = f"metarail-{uuid.uuid4().hex}"
        self._threads, self._counted = 0, -float("inf")
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}. An "
                "address looks like tcp://HOST:8786, and `dask scheduler` prints it."
            ) from None
        try:
            self._check_installed()
            self._client.register_plugin(_Processes(), name=self._plugin)
        except BaseException:
            self._client.close()
            raise
        for name in _LOGGERS:
            logging.getLogger(name).addFilter(_not_about_the_connection)
        if not self._client.nthreads():
            message = f"{address} has no workers yet. The runs start when one joins."
            warnings.warn(message, InputWarning, stacklevel=1)

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError, ValueError):
                self._client.unregister_worker_plugin(self._plugin)
        self._client.close()

    def _check_installed(self) -> None:
        # Dask sends a lambda as code, so this one runs where metarail is missing.
        has_metarail = lambda: importlib.util.find_spec("metarail") is not None  # noqa: E731
        with self._connection():
            if not self._client.run_on_scheduler(has_metarail):
                raise _not_installed(f"The Dask scheduler {self._address}")
            for worker, is_installed in self._client.run(has_metarail).items():
                if not is_installed:
                    raise _not_installed(f"The Dask worker {worker}")

    def _capacity(self) -> int:
        """Workers come and go, so they are counted once a second."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            with self._connection():
                self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return _QUEUED_PER_THREAD * max(self._threads, 1)

    def _submit(self, job: Job) -> Future[RunResult]:
        key = f"metarail-{uuid.uuid4().hex}"
        job = job._replace(core=module_digest("metarail"))
        request = _ClusterJob(job, key, self._plugin, version("metarail"))
        with self._connection():
            future: Future[RunResult] = self._client.submit(_perform, request, key=key, pure=False)
            future.add_done_callback(self._done.put)
        return future

    def _outcome(self, ticket: Future[RunResult], job: Job) -> RunResult:
        with self._connection():
            try:
                return ticket.result()
            except KilledWorker:
                return job.failure("Every Dask worker that was given this run died.")
            except ImportError:
                raise _not_installed(f"A Dask worker that joined {self._address}") from None

    @contextmanager
    def _connection(self) -> Iterator[None]:
        try:
            if self._client.status != "running":
                raise ClosedClientError
            yield
        except (OSError, CancelledError, ClosedClientError):
            raise InputError(
                f"The connection to {self._address} was lost. The finished runs are stored; run "
                "the same command again to resume."
            ) from None


def _not_installed(who: str) -> InputError:
    return InputError(f"{who} cannot import metarail: install it there, and restart that process.")


def _check_address(address: str) -> None:
    try:
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        is_valid = parts.scheme in _SCHEMES and bool(parts.hostname)
        is_valid = is_valid and (parts.scheme == "inproc" or bool(parts.port and not parts.path))
    except ValueError:
        is_valid = False
    if not is_valid:
        raise InputError(
            f"{address!r} is not a Dask scheduler's address. One looks like tcp://HOST:8786, and "
            "`dask scheduler` prints it; the dashboard's http address is another."
        )


def _not_about_the_connection(record: logging.LogRecord) -> bool:
    """Stays in place after the client closes, since its tasks are logged when they are freed."""
    error = record.exc_info[1] if record.exc_info else None
    lost = isinstance(error, CommClosedError | CancelledError | asyncio.CancelledError)
    return not (lost or (record.name == "asyncio" and "distributed" in record.getMessage()))


class _ClusterJob:
    """A plain class, since Dask would search a tuple or a dict for tasks of its own."""

    def __init__(self, job: Job, key: str, plugin: str, version: str) -> None:
        self.job, self.key, self.plugin, self.version = job, key, plugin, version


def _perform(request: _ClusterJob) -> RunResult:
    worker = get_worker()
    if request.version != version("metarail"):
        raise InputError(
            f"The Dask worker {worker.address} has metarail {version('metarail')}, but this is "
            f"{request.version}. Install one version everywhere."
        )
    processes = worker.plugins[request.plugin]
    assert isinstance(processes, _Processes)
    try:
        return processes.perform(request.key, request.job)
    except InputError as error:
        raise InputError(f"The Dask worker {worker.address} was refused. {error}") from None


class _Processes(WorkerPlugin):
    """One experiment's processes on a Dask worker. They end soon after the experiment does."""

    def setup(self, worker: Any) -> None:
        self._busy: dict[str, WorkerProcess] = {}
        self._idle: list[WorkerProcess] = []
        self._last_used = time.monotonic()
        self._timer = PeriodicCallback(lambda: self._clean_up(worker), timedelta(seconds=1))
        self._timer.start()

    def perform(self, key: str, job: Job) -> RunResult:
        process = self._busy[key] = self._take_idle() or WorkerProcess()
        try:
            return perform(process, job)
        finally:
            self._last_used = time.monotonic()
            if self._busy.pop(key, None):
                self._idle.append(process)
            else:
                process.close()

    def teardown(self, worker: Any) -> None:
        self._timer.stop()
        for key in list(self._busy):
            self._stop(key)
        self._close_idle()

    def _stop(self, key: str) -> None:
        if process := self._busy.pop(key, None):
            process.stop()

    def _clean_up(self, worker: Any) -> None:
        """Dask cannot stop a task whose client has gone; it only marks it."""
        for key in list(self._busy):
            if (task := worker.state.tasks.get(key)) and task.state == "cancelled":
                self._stop(key)
        if time.monotonic() - self._last_used > _IDLE_SECONDS:
            self._close_idle()

    def _close_idle(self) -> None:
        while process := self._take_idle():
            process.close()

    def _take_idle(self) -> WorkerProcess | None:
        try:
            return self._idle.pop()
        except IndexError:
            return None
