"""What a plugin prints in a worker, from Python, C or a child process, goes to a file.

So it cannot tear the screen, and the caller can read it even after a crash.
"""

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

FILE_NAME = "output.log"
# These sizes are choices.
_BYTES_KEPT = 10_000
_MOST_BYTES = 10_000_000
_TRIM_SECONDS = 0.2
_LINES_SHOWN, _CHARACTERS_SHOWN = 4, 400
_TERMINAL_CODE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")

_logging_to: Path | None = None


@contextmanager
def logged(folder: Path) -> Iterator[None]:
    """Send this process's standard output and error to the log in `folder`."""
    global _logging_to
    screen, ended = os.dup(2), threading.Event()
    with (folder / FILE_NAME).open("ab", buffering=0) as log:

        def trim() -> None:
            while not ended.wait(_TRIM_SECONDS):
                if os.fstat(log.fileno()).st_size > _MOST_BYTES:
                    log.write(take(folder).encode())

        trimmer = threading.Thread(target=trim, daemon=True)
        trimmer.start()
        _print_to(log.fileno())
        _logging_to = folder
        try:
            yield
        finally:
            _logging_to = None
            ended.set()
            trimmer.join()
            _print_to(screen)
            os.close(screen)


def _print_to(descriptor: int) -> None:
    sys.stderr.flush()
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)


def take(folder: Path | None = None) -> str:
    """Empty the log in `folder`, or else this process's own, and return its end."""
    if folder := folder or _logging_to:
        with suppress(OSError), (folder / FILE_NAME).open("r+b") as log:
            start = log.seek(max(log.seek(0, os.SEEK_END) - _BYTES_KEPT, 0))
            end = log.read(_BYTES_KEPT).decode(errors="replace")
            log.truncate(0)
            return "..." * bool(start) + end
    return ""


def with_last_lines(cause: str, output: str) -> str:
    """Why a run failed, and then the last lines that it printed, all on one line."""
    raw = _TERMINAL_CODE.sub("", output).splitlines()
    visible = ("".join(c if c.isprintable() else " " for c in line) for line in raw)
    lines = [" ".join(line.split()) for line in visible if line.strip()]
    words = " | ".join(lines[-_LINES_SHOWN:])
    if len(words) > _CHARACTERS_SHOWN:
        words = f"...{words[-_CHARACTERS_SHOWN:]}"
    return f"{cause.rstrip('.')}. Its last output: {words}" if words else cause
