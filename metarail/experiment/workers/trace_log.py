"""A run's progress, kept in a file so that it is not lost if the worker is killed.

The file holds the number of evaluations, and then the rows of the trace, all as 8-byte numbers.
"""

import mmap
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from metarail.core.search.ledger import Observer, Trace

_FILE_NAME = "trace"


@contextmanager
def trace_log(folder: Path) -> Iterator[Observer]:
    """An observer for a ledger. It costs a system call only when the run improves."""
    with (folder / _FILE_NAME).open("w+b", buffering=0) as file:
        file.write(bytes(8))
        with mmap.mmap(file.fileno(), 8) as shared, memoryview(shared).cast("q") as count:
            written = 0

            def observe(evaluations: int, rows: "array[float]") -> None:
                nonlocal written
                if len(rows) > written:
                    file.write(rows[written:])
                    written = len(rows)
                count[0] = evaluations

            yield observe


def read_trace_log(folder: Path, objectives: int) -> tuple[int, Trace]:
    """The evaluations, and the trace, which is complete up to there."""
    data = (folder / _FILE_NAME).read_bytes()
    evaluations, width = int(np.frombuffer(data, np.int64, 1)[0]), objectives + 2
    whole_rows = (len(data) - 8) // (8 * width)
    rows = np.frombuffer(data, float, whole_rows * width, 8).reshape(-1, width)
    return evaluations, Trace.from_rows(rows[rows[:, 0] <= evaluations])
