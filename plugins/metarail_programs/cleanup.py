"""Ends every process that a run started, even if metarail itself is killed.

A watchdog process runs `serve`. It is told of each run on its standard input, and when that
closes, it cleans up after the runs that have not ended.
"""

import atexit
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from metarail import ProcessGroup

RUN_VARIABLE = "METARAIL_RUN"
"""The environment variable that holds a run's folder. The program's children inherit it."""

# A process's start time is known only to the second.
_CLOCK_TOLERANCE_SECONDS = 2


class RunResources(NamedTuple):
    """A run's temporary folder, when it began, and its program's process id once it has one."""

    folder: str
    began: float
    pid: int | None = None

    def end_processes(self) -> None:
        import psutil

        # Windows has no groups, and may give a finished process's id to another.
        if self.pid and sys.platform != "win32":
            ProcessGroup.kill_by_id(self.pid)
        # This finds those that left the group.
        for pid in psutil.pids():
            with suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                is_recent = process.create_time() > self.began - _CLOCK_TOLERANCE_SECONDS
                if is_recent and process.environ().get(RUN_VARIABLE) == self.folder:
                    process.kill()

    def watch(self) -> None:
        _tell_watchdog(self.folder, self)

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        _tell_watchdog(self.folder, None)


def _tell_watchdog(folder: str, resources: RunResources | None) -> None:
    watchdog = _watchdog(os.getpid())
    assert watchdog.stdin
    try:
        watchdog.stdin.write(json.dumps([folder, resources]).encode() + b"\n")
    except OSError:
        # Someone has killed it. The next message starts another.
        _watchdog.cache_clear()


@cache
def _watchdog(_owner: int) -> ProcessGroup:
    """One for each process of metarail, however many runs that makes."""
    watchdog = ProcessGroup(
        [sys.executable, "-P", "-c", f"import {__name__} as cleanup; cleanup.serve()"],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )

    def stop() -> None:
        with suppress(subprocess.TimeoutExpired):
            watchdog.communicate(timeout=1)

    atexit.register(stop)
    return watchdog


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    running = {}
    for line in sys.stdin:
        folder, fields = json.loads(line)
        if fields:
            running[folder] = RunResources(*fields)
        else:
            running.pop(folder, None)
    for resources in running.values():
        resources.end_processes()
        # A killed process may need a moment to close its files.
        time.sleep(0.05)
        shutil.rmtree(resources.folder, ignore_errors=True)
