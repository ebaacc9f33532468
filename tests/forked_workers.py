"""Starts the tests' workers by forking a server that has done the slow imports once.

Each worker is still a new process, which no other test has used. A command that a test runs in a
subprocess starts its workers as a user's does.
"""

import atexit
import os
import pickle
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module, invalidate_caches
from pathlib import Path

from metarail.core import system
from metarail.experiment.workers import worker

# Python and its libraries read these variables only as they start.
START_UP = ("PYTHON", "NUMBA", "LD_", "LC_", "LANG", "MPL", "OMP", "OPENBLAS")
SLOW_IMPORTS = ("metarail.checks.isolation", "metarail.core.problems.section", "scipy.stats")
MOST_BYTES = 1 << 17


class ForkedWorker(system.ProcessGroup):
    """Takes the place of the `ProcessGroup` that a worker would be."""

    def __init__(self, command, env, **_):
        (their_calls, calls), (replies, their_replies) = os.pipe(), os.pipe()
        self.stdin, self.stdout = os.fdopen(calls, "wb"), os.fdopen(replies, "rb")
        news, their_news = os.pipe()
        request = pickle.dumps((str(command[-1]), env, Path.cwd()))
        keys = [key for key in env if key.startswith(START_UP) and key != "PYTHONPATH"]
        files = [their_calls, their_replies, their_news]
        socket.send_fds(_server(frozenset((key, env[key]) for key in keys)), [request], [*files, 2])
        for each in files:
            os.close(each)
        self._news, self._waiting = os.fdopen(news), threading.Lock()
        self.pid, self.returncode = int(self._news.readline()), None

    def wait(self):
        with self._waiting:
            if self.returncode is None:
                with self._news:
                    self.returncode = int(self._news.read())
        return self.returncode


@cache
def _server(start_up):
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    others = {key: each for key, each in os.environ.items() if not key.startswith(START_UP)}
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-c", f"import {__name__} as server; server.serve()"],
            stdin=theirs,
            stdout=subprocess.DEVNULL,
            cwd=Path(__file__).parents[1],
            env=others | dict(start_up),
            start_new_session=True,
        )
    atexit.register(lambda: (ours.shutdown(socket.SHUT_WR), process.wait(), ours.close()))
    return ours


def serve():
    """Fork for each request, until the tests end. Each fork goes on to become a worker."""
    for name in SLOW_IMPORTS:
        import_module(name)
    worker.load_ahead()
    with socket.socket(fileno=os.dup(0)) as requests:
        while True:
            request, files, *_ = socket.recv_fds(requests, MOST_BYTES, 4)
            with suppress(ChildProcessError):
                while os.waitpid(-1, os.WNOHANG)[0]:
                    pass
            if not request:
                return
            if not os.fork():
                break
            for each in files:
                os.close(each)
    _fork_and_watch(*files)
    folder, environment, current_folder = pickle.loads(request)
    os.chdir(current_folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:] = [str(Path(each).absolute()) for each in environment["PYTHONPATH"].split(":")]
    sys.argv[1:] = str(os.getppid()), folder
    invalidate_caches()
    worker.serve()


def _fork_and_watch(calls, replies, news, errors):
    """Return in a new worker. Its id and then its exit status are written to `news`."""
    system.end_with(os.getppid())
    if pid := os.fork():
        os.close(calls), os.close(replies)
        os.write(news, b"%d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        os._exit(0)
    os.setsid()
    os.write(news, b"%d\n" % os.getpid())
    for standard, file in enumerate((calls, replies, errors)):
        os.dup2(file, standard)
    for file in (calls, replies, news, errors):
        os.close(file)
