"""A worker process, from inside: it reads calls from its standard input and writes back."""

import gc
import os
import pickle
import sys
import threading
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, NamedTuple

from metarail.core import system
from metarail.core.errors import InputError


class Stage(NamedTuple):
    """What the worker is doing. If it then sends nothing for `limit` seconds, it is killed."""

    name: str
    limit: float | None = None


class End(NamedTuple):
    """Ends a call. `error` is raised in the caller, who also kills a worker that `is_stuck`."""

    error: Exception | None = None
    is_stuck: bool = False


class _Caller(NamedTuple):
    replies: BinaryIO
    folder: Path
    worker: int


_caller: _Caller | None = None
_sending = threading.Lock()


def send(*values: object) -> None:
    """Pass values to the caller, with no other thread's between. Outside a worker, do nothing."""
    if _caller is None:
        return
    if os.getpid() != _caller.worker:
        os._exit(0)  # the plugin forked, and the copy has reached our code
    with _sending:
        _caller.replies.write(b"".join(map(pickle.dumps, values)))
        _caller.replies.flush()


def own_folder() -> Path:
    """A temporary folder on `sys.path`, which the caller can read, and removes."""
    assert _caller
    return _caller.folder


def serve() -> None:
    global _caller
    parent, folder = sys.argv[1:]
    system.end_with(int(parent))
    calls = os.fdopen(os.dup(0), "rb")
    _caller = _Caller(os.fdopen(os.dup(1), "wb"), Path(folder), os.getpid())
    sys.path.append(folder)
    # Plugins read nothing, and what they print, from Python or from C, goes to stderr.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    load_ahead()
    while calls.peek(1):
        try:
            function, arguments = pickle.loads(pickle.load(calls))
            function(*arguments)
        except InputError as error:
            send(End(InputError(str(error))))
        except ImportError as error:
            send(End(InputError(f"A worker cannot import {error.name}. Install it there.")))
        except OSError as error:
            send(End(error))
        else:
            send(End())


def load_ahead() -> None:
    """Load what nearly every call needs, while the caller is still busy."""
    # Imports make many objects and no garbage, so collecting would only waste time.
    gc.disable()
    import_module("metarail.experiment.workers.job")
    import_module("metarail.core.problems.rail_settings")
    import_module("metarail.core.driving.code_cache").load_runtime()
    gc.freeze()
    gc.enable()
