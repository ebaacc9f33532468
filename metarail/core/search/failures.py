"""Describes an error in a plugin's code: what went wrong, and on which line of the plugin."""

import sys
import sysconfig
import traceback
from pathlib import Path

from metarail.core.errors import InputError
from metarail.core.problems import problem
from metarail.core.problems.problem import BadPoints

LIBRARY_FOLDERS = frozenset({"site-packages", "dist-packages"})
_METARAIL_FOLDER = Path(__file__).parents[2]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_LONGEST_MESSAGE = 1000


def one_line(error: BaseException) -> str:
    """The error's message, after its type unless it is an `InputError`."""
    text = " ".join(str(error).split())[:_LONGEST_MESSAGE].encode(errors="replace").decode()
    if isinstance(error, InputError):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def located(error: BaseException) -> str:
    """`one_line`, with the plugin's file and line, and the library's if a library raised it."""
    frames = _plugin_frames(error)
    packages = [_library_path(frame).parts[:1] for frame in frames]
    own = [frame for frame, package in zip(frames, packages, strict=True) if not package]
    if not own:
        # An installed plugin is in site-packages too. It is the first library that metarail called.
        called = [each for each in packages if each != ("pluggy",)]
        own = [
            frame
            for frame, package in zip(frames, packages, strict=True)
            if package in called[:1] and not _is_standard(frame)
        ]
    raised_at = traceback.extract_tb(error.__traceback__)[-1:]
    # A plugin's own InputError is written for users, who need no line number.
    if not own or (isinstance(error, InputError) and raised_at == own[-1:]):
        return one_line(error)
    place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}"
    if frames[-1] is not own[-1] and raised_at == frames[-1:]:
        place += f"; raised in {_library_path(frames[-1]).as_posix()}, line {frames[-1].lineno}"
    return f"{one_line(error).rstrip('.')} ({place})"


def plugin_traceback(error: BaseException) -> str:
    """The traceback without metarail's own lines."""
    return "".join(traceback.format_list(_plugin_frames(error)))


def _plugin_frames(error: BaseException) -> list[traceback.FrameSummary]:
    frames = list(traceback.extract_tb(error.__traceback__))
    # Once the problem has accepted the points, the fault is no longer the algorithm's.
    entries = [index for index, frame in enumerate(frames) if frame.filename == problem.__file__]
    if entries and not isinstance(error, BadPoints):
        frames = frames[entries[0] :]
    hidden = {
        frame.f_code.co_filename
        for frame, _ in traceback.walk_tb(error.__traceback__)
        if _is_glue(frame.f_globals.get("__name__", ""))
    }
    kept = [
        frame
        for frame in frames
        if not Path(frame.filename).is_relative_to(_METARAIL_FOLDER)
        and not frame.filename.startswith("<frozen")
        and frame.filename not in hidden
    ]
    while kept and _is_standard(kept[0]):
        del kept[0]
    return kept


def _is_glue(module: str) -> bool:
    """A package that only calls the user's code says so with pytest's `__tracebackhide__`."""
    return getattr(sys.modules.get(module.partition(".")[0]), "__tracebackhide__", None) is True


def _library_path(frame: traceback.FrameSummary) -> Path:
    """The file's path within its library's folder; empty for a user's own file."""
    path = Path(frame.filename)
    for folder in path.parents:
        if folder.name in LIBRARY_FOLDERS or folder == _STANDARD_LIBRARY:
            return path.relative_to(folder)
    return Path()


def _is_standard(frame: traceback.FrameSummary) -> bool:
    path = Path(frame.filename)
    return path.is_relative_to(_STANDARD_LIBRARY) and LIBRARY_FOLDERS.isdisjoint(path.parts)
