"""metarail's side of the exchange that docs/programs.md describes. Every number is a double."""

import os
import select
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from metarail import Floats, Task
from metarail_programs.conventions import CLIP, BoxedTask

_VERSION = 1
_DOUBLE = np.dtype("<f8")
_REQUEST_HEAD = struct.Struct("<2d")
_LARGEST_BATCH = 1_000_000
_PIPE_BYTES = 1 << 20
_POLL_SECONDS = 0.02
_FILE_POLL_SECONDS = 0.0002


class ProgramFault(Exception):
    """What the program did wrong, as the rest of a sentence that starts with its name."""


class Channel:
    """The two files through which numbers pass: named pipes or, where there are none, plain files.

    `keep_waiting` is called during each wait. It returns False once the program has ended.
    """

    def __init__(self, folder: Path, kind: str | None, keep_waiting: Callable[[], bool]) -> None:
        self._has_pipes = kind != "files" and hasattr(os, "mkfifo")
        self._keep_waiting = keep_waiting
        requests, replies = folder / "requests", folder / "replies"
        self.environment = {
            "METARAIL_REQUESTS": str(requests),
            "METARAIL_REPLIES": str(replies),
            "METARAIL_EXCHANGE": "pipes" if self._has_pipes else "files",
        }
        make = _open_pipe if self._has_pipes else _open_file
        self._requests, self._replies = make(requests), make(replies)

    def read(self, size: int) -> bytes:
        """The next `size` bytes, or fewer if the program ends first."""
        parts, is_running = [], True
        while size:
            if part := self._read_some(min(size, _PIPE_BYTES)):
                parts.append(part)
                size -= len(part)
            elif is_running:
                # Once it has ended, one more pass takes what it wrote last.
                is_running = self._keep_waiting()
            else:
                break
        return b"".join(parts)

    def _read_some(self, size: int) -> bytes:
        """Up to `size` bytes, or none after a short wait."""
        if self._has_pipes:
            is_ready = select.select([self._requests], [], [], _POLL_SECONDS)[0]
            return os.read(self._requests, size) if is_ready else b""
        if not (part := os.read(self._requests, size)):
            time.sleep(_FILE_POLL_SECONDS)
        return part

    def write(self, content: bytes) -> None:
        """Send all of it, unless the program ends first."""
        rest = memoryview(content)
        while rest:
            try:
                rest = rest[os.write(self._replies, rest) :]
            except BlockingIOError:
                if not self._keep_waiting():
                    return
                select.select([], [self._replies], [], _POLL_SECONDS)

    def close(self) -> None:
        os.close(self._requests)
        os.close(self._replies)


def _open_pipe(path: Path) -> int:
    """Make a named pipe, and open both its ends, so that the program's `open` never blocks."""
    os.mkfifo(path, 0o600)
    descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
    if sys.platform == "linux":
        import fcntl

        # A whole batch then passes in one step.
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return descriptor


def _open_file(path: Path) -> int:
    """Make a plain file for bytes. Without the flag, Windows would change line ends in them."""
    return os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o600)


def send_task(channel: Channel, task: Task | BoxedTask, seed: int) -> None:
    head = [_VERSION, task.dimension, task.objectives, task.budget, seed]
    numbers = np.concatenate([head, task.lower, task.upper, task.integer])
    channel.write(numbers.astype(_DOUBLE).tobytes())


def answer_requests(
    channel: Channel, task: Task | BoxedTask, clips: bool, check_patience: Callable[[], None]
) -> None:
    """Score points until the budget is used up or the program ends."""
    while head := channel.read(_REQUEST_HEAD.size):
        count = min(_point_count(head, task.dimension), task.budget - task.evaluations)
        size = count * task.dimension * _DOUBLE.itemsize
        if not size:
            check_patience()
            continue
        body = channel.read(size)
        if len(body) < size:
            raise ProgramFault(f"ended after {len(body)} of the {size} bytes of a request's points")
        points = np.frombuffer(body, _DOUBLE).reshape(count, task.dimension).copy()
        _check_points(points, task, clips)
        objectives, violation, fitness = task.evaluate(points)
        if task.evaluations >= task.budget:
            return
        reply = np.empty((count, 2 + task.objectives), _DOUBLE)
        reply[:, 0], reply[:, 1], reply[:, 2:] = fitness, violation, objectives
        check_patience()
        channel.write(reply.tobytes())


def _point_count(head: bytes, dimension: int) -> int:
    if len(head) == _REQUEST_HEAD.size:
        count, columns = _REQUEST_HEAD.unpack(head)
        if all(each.is_integer() and each >= 0 for each in (count, columns)):
            if count > _LARGEST_BATCH:
                raise ProgramFault(
                    f"sent {count:g} points at once; the limit is {_LARGEST_BATCH:,}"
                )
            if count and columns != dimension:
                raise ProgramFault(
                    f"sent {count:g} by {columns:g} numbers, but each row should be a point of "
                    f"{dimension} variables"
                )
            return int(count)
    raise ProgramFault(
        f"sent {repr(head)[1:]} where a request should start with two doubles: the numbers of "
        "points and of variables"
    )


def _check_points(points: Floats, task: Task | BoxedTask, clips: bool) -> None:
    """The harness checks this too, but its advice is for Python."""
    inside = ~np.isnan(points) if clips else (points >= task.lower) & (points <= task.upper)
    if not inside.all():
        row, column = np.argwhere(~inside)[0]
        value = float(points[row, column])
        place = f"for variable {column + 1} in evaluation {task.evaluations + row + 1}"
        if np.isnan(value):
            raise ProgramFault(f"sent NaN {place}")
        raise ProgramFault(
            f"sent {value!r} {place}, outside its bounds of {task.lower[column]:g} to "
            f"{task.upper[column]:g}. Clip each point first, or set the parameter {CLIP} to true"
        )
