"""The search space of an algorithm: its `tunable` declarations, narrowed by the config."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from metarail.core.errors import InputError, suggestion
from metarail.core.search.algorithm import Parameter
from metarail.core.validation import Strict, validated
from metarail.experiment.plan import PlannedAlgorithm, from_toml

Space: TypeAlias = dict[str, BaseDistribution]


class _Range(Strict):
    low: int | float | None = None
    high: int | float | None = None
    log: bool | None = None


def search_space(algorithm: PlannedAlgorithm, ranges: Mapping[str, Any]) -> Space:
    """Every tunable parameter that the algorithm's entry does not fix."""
    label = algorithm.label
    declared = algorithm.cls.parameters()
    tunable = {name: each for name, each in declared.items() if each.tunable}
    for name in ranges:
        if name not in tunable:
            hint = suggestion(name, tunable)
            raise InputError(f"tune.ranges: {label} has no tunable parameter {name!r}. {hint}")
        if name in algorithm.given:
            raise InputError(f"{label}'s {name} is both fixed in 'params' and given a range.")
    space = {
        name: _distribution(parameter, ranges.get(name), f"tune.ranges.{label}.{name}")
        for name, parameter in tunable.items()
        if name not in algorithm.given
    }
    if all(each.single() for each in space.values()):
        cause = "the config fixes all its parameters" if tunable else "it declares no `tunable`"
        raise InputError(f"{label} has nothing to tune: {cause}.")
    return space


def within(space: Space, params: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `params` that lie in the space. A default may lie outside a narrowed range."""
    return {name: params[name] for name, each in space.items() if _holds(each, params[name])}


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
