"""The search space of an algorithm: its `tunable` declarations, narrowed by the config."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from metarail.core.errors import InputError, InputWarning, suggestion
from metarail.core.search.algorithm import Parameter, acts
from metarail.core.validation import Strict, validated
from metarail.experiment.plan import PlannedAlgorithm, from_toml

Setting: TypeAlias = dict[str, Any]
"""The values of the searched parameters, without those that are idle at these values."""


class _Range(Strict):
    low: int | float | None = None
    high: int | float | None = None
    log: bool | None = None


class Space:
    """`ranges` has each tunable parameter that is not fixed, and `defaults` each that can act."""

    def __init__(self, algorithm: PlannedAlgorithm, narrowed: Mapping[str, Any]) -> None:
        self._declared, self._values = algorithm.cls.parameters(), algorithm.record.params
        label, place = algorithm.label, f"tune.ranges.{algorithm.label}"
        tunable = {name: each for name, each in self._declared.items() if each.tunable}
        for name in narrowed:
            if name not in tunable:
                hint = suggestion(name, tunable)
                raise InputError(f"tune.ranges: {label} has no tunable parameter {name!r}. {hint}")
            if name in algorithm.given:
                raise InputError(f"{label}'s {name} is both fixed in 'params' and given a range.")
        self.ranges = {
            name: _distribution(parameter, narrowed.get(name), f"{place}.{name}")
            for name, parameter in tunable.items()
            if name not in algorithm.given
        }
        self.defaults = {name: self._values[name] for name in self.ranges if self._can_act(name)}
        self._order = sorted(self.defaults, key=self._depth)
        if self.size(2) < 2:
            cause = "the config fixes all its parameters" if tunable else "it declares no `tunable`"
            rest = "" if len(self.defaults) == len(self.ranges) else " but the idle ones"
            raise InputError(f"{label} has nothing to tune: {cause}{rest}.")
        for name in (each for each in narrowed if each not in self.defaults):
            message = f"{place}.{name} is not used, since {name} is idle in every setting."
            warnings.warn(message, InputWarning, stacklevel=1)

    def setting(self, values: Mapping[str, Any]) -> Setting:
        """`values`, with defaults for what they lack and without what is then idle."""
        every = {**self.defaults, **values}
        return {name: every[name] for name in self.defaults if self._acts(name, every)}

    def draw(self, choose: Callable[[str], Any]) -> Setting:
        """A setting. `choose` is asked for the value of each parameter that acts in it."""
        values: Setting = {}
        for name in self._order:
            if self._acts(name, values):
                values[name] = choose(name)
        return self.setting(values)

    def within(self, setting: Setting) -> dict[str, BaseDistribution]:
        """The ranges that hold their values. A default may lie outside a narrowed range."""
        return {k: self.ranges[k] for k, value in setting.items() if _holds(self.ranges[k], value)}

    def holds(self, setting: Setting) -> bool:
        return len(self.within(setting)) == len(setting)

    def size(self, most: int) -> int:
        """The number of settings, counted up to `most`."""
        settings: list[Setting] = [{}]
        for name in self._order:
            values = _some_values(self.ranges[name], most)
            longer = (
                {**each, name: value}
                for each in settings
                for value in (values if self._acts(name, each) else [None])
            )
            settings = list(islice(longer, most))
        return len(settings)

    def _acts(self, name: str, values: Mapping[str, Any]) -> bool:
        return acts(name, self._declared, {**self._values, **values})

    def _can_act(self, name: str) -> bool:
        return all(
            self._can_act(key) and any(self._can_be(key, value) for value in allowed)
            for key, allowed in (self._declared[name].when or {}).items()
        )

    def _can_be(self, name: str, value: Any) -> bool:
        if name in self.ranges:
            return _holds(self.ranges[name], value)
        return bool(self._values[name] == value)

    def _depth(self, name: str) -> int:
        return 1 + max(map(self._depth, self._declared[name].when or ()), default=0)


def _some_values(distribution: BaseDistribution, most: int) -> Sequence[Any]:
    """For counting. Of a range, which no condition depends on, only their number is right."""
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices
    if isinstance(distribution, IntDistribution):
        return range(distribution.low, distribution.high + 1)
    return range(1 if distribution.single() else most)


def _holds(distribution: BaseDistribution, value: Any) -> bool:
    if isinstance(distribution, CategoricalDistribution):
        return value in distribution.choices
    assert isinstance(distribution, IntDistribution | FloatDistribution)
    return bool(distribution.low <= value <= distribution.high)


def _distribution(parameter: Parameter, narrowed: Any, place: str) -> BaseDistribution:
    choices = (False, True) if parameter.kind == "bool" else parameter.choices
    if isinstance(narrowed, list):
        if not narrowed:
            raise InputError(f"{place} is an empty list of choices.")
        values = [parameter.checked(from_toml(parameter, each), place) for each in narrowed]
        return CategoricalDistribution(list(dict.fromkeys(values)))
    if choices is None and isinstance(narrowed, Mapping | None):
        return _numeric(parameter, validated(_Range, narrowed or {}, place), place)
    if choices is not None and narrowed is None:
        return CategoricalDistribution(choices)
    wanted = "a list of choices" + ("" if choices else " or { low = ..., high = ... }")
    raise InputError(
        f"{place} is {narrowed!r}, but should be {wanted}. To fix a value, put it in the "
        "algorithm's 'params'."
    )


def _numeric(parameter: Parameter, narrowed: _Range, place: str) -> BaseDistribution:
    low = parameter.checked(parameter.low if narrowed.low is None else narrowed.low, f"{place}.low")
    high = parameter.high if narrowed.high is None else narrowed.high
    high = parameter.checked(high, f"{place}.high")
    log = parameter.log if narrowed.log is None else narrowed.log
    if low > high:
        raise InputError(f"{place} is an empty range: low, {low:g}, is above high, {high:g}.")
    if log and low <= 0:
        raise InputError(f"{place} is on a log scale, so low must be above 0, not {low:g}.")
    kind = IntDistribution if parameter.kind == "int" else FloatDistribution
    return kind(low, high, log=log)
