"""One run of a program: start it in a temporary folder, answer it, and clean up."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from metarail import InputError, ProcessGroup, Task
from metarail_programs import matlab, protocol
from metarail_programs.cleanup import RUN_VARIABLE, RunResources
from metarail_programs.conventions import BoxedTask
from metarail_programs.program import Program, write_files

_DEFAULT_ENVIRONMENT = {
    # As in a worker, since sums in threaded libraries depend on the number of threads.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # A program in Python would otherwise keep its last output in a buffer.
    "PYTHONUNBUFFERED": "1",
}


class ProgramRun:
    """`clips` says whether a point may lie outside the bounds."""

    def __init__(self, program: Program, task: Task | BoxedTask, *, clips: bool) -> None:
        self._program, self._task, self._clips = program, task, clips
        self._evaluations, self._last_progress = 0, time.monotonic()

    def perform(self, params: Mapping[str, Any], values: Sequence[Any], seed: int) -> None:
        """`values` are a script's arguments. A failure raises `InputError` or `TimeoutError`."""
        self._program.check_installed()
        resources = RunResources(tempfile.mkdtemp(prefix="metarail-"), time.time())
        root = Path(resources.folder)
        with ExitStack() as undo:
            undo.callback(resources.remove)
            resources.watch()
            channel = protocol.Channel(root, self._program.exchange, self._keep_waiting)
            undo.callback(channel.close)
            folder = write_files(self._program.files, root)
            variables = {RUN_VARIABLE: resources.folder, "METARAIL_PARAMS": json.dumps(params)}
            command = self._command(params, values, folder)
            self._process = _started(command, folder, channel.environment | variables)
            resources = resources._replace(pid=self._process.pid)
            undo.callback(self._process.wait)
            undo.callback(self._process.kill)
            undo.callback(resources.end_processes)
            resources.watch()
            fault = self._exchange(channel, seed)
            # The MATLAB client leaves the message of an error in this file.
            if fault and (note := root / "failure").is_file():
                cause = note.read_text("utf-8", "replace").replace(f"{folder}{os.sep}", "")
                raise InputError(f"{cause}, after {self._evaluations_used()}.")
        if fault:
            raise InputError(f"{self._program.origin} {fault}.")

    def _command(self, params: Mapping[str, Any], values: Sequence[Any], folder: Path) -> list[str]:
        if self._program.function:
            return matlab.start_command(self._program, values, folder)

        def filled(placeholder: re.Match[str]) -> str:
            value = params.get(placeholder[1], placeholder[0])
            return value if isinstance(value, str) else json.dumps(value)

        first, *rest = self._program.command
        return [first, *(re.sub(r"\{(\w+)\}", filled, word) for word in rest)]

    def _exchange(self, channel: protocol.Channel, seed: int) -> str | None:
        """What the program did wrong, if anything."""
        task, fault = self._task, None
        try:
            protocol.send_task(channel, task, seed)
            protocol.answer_requests(channel, task, self._clips, self._check_patience)
        except protocol.ProgramFault as error:
            fault = str(error)
        if task.evaluations >= task.budget:
            return None
        # A crash explains a request that was cut short better than the request does.
        if self._process.poll():
            ending = f"{self._process.ending()} after {self._evaluations_used()}"
            return f"{fault}. It {ending}" if fault else ending
        return fault or (None if task.evaluations else "ended before it had sent any point")

    def _keep_waiting(self) -> bool:
        if self._process.poll() is not None:
            return False
        self._check_patience()
        return True

    def _check_patience(self) -> None:
        now, patience = time.monotonic(), self._program.patience
        if self._task.evaluations > self._evaluations:
            self._evaluations, self._last_progress = self._task.evaluations, now
        if now - self._last_progress > patience:
            raise TimeoutError(
                f"{self._program.origin} sent no whole request for {patience:g} s, after "
                f"{self._evaluations_used()}."
            )

    def _evaluations_used(self) -> str:
        return f"{self._task.evaluations:,} of {self._task.budget:,} evaluations"


def _started(command: Sequence[str], folder: Path, variables: Mapping[str, str]) -> ProcessGroup:
    """What the program prints goes wherever a Python algorithm's output would."""
    first, *arguments = command
    path = (shutil.which(first) or first) if Path(first).name == first else folder / first
    output = None
    with suppress(OSError):  # in a notebook, stdout may be no file
        output = sys.stdout.fileno()
    try:
        return ProcessGroup(
            [path, *arguments],
            cwd=folder,
            env={**_DEFAULT_ENVIRONMENT, **os.environ, **variables},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    except OSError as error:
        raise InputError(
            f"{first} could not be started: {error.strerror}. It must be a program for the "
            "machine that runs it, or a script whose first line (#!) names one."
        ) from None
