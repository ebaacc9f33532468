"""A worker process, seen from the calling side. All runs and checks of plugins use one."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from metarail.core.system import ProcessGroup
from metarail.experiment.workers import output_log, worker
from metarail.experiment.workers.worker import End, Stage

# Sums in threaded libraries depend on the thread count, and the order of a set on the hash seed.
_REPEATABLE = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "BLIS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
}


class WorkerLost(Exception):
    """The process died, or was killed at a time limit, `seconds` after it began `stage`."""

    def __init__(self, stage: Stage, seconds: float, ending: str | None) -> None:
        self.stage, self.seconds = stage, seconds
        self.ending = ending
        """As in "exited with status 7"; `None` if it passed the stage's time limit."""

    def __str__(self) -> str:
        return f"The worker process {self.ending or 'passed its time limit'}."


class WorkerProcess:
    """Makes one call at a time, and starts again after a call that hangs or kills it.

    It is a new interpreter, not a `multiprocessing` child, so it never imports the user's
    script, and a daemonic Dask worker may start it.
    """

    def __init__(self) -> None:
        self._child: _Child | None = None
        self._closed = False
        self._lock = threading.Lock()

    @property
    def folder(self) -> Path:
        """The latest process's own temporary folder. It remains after that process dies."""
        assert self._child
        return self._child.folder

    def output(self) -> str:
        """The end of what the latest call logged."""
        return output_log.take(self._child.folder) if self._child else ""

    def start(self) -> "_Child":
        """Have the process running. A caller may do this early, and work while it loads."""
        with self._lock:
            if self._closed:
                raise WorkerLost(Stage("starting"), 0.0, "was stopped")
            if self._child is None or self._child.ended:
                self._discard()
                self._child = _Child()
            return self._child

    def call(self, function: Callable[..., None], *arguments: object) -> Iterator[Any]:
        """Run a function there, yielding what it passes to `worker.send`; raises `WorkerLost`."""
        return self.start().call(function, arguments)

    def stop(self) -> None:
        """End the current call and refuse more. Any thread may do this."""
        with self._lock:
            self._closed = True
            if self._child:
                self._child.kill()

    def close(self) -> None:
        self.stop()
        self._discard()

    def _discard(self) -> None:
        if self._child:
            self._child.close()
            self._child = None


class _Child:
    def __init__(self) -> None:
        paths = os.pathsep.join(each or os.curdir for each in sys.path)
        self.folder = Path(tempfile.mkdtemp(prefix="metarail-"))
        start = f"import {worker.__name__} as worker; worker.serve()"
        self._process = ProcessGroup(
            [sys.executable, "-P", "-c", start, str(os.getpid()), self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # With this backend, a plugin's plot opens no window.
            env={**os.environ, **_REPEATABLE, "PYTHONPATH": paths, "MPLBACKEND": "agg"},
        )
        assert self._process.stdin and self._process.stdout
        self._calls, self._replies = self._process.stdin, self._process.stdout
        self.ended = False
        self._expired = False
        self._reaper = threading.Thread(target=self._reap, daemon=True)
        self._reaper.start()

    def call(self, function: Callable[..., None], arguments: object) -> Iterator[Any]:
        stage, started = Stage("starting"), time.perf_counter()
        try:
            # Pickled twice, so that a call that the worker cannot read leaves the pipe in order.
            pickle.dump(pickle.dumps((function, arguments)), self._calls)
            self._calls.flush()
            while not isinstance(reply := self._reply(stage.limit), End):
                if isinstance(reply, Stage):
                    stage, started = reply, time.perf_counter()
                else:
                    yield reply
        except (EOFError, OSError, pickle.UnpicklingError):
            seconds, ending = time.perf_counter() - started, self._ending()
            raise WorkerLost(stage, seconds, None if self._expired else ending) from None
        if reply.is_stuck:
            self.kill()
        if reply.error:
            raise reply.error

    def kill(self) -> None:
        if not self.ended:
            self.ended = True
            self._process.kill()

    def close(self) -> None:
        self.kill()
        self._reaper.join()
        for pipe in (self._calls, self._replies):
            with suppress(OSError):
                pipe.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _reply(self, limit: float | None) -> object:
        if limit is None:
            return pickle.load(self._replies)
        timer = threading.Timer(limit, self._expire)
        timer.daemon = True
        timer.start()
        try:
            return pickle.load(self._replies)
        finally:
            timer.cancel()
            timer.join()

    def _expire(self) -> None:
        self._expired = True
        self.kill()

    def _ending(self) -> str:
        # Pipes close a moment before the process ends; killing it then would hide its status.
        self._reaper.join(timeout=2)
        self.kill()
        return self._process.ending()

    def _reap(self) -> None:
        """When the worker ends, kill any process that it forked, which would keep pipes open."""
        self._process.wait()
        self.ended = True
        self._process.kill()
