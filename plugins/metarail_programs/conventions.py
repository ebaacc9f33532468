"""Runs an optimiser as it was published, in any language, by the usual names of its arguments.

The code searches a box that is the same for every variable, as on the test functions for which
it was written. Before its first run it is rehearsed on a sphere function, which costs no budget.
That shows which form of bounds it takes, and how many evaluations one of its iterations makes.
"""

import math
import os
import re
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from inspect import Parameter
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

import metarail
from metarail import Floats

CLIP = "clip_to_bounds"

_COUNT_OF = "(n|no|num|number)(of)?"
_MEMBERS = "((search)?agents?|particles?|individuals?)"
_STEPS = "(it|iter|ite|itr|iteration|gen|generation|epoch|cycle)s?"
# Each is matched with a whole name, in lower case and without underscores. The first match counts.
_USUAL_NAMES = {
    "function": "f|fhd|feval|problem|evaluate|"
    "(f|obj|objective|fit|fitness|cost|eval|target)?(obj|f|fn|fcn|fun|func|function)?",
    "lower": "lb|lo|xl|(l|low|lower)(bounds?|limits?)?|(x|var|vr|pos)min|min(x|values?)",
    "upper": "ub|hi|high|xu|(u|up|upper)(bounds?|limits?)?|(x|var|vr|pos)max|max(x|values?)",
    "bounds": "bounds",
    "dimension": f"d|nd|({_COUNT_OF}|problem)?(dim|dimension|var|variable)s?(size)?|problemsize",
    "budget": f"budget|({_COUNT_OF}|max)?(n?fe|f?eval|evaluation)s?(max)?",
    "iterations": f"t|tmax|maxt|maxtime|({_COUNT_OF}|max)?{_STEPS}(max|total|no|num)?",
    "population": f"n|np|{_MEMBERS}|(pop|population|swarm)(size)?|{_COUNT_OF}(pop|{_MEMBERS})|"
    f"({_MEMBERS}|pop)(no|num|number)",
    "seed": "(random)?seed|randomstate",
}
_WRAPPER = ("fobj", "lb", "ub", "dim", "population", "iterations")
# The boxes of the CEC and of the BBOB test functions. Code that is given no bounds assumes BBOB's.
_BOX, _ASSUMED_BOX = [-100, 100], [-5, 5]
# The usual population of these papers. The range is a choice; its ends are even, as pairing needs.
_POPULATION, _FEWEST, _MOST = 30, 10, 200
# Published code may divide by its iterations less one, or by a share of its budget. So it is told
# of at least these, and a smaller budget stops it early.
_LEAST_ITERATIONS, _LEAST_BUDGET = 2, 100
_REHEARSED_ITERATIONS = (2, 10)
_MOST_REHEARSED = 20_000


class Argument(NamedTuple):
    """`role` is a key of `_USUAL_NAMES`. Without one, the argument keeps its `default`."""

    name: str
    default: Any = Parameter.empty
    role: str | None = None

    @property
    def is_required(self) -> bool:
        return self.default is Parameter.empty


def role_of(name: str) -> str | None:
    plain = name.lower().replace("_", "")
    roles = (role for role, names in _USUAL_NAMES.items() if re.fullmatch(names, plain))
    return next(roles, None) if plain else None


def recognised(arguments: Sequence[Argument]) -> tuple[Argument, ...] | None:
    """The arguments with their roles, or `None` unless they are those of an optimiser."""
    place: dict[str, int] = {}
    for index, each in sorted(enumerate(arguments), key=lambda pair: not pair[1].is_required):
        role = role_of(each.name)
        # F=0.8 is no function, and popsize=None asks the code to choose.
        is_setting = not each.is_required and (
            (len(each.name) == 1 and type(each.default) is not int)
            or (role == "population" and not (type(each.default) is int and each.default > 0))
        )
        if role and not is_setting:
            place.setdefault(role, index)
    if {"budget", "iterations"} <= set(place) and not arguments[place["iterations"]].is_required:
        del place["iterations"]
    length = place.get("iterations", place.get("budget"))
    if length is None or "function" not in place or ("lower" in place) != ("upper" in place):
        return None
    unknown = [
        k for k, each in enumerate(arguments) if each.is_required and k not in place.values()
    ]
    # A population is often named after its animal, and stands just before the iterations.
    if unknown == [length - 1] and {"lower", "dimension"} <= set(place):
        place.setdefault("population", length - 1)
    if not set(unknown) <= set(place.values()):
        return None
    roles = {index: role for role, index in place.items()}
    return tuple(each._replace(role=roles.get(index)) for index, each in enumerate(arguments))


def not_understood(name: str, arguments: Sequence[Argument], wrapper: str) -> metarail.InputError:
    """`wrapper` is code with `{head}` and `{call}` for the two lists of arguments."""
    required = [each.name for each in arguments if each.is_required]
    roles, head = list(map(role_of, required)), {role_of(each): each for each in _WRAPPER}
    call = [
        head[role] if role in head and roles.count(role) == 1 else f"<{each}>"
        for each, role in zip(required, roles, strict=True)
    ]
    code = wrapper.format(head=", ".join(_WRAPPER), call=", ".join(call))
    return metarail.InputError(
        f"{name}({', '.join(required)}) is not understood from the names of its arguments.\n"
        f"Save this beside it, in a file named after the function:\n\n{code}\n\n"
        "Check the order, fill in each <...>, and use that file."
    )


def announce(file: str, name: str, arguments: Sequence[Argument], *more: str) -> None:
    """Say what was understood."""
    roles = ", ".join(f"{each.name}={each.role}" for each in arguments if each.role)
    low, high = _default_box(arguments)
    box = f"By default, it searches a box from {low} to {high} that is mapped onto the bounds."
    message = " ".join([f"{file} is called as {name}({roles}).", box, *more])
    warnings.warn(message, metarail.InputWarning, stacklevel=1)


def _default_box(arguments: Iterable[Argument]) -> Sequence[float]:
    """Code may also assume its own default bounds elsewhere, so those come first."""
    own = {each.role: each.default for each in arguments}
    if _is_box(box := [own.get("lower"), own.get("upper")]):
        return box
    required = {each.role for each in arguments if each.is_required}
    return _BOX if required & {"lower", "bounds"} else _ASSUMED_BOX


def _is_box(box: object) -> TypeGuard[Sequence[float]]:
    if not (isinstance(box, list | tuple) and all(type(each) in (int, float) for each in box)):
        return False
    return len(box) == 2 and -math.inf < box[0] < box[1] < math.inf


class _Sphere(metarail.Problem):
    """The function of a rehearsal. Its optimum is off the centre and the diagonal."""

    def score(self, points: Floats) -> Floats:
        values: Floats = 1 + ((points - np.linspace(0.3, 0.7, self.dimension)) ** 2).sum(axis=1)
        return values


class BoxedTask:
    """A task as seen through a box. It is also the objective function that Python code is given.

    `__name__` is for EvoloPy; `bounds`, `meta_data` and `state` are as in IOHexperimenter.
    """

    optimum_found = False

    def __init__(self, task: metarail.Task, box: Sequence[float], clips: bool) -> None:
        self._task, self._fitness, self.clips = task, task.fitness, clips
        self.dimension, self.objectives, self.budget = task.dimension, task.objectives, task.budget
        self.lower, self.upper = (np.full(task.dimension, float(each)) for each in box)
        self.integer = np.zeros(task.dimension, bool)
        # As in `Task.from_unit`, each value of a whole number gets an equal share.
        self._scale = (task.upper - task.lower + task.integer) / (self.upper - self.lower)
        self._shift = task.lower - 0.5 * task.integer - self._scale * self.lower
        self._shape = (task.dimension,)
        self.__name__ = "fitness"
        self.bounds = SimpleNamespace(lb=self.lower.copy(), ub=self.upper.copy())
        self.meta_data = SimpleNamespace(n_variables=task.dimension)

    @property
    def state(self) -> "BoxedTask":
        return self

    @property
    def evaluations(self) -> int:
        return self._task.evaluations

    def __call__(self, x: ArrayLike) -> Any:
        points = np.asarray(x)
        if points.shape != self._shape and points.shape[-1:] != self._shape:
            if points.size != self.dimension:
                return self._fitness(points)  # which refuses it
            points = points.ravel()
        # With NumPy's float, a division by zero is no error, as the code expects.
        return np.float64(self._fitness(self._mapped(points)))

    def evaluate(self, points: Floats) -> metarail.Scores:
        return self._task.evaluate(self._mapped(points))

    def _mapped(self, points: Floats) -> Floats:
        mapped: Floats = points * self._scale
        mapped += self._shift
        if not self.clips:
            # The box's own edges must not fall outside the bounds by rounding.
            inside = (points >= self.lower) & (points <= self.upper)
            np.clip(mapped, self._task.lower, self._task.upper, out=mapped, where=inside)
        return mapped


Call: TypeAlias = Callable[[BoxedTask, Mapping[str, Any], int], None]
"""Calls the code once: with its task, the value of each argument by name, and a seed."""


class _Manner(NamedTuple):
    """What a rehearsal found: the form of the bounds, and the evaluations that the code makes."""

    takes_vectors: bool
    at_start: float
    per_iteration: float


_rehearsed: dict[Hashable, _Manner] = {}


class _Published(metarail.Algorithm):
    clip_to_bounds: bool = True
    box: Sequence[float] = _BOX
    _arguments: ClassVar[Sequence[Argument]]
    _call: ClassVar[Call]
    _code: ClassVar[Hashable]

    def validate(self) -> None:
        if not _is_box(self.box):
            raise ValueError(f"box is {self.box!r}, but should be [low, high], such as [0, 1]")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        key = (type(self)._code, repr(self.params), task.dimension)
        if key not in _rehearsed:
            _rehearsed[key] = self._rehearse(task.dimension)
        takes_vectors, at_start, per_iteration = _rehearsed[key]
        iterations = max(math.ceil((task.budget - at_start) / per_iteration), _LEAST_ITERATIONS)
        seed = int(rng.integers(1, 2**31))
        self._run(task, takes_vectors, iterations, max(task.budget, _LEAST_BUDGET), seed)

    def _rehearse(self, dimension: int) -> _Manner:
        """If the code fails here, assume the usual. The run will then show the error."""
        roles = {each.role for each in self._arguments}
        population = self.params.get("population", 1)
        # Without the dimension, the code must find it from the bounds.
        forms = [False, True] if {"lower", "dimension"} <= roles else [True]
        if "iterations" in roles or len(forms) > 1:
            short, long = _REHEARSED_ITERATIONS
            for takes_vectors in forms:
                try:
                    few, many = (self._count(dimension, takes_vectors, n) for n in (short, long))
                except Exception as failure:
                    if isinstance(failure.__cause__, TimeoutError):
                        raise failure.__cause__ from None
                    continue
                each = (many - few) / (long - short) if many > few else population
                return _Manner(takes_vectors, few - short * each, each)
        return _Manner(forms[0], 0, population)

    def _count(self, dimension: int, takes_vectors: bool, iterations: int) -> int:
        # Where both are arguments, the budget must not end the code before its iterations do.
        has_iterations = any(each.role == "iterations" for each in self._arguments)
        budget = _MOST_REHEARSED if has_iterations else iterations * _LEAST_BUDGET // 2
        run = self._run

        class Rehearsal(metarail.Algorithm):
            clip_to_bounds: bool = True

            def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
                run(task, takes_vectors, iterations, budget, seed=1)

        sphere = _Sphere(np.zeros(dimension), np.ones(dimension))
        with Path(os.devnull).open("w", encoding="utf-8") as nowhere, redirect_stdout(nowhere):
            return metarail.execute(sphere, Rehearsal(), _MOST_REHEARSED, seed=0).evaluations

    def _run(
        self,
        task: metarail.Task,
        takes_vectors: bool,
        iterations: int,
        budget: int,
        seed: int,
    ) -> None:
        boxed = BoxedTask(task, self.box, self.clip_to_bounds)
        lower, upper = (boxed.lower, boxed.upper) if takes_vectors else self.box
        by_role = {
            "function": boxed,
            "lower": lower * 1.0,
            "upper": upper * 1.0,
            "bounds": np.column_stack([boxed.lower, boxed.upper]),
            "dimension": task.dimension,
            "budget": budget,
            "iterations": iterations,
            "population": self.params.get("population"),
            "seed": seed,
        }
        values = {
            each.name: by_role[each.role] if each.role else self.params[each.name]
            for each in self._arguments
            if each.role or (each.name in self.params and not hasattr(_Published, each.name))
        }
        type(self)._call(boxed, values, seed)


def parent_class(
    arguments: Sequence[Argument], call: Call, code: Hashable
) -> type[metarail.Algorithm]:
    """An algorithm without a name. `code` tells this optimiser's rehearsals from another's."""
    taken = {"population", *dir(_Published), *metarail.Algorithm.__annotations__}
    settings = {
        each.name: each.default
        for each in arguments
        if not each.role and each.name not in taken and _is_plain(each.default)
    }
    members = {**settings, "box": _default_box(arguments)}
    for each in arguments:
        if each.role == "population":
            size = _POPULATION if each.is_required else each.default
            low, high = min(size, _FEWEST), max(size, _MOST)
            members["population"] = metarail.tunable(size, low=low, high=high, log=True)
    members |= {"_arguments": arguments, "_call": call, "_code": code, "__module__": __name__}
    members["__annotations__"] = dict.fromkeys(settings, object)
    return type("Published", (_Published,), members)


def _is_plain(value: object) -> bool:
    return type(value) in (bool, int, str) or (type(value) is float and math.isfinite(value))
