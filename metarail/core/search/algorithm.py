"""The base class of every optimiser, and how its parameters are declared and checked."""

import inspect
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias

import numpy as np

from metarail.core.errors import InputError, suggestion
from metarail.core.search.task import Task

if TYPE_CHECKING:
    from numpy.random import Generator


Kind: TypeAlias = Literal["int", "float", "choice", "bool", "text", "other"]

_WANTED = {
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "text": "text",
    "other": "a value that JSON can hold",
}


@dataclass(frozen=True)
class Parameter:
    """One parameter of an algorithm. The kinds "text" and "other" cannot be tuned."""

    kind: Kind
    default: Any
    low: float | None = None
    high: float | None = None
    log: bool = False
    choices: tuple[Any, ...] | None = None
    help: str = ""
    tunable: bool = True
    when: Mapping[str, Any] | None = None
    """It acts only while each of these parameters has one of the values listed for it."""

    def __getstate__(self) -> dict[str, Any]:
        """A script's class is identified by this, so `when`, new in 0.2.0, counts only if set."""
        return {key: each for key, each in vars(self).items() if key != "when" or each is not None}

    def checked(self, value: Any, place: str) -> Any:
        """The value as a plain Python one; `place` starts the message if it is refused."""
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, list) and self.kind != "other":
            raise InputError(
                f"{place} is {value!r}, but should be one value. To compare several, list them "
                "under 'sweep' in a config."
            )
        if self.choices is not None:
            for choice in self.choices:
                if value == choice and isinstance(value, bool) == isinstance(choice, bool):
                    return choice
            hint = suggestion(str(value), map(str, self.choices))
            raise InputError(f"{place} is {value!r}, which is not one of its choices. {hint}")
        if not _is_of_kind(value, self.kind):
            raise InputError(f"{place} is {value!r}, but should be {_WANTED[self.kind]}.")
        if self.low is not None and not self.low <= value <= self.high:
            raise InputError(
                f"{place} is {value!r}, but should be from {self.low:g} to {self.high:g}."
            )
        return float(value) if self.kind == "float" else value


def tunable(
    default: Any,
    *,
    low: float | None = None,
    high: float | None = None,
    log: bool = False,
    choices: Sequence[Any] | None = None,
    help: str = "",
    when: Mapping[str, Any] | None = None,
) -> Any:
    """Declare a parameter of an algorithm, with the range that `metarail tune` searches.

    Args:
        default: Its usual value. `True` or `False` makes a switch, which needs no range.
        low: The least value of a number. Values outside the range are refused.
        high: The greatest value of a number.
        log: Whether to search the range on a log scale.
        choices: The values allowed, in place of a range: text, numbers or `None`.
        help: A few words for `metarail show`.
        when: The choices or switches with which it acts, each with a value or a list of values.
            With any other value it is idle, and tuning leaves it at its default.

    Returns:
        A declaration for the class. On an instance, the attribute is the plain value.

    >>> class Walk(metarail.Algorithm):
    ...     step: float = metarail.tunable(0.1, low=0.01, high=1, log=True)
    ...     shape: str = metarail.tunable("normal", choices=["normal", "heavy"])
    ...     tail: float = metarail.tunable(2.0, low=1, high=5, when={"shape": "heavy"})
    ...     def search(self, task, rng): ...
    >>> Walk(step=0.5).params
    {'step': 0.5, 'shape': 'normal', 'tail': 2.0}
    """
    allowed = tuple(choices) if choices else None
    return Parameter("other", default, low, high, log, allowed, help, when=when)


def acts(name: str, parameters: Mapping[str, Parameter], values: Mapping[str, Any]) -> bool:
    """Whether a parameter has any effect, given the `values` of those that it depends on."""
    return all(
        acts(key, parameters, values) and values[key] in allowed
        for key, allowed in (parameters[name].when or {}).items()
    )


def _declared(cls: type, base: type) -> dict[str, Parameter]:
    """The parameters that `cls` and its parents add to `base`; raises on a bad declaration."""
    found: dict[str, Parameter] = {}
    for owner in reversed(cls.__mro__):
        annotations = inspect.get_annotations(owner)
        for name, value in vars(owner).items():
            place = f"{cls.__name__}.{name}"
            hint = annotations.get(name)
            reserved = hasattr(base, name) or name in base.__annotations__ or name.startswith("_")
            if isinstance(value, Parameter):
                if reserved:
                    raise InputError(f"{place} cannot be a parameter; give it another name.")
                found[name] = _completed(value, hint, place)
            elif name in found:
                default = found[name].checked(value, f"The default of {place}")
                found[name] = replace(found[name], default=default)
            elif name in annotations and not reserved and "ClassVar" not in str(hint):
                plain = Parameter(_kind(hint, value), value, tunable=False)
                found[name] = _with_checked_default(plain, place)
        for name, value in vars(owner).items():
            if isinstance(value, Parameter) and value.when is not None:
                when = _checked_condition(value.when, found, f"{cls.__name__}.{name}")
                found[name] = replace(found[name], when=when)
    conditions = {name: each.when for name, each in found.items() if each.when}
    try:
        TopologicalSorter(conditions).prepare()
    except CycleError as error:
        circle = " on ".join(reversed(error.args[1]))
        raise InputError(f"{cls.__name__}: `when` goes in a circle: {circle}.") from None
    return found


def _checked_condition(
    when: object, parameters: Mapping[str, Parameter], place: str
) -> dict[str, tuple[Any, ...]]:
    if not isinstance(when, Mapping):
        raise InputError(f'{place} has when={when!r}, but should have one like {{"mode": "a"}}.')
    checked = {}
    for key, given in when.items():
        start = f"{place} depends on {key!r}"
        if key not in parameters:
            raise InputError(f"{start}, which is no parameter. {suggestion(str(key), parameters)}")
        if parameters[key].low is not None:
            raise InputError(f"{start}, which has a range. `when` takes a choice or a switch.")
        values = given if isinstance(given, list | tuple) else [given]
        if not values:
            raise InputError(f"{start} with an empty list, so it would never act.")
        checked[key] = tuple(parameters[key].checked(v, f"{place}: when {key}") for v in values)
    return checked


def _completed(parameter: Parameter, hint: object, place: str) -> Parameter:
    low, high = parameter.low, parameter.high
    ranged = low is not None or high is not None or parameter.log
    kind = _kind(hint, parameter.default, *(each for each in (low, high) if each is not None))
    if parameter.choices is not None:
        kind = "choice"
        if not all(isinstance(each, str | int | float | None) for each in parameter.choices):
            raise InputError(f"The choices of {place} must be text, numbers or None.")
    if kind in ("choice", "bool"):
        if ranged:
            raise InputError(f"{place} is a choice or a switch, so it takes no low, high or log.")
    elif low is None or high is None or kind not in ("int", "float"):
        raise InputError(f"{place} needs numbers `low` and `high`, or `choices`.")
    elif not (_is_of_kind(low, kind) and _is_of_kind(high, kind) and low < high):
        raise InputError(
            f"{place} has low={low!r} and high={high!r}; each must be {_WANTED[kind]}, with low "
            "below high."
        )
    elif parameter.log and low <= 0:
        raise InputError(f"{place} is on a log scale, so low must be above 0, not {low!r}.")
    return _with_checked_default(replace(parameter, kind=kind), place)


def _with_checked_default(parameter: Parameter, place: str) -> Parameter:
    default = parameter.checked(parameter.default, f"The default of {place}")
    return replace(parameter, default=default)


def _kind(hint: object, *values: object) -> Kind:
    """The annotation decides where there is one, and otherwise the values do."""
    if hint is not None:
        by_name: dict[str, Kind] = {"int": "int", "float": "float", "bool": "bool", "str": "text"}
        return by_name.get(getattr(hint, "__name__", str(hint)), "other")
    kinds: tuple[Kind, ...] = ("bool", "int", "float")
    return next((kind for kind in kinds if all(_is_of_kind(v, kind) for v in values)), "other")


def _is_of_kind(value: Any, kind: Kind) -> bool:
    if kind == "other":
        try:
            json.dumps(value, allow_nan=False)
        except (TypeError, ValueError):
            return False
        return True
    if kind == "text":
        return isinstance(value, str)
    if kind == "bool" or isinstance(value, bool):
        return kind == "bool" and isinstance(value, bool)
    return isinstance(value, Integral) or (
        kind == "float" and isinstance(value, Real) and math.isfinite(value)
    )


class InvalidCombination(InputError):
    """Each parameter is within its range, but the algorithm's `validate` refused them together."""


class Algorithm(ABC):
    """An optimiser. A subclass sets `name`, declares its parameters and writes `search`.

    Every annotated attribute with a default is a parameter; those declared with `tunable` also
    have a range. The first line of the docstring describes the algorithm.

    Args:
        **params: Values for parameters; the rest keep their defaults. Each is checked.

    >>> class Walk(metarail.Algorithm):
    ...     name = "walk"
    ...     step: float = 0.1
    ...     def search(self, task, rng):
    ...         best = rng.random(task.dimension)
    ...         least = task.fitness(task.from_unit(best))
    ...         while True:
    ...             trial = np.clip(rng.normal(best, self.step), 0, 1)
    ...             if (value := task.fitness(task.from_unit(trial))) < least:
    ...                 best, least = trial, value
    >>> Walk(step=0.2)
    Walk(step=0.2)
    """

    name: ClassVar[str]
    objectives: ClassVar[tuple[int, ...]] = (1,)
    """The numbers of objectives that it handles: `(1,)`, `(2,)` or `(1, 2)`."""
    optional_library: ClassVar[str | None] = None
    """A library that it imports, but that may not be installed. The pattern "*" then skips it."""
    _gives_way: ClassVar[bool] = False
    """Set in bundled algorithms that came after 0.1.0, since a user's may have the same name."""
    params: dict[str, Any]
    """Every parameter's value, defaults too."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        counts: object = cls.objectives
        if isinstance(counts, int):
            cls.objectives = (counts,)

    def __init__(self, /, **params: Any) -> None:
        parameters = self.parameters()
        name = getattr(self, "name", type(self).__name__)
        for key in params:
            if key not in parameters:
                raise InputError(f"{name} has no parameter {key!r}. {suggestion(key, parameters)}")
        self.params = {
            key: each.checked(params.get(key, each.default), f"{name}: {key}")
            for key, each in parameters.items()
        }
        vars(self).update(deepcopy(self.params))
        try:
            self.validate()
        except ValueError as error:
            raise InvalidCombination(f"{name}: {str(error).rstrip('.')}.") from None

    @abstractmethod
    def search(self, task: Task, rng: "Generator") -> None:
        """Score points until `task` stops the run. Return nothing: metarail keeps the best point.

        Args:
            task: The bounds, the budget and the way to score points.
            rng: NumPy's generator, seeded for this run. Draw all random numbers from it.

        >>> class Guess(metarail.Algorithm):
        ...     def search(self, task, rng):
        ...         while True:
        ...             task.fitness(rng.uniform(task.lower, task.upper))
        >>> metarail.solve("allocation/a6-a8", Guess, budget=30).summary["evaluations"]
        30
        """

    def validate(self) -> None:  # noqa: B027
        """Raise `ValueError` if the parameters do not fit together. Optional.

        >>> class Breed(metarail.Algorithm):
        ...     population: int = 20
        ...     elite: int = 2
        ...     def validate(self):
        ...         if self.elite >= self.population:
        ...             raise ValueError("elite must be below population")
        ...     def search(self, task, rng): ...
        >>> try:
        ...     Breed(elite=20)
        ... except metarail.InputError as error:
        ...     print(error)
        Breed: elite must be below population.
        """

    def prepare(self) -> None:  # noqa: B027
        """Import slow libraries here, before a run's clock starts. Optional."""

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """Every parameter by name, tunable or not, with its `default`, `low`, `high` and so on."""
        return _declared(cls, Algorithm)

    @classmethod
    def description(cls) -> str:
        """The first line of the class's docstring."""
        return (cls.__doc__ or "").strip().partition("\n")[0]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self.params.items())})"
