"""What is particular to MATLAB and Octave: finding one, reading a function, and calling it."""

import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from metarail import InputError, Task, expanded
from metarail_programs import conventions
from metarail_programs.conventions import Argument, BoxedTask
from metarail_programs.program import Program, plain_text

IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
"""A name that Python, MATLAB and Octave all accept."""

_CLIENT = Path(__file__).with_name("metarail_client.m")
_INTERPRETERS = {"octave": ("octave-cli", "octave"), "matlab": ("matlab",)}
_OCTAVE_OPTIONS = ("--no-window-system", "--no-init-file", "--no-history", "--quiet", "--eval")
_BLOCK_COMMENT = re.compile(r"^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$", re.MULTILINE | re.DOTALL)
_COMMENT_OR_CONTINUATION = re.compile(r"[%#].*|\.\.\..*\n")
_HEADER = re.compile(r"\s*function\b(?:[^=(\n]*=)?[ \t]*\w+[ \t]*(?:\(([^)]*)\))?")
_OWN_NAMES = ("metarail_client", "metarail_start", "metarail_fun")
_OWN_FORM = ("fun", "lb", "ub", "budget", "params")
_SETS_A_SEED = r"""rng[ \t]*\(|rand[a-z]?[ \t]*\([ \t]*["'](?:seed|state|twister)["'][ \t]*,"""
_SEEDING_LINE = re.compile(rf"[^%#]*\b({_SETS_A_SEED}|rng[ \t]+\w|setGlobalStream)")
_SEEDING_STATEMENT = re.compile(
    rf"(?:^|(?<=[;\r]))[ \t]*(?:(?:{_SETS_A_SEED})[^;%=\r\n]*\)|rng[ \t]+\w+)"
    r"(?=[ \t]*(?:[;%\r]|$))".encode(),
    re.MULTILINE,
)
# Each is replaced by a function that does nothing, since a run has no display.
_DRAWING = """
    addpoints animatedline area axes axis bar box cla clf close colorbar colormap contour contourf
    drawnow errorbar figure fill gca gcf getframe grid hold imagesc legend line loglog mesh meshc
    plot plot3 quiver saveas scatter scatter3 semilogx semilogy sgtitle shading stairs stem subplot
    surf surfc text title view waitbar xlabel xlim ylabel ylim zlabel zlim
"""
_DOES_NOTHING = "function varargout = {}(varargin)\nvarargout = cell(1, nargout);\nend\n"


def find_interpreter(wanted: str | None, folder: Path) -> str:
    """The command of Octave or MATLAB. A bare name is looked up again on each worker."""
    if wanted and Path(wanted).name != wanted:
        path = (folder / expanded(wanted)).absolute()
        if not shutil.which(path):
            raise InputError(f"there is no program {path}.")
        return str(path)
    names = _INTERPRETERS.get(wanted, (wanted,)) if wanted else sum(_INTERPRETERS.values(), ())
    for name in names:
        if shutil.which(name):
            return name
    missing = f"there is no {wanted!r}" if wanted else "neither Octave nor MATLAB is"
    raise InputError(f"{missing} on the PATH. Install it, or give its path as 'interpreter'.")


def read_arguments(path: Path, parameters: Sequence[str]) -> tuple[Argument, ...]:
    """Those of the file's function. They have roles unless it has metarail's own form."""
    form = _OWN_FORM if parameters else _OWN_FORM[:-1]
    wanted = f"`function {path.stem}({', '.join(form)})`"
    if (names := _argument_names(path)) is None:
        raise InputError(
            f"{path.name} is not a function. Name the file that holds the optimiser's function, "
            f"or start this one with {wanted}."
        )
    named = [each for each in names if each != "varargin"]
    if _has_own_form(named, has_more=named != names):
        if parameters and len(names) < len(_OWN_FORM) and named == names:
            raise InputError(f"{path.name} takes no parameters. Start it with {wanted}.")
        return tuple(map(Argument, names if named == names else _OWN_FORM))
    # A parameter gives the value of an argument that has no role.
    given = [
        Argument(name, None)
        if name in parameters and not conventions.role_of(name)
        else Argument(name)
        for name in named
    ]
    if arguments := conventions.recognised(given):
        return arguments
    wrapper = f"function run_{path.stem}({{head}})\n{path.stem}({{call}});\nend"
    raise conventions.not_understood(path.stem, list(map(Argument, named)), wrapper)


def _argument_names(path: Path) -> list[str] | None:
    if path.suffix != ".m":
        raise InputError("'script' takes a .m file. For any other program, use 'command'.")
    if not IDENTIFIER.fullmatch(path.stem) or path.stem in _OWN_NAMES:
        raise InputError(
            f"{path.stem!r} cannot name the function. Rename the file: start with a letter, "
            "and use only letters, digits and _."
        )
    content = path.read_bytes()
    if b"\0" in content:
        raise InputError(f"{path.name} is binary or UTF-16. Save it as UTF-8 text.")
    header = _HEADER.match(
        _COMMENT_OR_CONTINUATION.sub("", _BLOCK_COMMENT.sub("", plain_text(content)))
    )
    return header and [each.strip() for each in (header[1] or "").split(",") if each.strip()]


def _has_own_form(names: Sequence[str], *, has_more: bool) -> bool:
    """That form goes by position and allows any names, except those that rule it out."""
    roles = list(map(conventions.role_of, names))
    sizes = {"dimension", "population", "iterations"}
    if len(names) > len(_OWN_FORM) or (len(names) < 3 and not has_more):
        return False
    ends_in_sizes = {*roles[3:]} in ({"iterations", "population"}, {"iterations", "dimension"})
    if ends_in_sizes or {*roles[:1]} & {*sizes, "budget", "lower"}:
        return False
    is_out_of_place = {*roles[1:3]} & {*sizes, "budget", "bounds"} or roles[3:4] == ["dimension"]
    return not (is_out_of_place and conventions.recognised(list(map(Argument, names))))


def seeding_lines(program: Program) -> list[tuple[str, str]]:
    """The place and the text of each line that seeds a generator."""
    return [
        (f"Line {number} of {name}", line.strip())
        for name, file in program.files.items()
        if name.endswith(".m")
        for number, line in enumerate(plain_text(file.content).split("\n"), 1)
        if _SEEDING_LINE.match(line)
    ]


def without_seeding(program: Program) -> Program:
    """The program without its statements that only set a seed."""
    files = {
        name: file._replace(content=_SEEDING_STATEMENT.sub(b"", file.content))
        for name, file in program.files.items()
        if name.endswith(".m")
    }
    return replace(program, files={**program.files, **files})


def start_command(program: Program, values: Sequence[Any], folder: Path) -> list[str]:
    """Write the client and the call into `folder`, and return the command that runs them."""
    call = f"{program.function}({', '.join(map(_literal, values))})"
    # The call is written here, where no function or variable of the client's can hide the name.
    (folder / "metarail_start.m").write_text(f"metarail_client(@(metarail_fun) {call});\n", "utf-8")
    shutil.copyfile(_CLIENT, folder / _CLIENT.name)
    (stubs := folder / "metarail_drawing").mkdir()
    for name in _DRAWING.split():
        (stubs / f"{name}.m").write_text(_DOES_NOTHING.format(name))
    if not program.is_matlab:
        return [*program.command, *_OCTAVE_OPTIONS, "metarail_start"]
    # On Windows, MATLAB's launcher returns at once unless it is told to wait.
    options = [*["-wait"] * (sys.platform == "win32"), "-singleCompThread", "-sd", str(folder)]
    return [*program.command, *options, "-batch", "metarail_start"]


def _literal(value: Any) -> str:
    """A value as MATLAB code. A task stands for the objective function."""
    if isinstance(value, Task | BoxedTask):
        return "metarail_fun"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        lines = ("'" + line.replace("'", "''") + "'" for line in re.split(r"\r\n?|\n", value))
        return f"[{', char(10), '.join(lines)}]"
    if isinstance(value, Mapping):
        return f"struct({', '.join(f'{key!r}, {_literal(each)}' for key, each in value.items())})"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{('; ' if np.ndim(value) > 1 else ', ').join(map(_literal, value))}]"
    return repr(float(value))
