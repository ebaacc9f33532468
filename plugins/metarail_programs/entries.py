"""Makes an `Algorithm` of an entry with `script` or `command`. Nothing here runs anything."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

from numpy.random import Generator
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

import metarail
from metarail import InputError, expanded
from metarail_programs import conventions, matlab
from metarail_programs.conventions import CLIP, BoxedTask
from metarail_programs.program import (
    Program,
    hash_of_file,
    listed_files,
    read_files,
    relative_name,
    with_named_files,
)

# difflib's similarity of two four-letter names that differ in one letter.
_LEAST_SIMILARITY = 0.75
_SEED_FROM_THE_TASK = "Seed its generator with the seed of the task, and with nothing else."
_SEEDED_FOR_YOU = "metarail seeds rand, randn, randi and randperm, so draw only from those."


def _one_line(text: str) -> str:
    if not (text.strip() and text.isprintable()):
        raise ValueError(f"{text!r} should be one line of text")
    return text


Text: TypeAlias = Annotated[str, AfterValidator(_one_line)]
Value: TypeAlias = bool | int | float | str | list[int | float]
Count: TypeAlias = Annotated[int, Field(ge=1, le=2)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class _Range(_Table):
    """The arguments of `metarail.tunable`."""

    default: Value
    low: int | float | None = None
    high: int | float | None = None
    log: bool = False
    choices: list[Value] | None = None
    help: Text = ""
    when: dict[str, Any] | None = None


class _Keys(_Table):
    name: Text | None = None
    params: dict[str, Value] = {}
    tunable: dict[str, _Range] = {}
    objectives: Count | Annotated[list[Count], Field(min_length=1)] = 1
    files: list[Text] = []
    # Long enough for MATLAB to start on a busy machine.
    patience: float = Field(120, gt=0)
    exchange: Literal["pipes", "files"] | None = None

    @model_validator(mode="after")
    def _check_parameter_names(self) -> Self:
        unset = [each for each in self.tunable if each not in self.params]
        taken = {*dir(metarail.Algorithm), *metarail.Algorithm.__annotations__}
        for name in [*self.tunable, *self.params]:
            if name in taken or not matlab.IDENTIFIER.fullmatch(name):
                raise ValueError(
                    f"{name!r} cannot name a parameter. Choose another that starts with a letter, "
                    "and has only letters, digits and _"
                )
            # A misspelt name would be a fixed parameter, and the real one would keep its default.
            near = get_close_matches(name, unset, n=1, cutoff=_LEAST_SIMILARITY)
            if near and name not in self.tunable:
                raise ValueError(
                    f"params.{name} is not under 'tunable'. Did you mean {near[0]!r}? If not, "
                    "give both a value under 'params'"
                )
        return self

    def shared_fields(self, table: Mapping[str, Any]) -> dict[str, Any]:
        counts = self.objectives
        return {
            "tunable": {k: v.model_dump(exclude_unset=True) for k, v in self.tunable.items()},
            "fixed": {k: v for k, v in self.params.items() if k not in self.tunable},
            "objectives": (counts,) if isinstance(counts, int) else tuple(sorted({*counts})),
            "patience": self.patience,
            "exchange": self.exchange,
            "table": dict(table),
        }


class _ScriptKeys(_Keys):
    script: Text
    interpreter: Text | None = None


class _CommandKeys(_Keys):
    command: list[Annotated[str, Field(pattern=r"^[^\x00]*$")]] = Field(min_length=1)
    folder: Text = "."


def read_script(table: Mapping[str, Any], folder: Path) -> Program:
    place = _place(table, "script")
    keys = metarail.validated(_ScriptKeys, _with_lists(table), place)
    with _placed(place):
        path = (folder / expanded(keys.script)).absolute()
        if not path.is_file():
            raise InputError(f"there is no file {path}.")
        parameters = [each for each in {**keys.tunable, **keys.params} if each != CLIP]
        program = Program(
            name=keys.name or path.stem,
            origin=path.name,
            function=path.stem,
            arguments=matlab.read_arguments(path, parameters),
            command=(matlab.find_interpreter(keys.interpreter, folder),),
            files=read_files(
                with_named_files([path, *listed_files(keys.files, path.parent)]), path.parent
            ),
            **keys.shared_fields(table),
        )
    if program.is_published:
        kept = matlab.seeding_lines(matlab.without_seeding(program))
        skipped = [each for each in matlab.seeding_lines(program) if each not in kept]
        notes = (f"{where} sets a seed, which is ignored." for where, _ in skipped)
        conventions.announce(path.name, path.stem, program.arguments, *notes)
    return program


def read_command(table: Mapping[str, Any], folder: Path) -> Program:
    place = _place(table, "command")
    keys = metarail.validated(_CommandKeys, _with_lists(table), place)
    with _placed(place):
        folder = (folder / expanded(keys.folder)).resolve()
        if not folder.is_dir():
            raise InputError(f"there is no folder {folder}.")
        first, *arguments = keys.command
        command = [_program_path(first, folder), *arguments]
        copied = listed_files(keys.files, folder)
        installed: list[str] = []
        for index, word in enumerate(command):
            if index == 0 and Path(word).name == word:
                installed.append(word)
            # Unlike Path.is_file, this takes any word, however long.
            elif not os.path.isfile(path := folder / word):  # noqa: PTH113
                continue
            elif Path(word).is_absolute():
                installed += map(str, with_named_files([path]))
            else:
                copied.add(path)
                if ".." in Path(word).parts:
                    command[index] = f"./{relative_name(path, folder)}"
        return Program(
            name=keys.name or Path(first).stem,
            origin=Path(first).name,
            command=tuple(command),
            files=read_files(with_named_files(copied), folder),
            installed={each: hash_of_file(each) for each in installed},
            **keys.shared_fields(table),
        )


def _program_path(word: str, folder: Path) -> str:
    if Path(word).name == word:
        if shutil.which(word):
            return word
        hint = f' For the file in {folder}, write "./{word}".' if (folder / word).is_file() else ""
        if " " in word:
            hint = " Give each word of the command as an item of the list."
        raise InputError(f"there is no program {word!r} on the PATH.{hint}")
    path = folder / expanded(word)
    if not path.is_file():
        raise InputError(f"there is no file {path}.")
    if not os.access(path, os.X_OK):
        raise InputError(
            f"{path} is not executable. Use `chmod +x`, or put its interpreter first in 'command'."
        )
    # A link, such as a virtual environment's python, works only from its own place.
    return str(path) if path.is_symlink() or word.startswith("~") else word


def _with_lists(value: Any) -> Any:
    """An entry from Python may hold tuples."""
    if isinstance(value, Mapping):
        return {key: _with_lists(each) for key, each in value.items()}
    return list(map(_with_lists, value)) if isinstance(value, list | tuple) else value


def _place(table: Mapping[str, Any], kind: str) -> str:
    place = f"Algorithm {table.get('name') or table[kind]!r}"
    if "script" in table and "command" in table:
        raise InputError(f"{place}: give 'script' or 'command', not both.")
    return place


@contextmanager
def _placed(place: str) -> Iterator[None]:
    """Start each message with the entry that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except OSError as error:
        raise InputError(f"{place}: cannot read {error.filename}: {error.strerror}.") from None


class _OwnForm(metarail.Algorithm):
    """A command, or a script that takes `(fun, lb, ub, budget, params)`."""

    _program: ClassVar[Program]

    def search(self, task: metarail.Task, rng: Generator) -> None:
        from metarail_programs.run import ProgramRun

        values = [task, task.lower, task.upper, task.budget, self.params]
        run = ProgramRun(self._program, task, clips=self.params.get(CLIP) is True)
        # Any language's generator takes a seed in this range.
        seed = int(rng.integers(1, 2**31))
        run.perform(self.params, values[: len(self._program.arguments)], seed)


def algorithm_class(program: Program) -> type[metarail.Algorithm]:
    """A class whose parameters are those that the entry declares."""
    parent: type[metarail.Algorithm] = _OwnForm
    if program.is_published:
        program = matlab.without_seeding(program)
        parent = _published_parent(program)
    members: dict[str, Any] = {
        **{name: metarail.tunable(**keys) for name, keys in program.tunable.items()},
        **program.fixed,
        "__annotations__": dict.fromkeys(program.fixed, object),
        "__doc__": f"Runs {program.origin}.",
        "__module__": __name__,
        "name": program.name,
        "objectives": program.objectives,
        "seeding_advice": _seeding_advice(program),
        "_program": program,
    }
    cls: type[metarail.Algorithm] = type(program.name, (parent,), members)
    # A bad range is then refused here, with the rest of the entry.
    cls.parameters()
    return cls


def _published_parent(program: Program) -> type[metarail.Algorithm]:
    def call(task: BoxedTask, values: Mapping[str, Any], seed: int) -> None:
        from metarail_programs.run import ProgramRun

        ProgramRun(program, task, clips=task.clips).perform({}, list(values.values()), seed)

    parent = conventions.parent_class(program.arguments, call, program.identity)
    known = [*parent.parameters(), *(each.name for each in program.arguments if not each.role)]
    for name in {**program.tunable, **program.fixed}:
        if name not in known:
            raise InputError(
                f"{program.name} has no parameter {name!r}. Choose from {', '.join(known)}."
            )
    return parent


def _seeding_advice(program: Program) -> str:
    if not program.function:
        return _SEED_FROM_THE_TASK
    for where, line in matlab.seeding_lines(program):
        return f"{where} seeds a generator: `{line}`. Remove it. {_SEEDED_FOR_YOU}"
    return _SEEDED_FOR_YOU
