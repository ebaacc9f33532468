"""The core's code that depends on the operating system. Windows is tested only by simulation."""

import ctypes
import errno
import math
import os
import platform
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

WINDOWS = sys.platform == "win32"
_PR_SET_PDEATHSIG = 1  # from Linux's prctl.h
_CREATE_NEW_PROCESS_GROUP = 0x200  # from Windows' CreateProcess
_REPLACE_WAITS = (0.05, 0.2, 0.5, 1.0)  # seconds between tries; a choice
_DEVICE_NAME = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that this process may use, within any container's or batch job's quota."""
    allowed = getattr(os, "sched_getaffinity", None)
    cores = len(allowed(0)) if allowed else os.cpu_count() or 1
    return min([cores, *(math.ceil(each) for each in _cpu_quotas(root))])


def _cpu_quotas(root: Path) -> Iterator[float]:
    """The CPU quota, in cores, of this process's cgroup (v1 or v2) and of each parent group."""
    try:
        lines = (root / "proc/self/cgroup").read_text("utf-8").splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        inner = Path(group.lstrip("/"))
        for level in (inner, *inner.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            with suppress(OSError, ValueError):  # no such file, or "max" for no limit
                quota, period = " ".join((folder / n).read_text("utf-8") for n in names).split()
                if int(quota) > 0:
                    yield int(quota) / int(period)


def processor_name() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text("utf-8").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def after_fork(function: Callable[[], object]) -> None:
    """Call the function in every forked child of this process. Windows has no fork."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=function)


class ProcessGroup(subprocess.Popen[bytes]):
    """A child process that Ctrl-C does not reach, and that ends with all that it has started.

    Args:
        command: The program and its arguments.
        **options: As for `subprocess.Popen`, of which this is a subclass.

    >>> import sys
    >>> metarail.ProcessGroup([sys.executable, "-S", "-c", "raise SystemExit(7)"]).ending()
    'exited with status 7'
    """

    def __init__(self, command: Sequence[str | Path], **options: Any) -> None:
        super().__init__(command, **options, **_own_group())

    def kill(self) -> None:
        """End the process and whatever it has started."""
        # Windows has no groups, and may give a finished process's id to another.
        if not WINDOWS or self.poll() is None:
            self.kill_by_id(self.pid)

    @staticmethod
    def kill_by_id(pid: int) -> None:
        """Do as `kill` does, from a process other than the one that started the group."""
        if WINDOWS:
            _kill_tree(pid)
        else:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(pid, signal.SIGKILL)

    def ending(self) -> str:
        """Wait for the process, and say how it ended, as in "was killed by SIGSEGV"."""
        return _exit_description(self.wait())


def _own_group() -> dict[str, Any]:
    return {"creationflags": _CREATE_NEW_PROCESS_GROUP} if WINDOWS else {"start_new_session": True}


def _kill_tree(pid: int) -> None:
    import psutil

    with suppress(psutil.Error):
        top = psutil.Process(pid)
        for each in [*top.children(recursive=True), top]:
            with suppress(psutil.Error):
                each.kill()


def end_with(parent: int) -> None:
    """End this process when its parent ends, even if the parent is ended by `kill -9`."""

    def watch() -> None:
        import psutil

        with suppress(psutil.Error):
            psutil.Process(parent).wait()
        _kill_tree(os.getpid())

    if sys.platform == "linux" and not WINDOWS:
        # The kernel sends this even to a process that is stuck in compiled code.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)
    else:
        threading.Thread(target=watch, daemon=True).start()


def _exit_description(status: int) -> str:
    if WINDOWS and status >= 0xC000_0000:
        return f"crashed with Windows status 0x{status:08X}"
    if status >= 0:
        return f"exited with status {status}"
    name = next((each.name for each in signal.Signals if each == -status), f"signal {-status}")
    return f"was killed by {name}" + (", perhaps for lack of memory" if name == "SIGKILL" else "")


def command_line(words: Iterable[object]) -> str:
    """A command for the user to paste, quoted for this system's shell."""
    texts = [str(each) for each in words]
    if not WINDOWS:
        return shlex.join(texts)
    # Double quotes mean the same to cmd and to PowerShell.
    return " ".join(
        each if re.fullmatch(r"[\w./\\:=+-]+", each) else '"' + each.replace('"', '""') + '"'
        for each in texts
    )


def as_file_name(name: str) -> str:
    """The name, changed only as far as this system requires for a file or a folder."""
    if WINDOWS:
        name = re.sub(r'[<>:"|?*]', "-", name).rstrip(". ")
        return f"_{name}" if _DEVICE_NAME.match(name) else name
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        # In an ASCII locale, write the bytes that a UTF-8 locale would.
        return os.fsdecode(name.encode())
    return name


def replace_file(draft: Path, target: Path) -> None:
    """Put a finished file in the place of another, so that it appears whole or not at all.

    Windows refuses while a program has the old file open. This waits for about two seconds, and
    then raises a `PermissionError` that says so.

    Args:
        draft: The new file, in the same folder.
        target: Its name from now on.

    >>> from pathlib import Path
    >>> draft, target = Path("times.part"), Path("times.csv")
    >>> _ = draft.write_text("stop,time", "utf-8")
    >>> metarail.replace_file(draft, target)
    >>> target.read_text("utf-8"), draft.exists()
    ('stop,time', False)
    """
    for wait in _REPLACE_WAITS if WINDOWS else ():
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(wait)
    try:
        draft.replace(target)
    except PermissionError as error:
        if WINDOWS:
            advice = "Another program has it open. Close that, and run the command again"
            raise PermissionError(error.errno, advice, str(target)) from None
        raise


def sqlite_uri(path: PurePath) -> str:
    """The URI of an absolute path. SQLite refuses a host, so a share's server goes in the path."""
    text = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{text}" if text.startswith("/") else f"file:///{text}"


def has_locks(folder: Path) -> bool:
    """False where the file system cannot lock files, as on some NFS and Lustre mounts."""
    if WINDOWS:
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            for lock in (fcntl.flock, fcntl.lockf):
                lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock(file, fcntl.LOCK_UN)
    except OSError as error:
        return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
    return True
