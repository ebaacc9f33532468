"""Checks users' tables against pydantic models, and describes every fault in them."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from metarail.core.errors import InputError, suggestion
from metarail.core.words import counted, listed

_LONGEST_VALUE_SHOWN = 60
_MOST_FAULTS_SHOWN = 8


class Strict(BaseModel):
    """A table in which unknown keys, NaN and values of another type are errors."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], table: Mapping[str, Any], place: str) -> Model:
    """Check a user's table, and raise one `InputError` that names all its faults.

    Args:
        model: A pydantic model of the table.
        table: The keys and their values.
        place: What the table is. It starts the message.

    Returns:
        An instance of the model.

    >>> class Wheel(pydantic.BaseModel):
    ...     diameter: float = pydantic.Field(gt=0)
    >>> try:
    ...     metarail.validated(Wheel, {"diameter": -1}, "wheel.toml")
    ... except metarail.InputError as error:
    ...     print(error)
    wheel.toml: diameter is -1, but should be greater than 0.
    """
    try:
        return model.model_validate(dict(table))
    except ValidationError as failure:
        errors = failure.errors()
    first, *others = dict.fromkeys(_faults(model, table, errors))
    if (more := len(others) + 1 - _MOST_FAULTS_SHOWN) > 1:
        others[-more:] = [f"there are {counted(more, 'more fault')}."]
    raise InputError(f"{place}: {first}" + "".join(f"\nAlso, {each}" for each in others))


def _faults(
    model: type[BaseModel], table: Mapping[str, Any], errors: Sequence[ErrorDetails]
) -> Iterator[str]:
    """A sentence for each fault: unknown keys, then missing ones, then wrong values."""
    chosen = _errors_of_nearest_type(table, errors)
    hints = ""
    for error in (each for each in chosen if each["type"] == "extra_forbidden"):
        hint = suggestion(str(error["loc"][-1]), _keys(model, error["loc"][:-1]))
        hints += hint
        yield f"unknown key {_path(table, error['loc'])!r}. {hint}"
    # A misspelt key also shows as a missing one.
    missing = [
        repr(_path(table, each["loc"], keep_last=True))
        for each in chosen
        if each["type"] == "missing" and repr(each["loc"][-1]) not in hints
    ]
    if missing:
        one = len(missing) == 1
        yield f"the {'key' if one else 'keys'} {listed(missing)} {'is' if one else 'are'} missing."
    causes = defaultdict(list)
    for error in errors:
        causes[_path(table, error["loc"])].append(error["msg"])
    for error in chosen:
        if error["type"] not in ("extra_forbidden", "missing"):
            path = _path(table, error["loc"])
            yield _wrong_value(path, error, causes[path])
    if all(each["type"] == "missing" and len(each["loc"]) == 1 for each in errors):
        yield from _rules_between_keys(model, table)


def _errors_of_nearest_type(
    table: Mapping[str, Any], errors: Sequence[ErrorDetails]
) -> list[ErrorDetails]:
    """pydantic gives errors for each type of a union. Keep those of the type that fits best."""
    nearest: dict[tuple[object, ...], object] = {}
    kept = []
    for index, error in sorted(
        enumerate(errors),
        key=lambda pair: (pair[1]["type"] != "extra_forbidden", -len(pair[1]["loc"])),
    ):
        location = error["loc"][:-1] if error["type"] == "missing" else error["loc"]
        members = [depth for depth, is_key in enumerate(_are_keys(table, location)) if not is_key]
        if all(nearest.setdefault(location[:at], location[at]) == location[at] for at in members):
            kept.append(index)
    return [errors[index] for index in sorted(kept)]


def _wrong_value(path: str, error: ErrorDetails, causes: Sequence[str]) -> str:
    if error["type"] == "value_error":
        cause = error["msg"].removeprefix("Value error, ").rstrip(".")
        return f"{f'{path}: ' if path else ''}{cause}."
    wanted = " or ".join(dict.fromkeys(_requirement(cause) for cause in causes))
    given = repr(error["input"])
    if len(given) > _LONGEST_VALUE_SHOWN:
        given = given[:_LONGEST_VALUE_SHOWN] + "..."
    hint = ""
    if "be a list" in wanted and isinstance(error["input"], str):
        hint = " Write a list in square brackets with English commas, as in [1, 2]."
    return f"{path} is {given}, but should {wanted}.{hint}"


def _rules_between_keys(model: type[BaseModel], table: Mapping[str, Any]) -> Iterator[str]:
    """Run the model's validators. pydantic skips them if a key is missing, which hides faults."""
    given = model.model_construct(**table)
    for name, field in model.model_fields.items():
        if name in given.model_fields_set:  # each of these is valid, but not yet converted
            with contextlib.suppress(Exception):
                vars(given)[name] = TypeAdapter(field.rebuild_annotation()).validate_python(
                    vars(given)[name]
                )
    for rule in model.__pydantic_decorators__.model_validators.values():
        if rule.info.mode == "after":
            try:
                rule.func(given)
            except ValueError as fault:
                yield f"{str(fault).rstrip('.')}."
            except Exception:  # the rule needs a missing key
                continue


def _requirement(cause: str) -> str:
    """pydantic's message as the words after "should", such as "be an integer"."""
    if "dictionary" in cause:
        return "be a table"
    return (
        cause.partition("should ")[2].replace("a valid ", "a ").replace("a integer", "an integer")
        or f"be valid ({cause})"
    )


def _are_keys(table: Any, location: tuple[int | str, ...]) -> Iterator[bool]:
    """For each part of a location, whether the user wrote it. Others name a union's members."""
    for part in location:
        in_list = isinstance(part, int) and isinstance(table, list) and part < len(table)
        is_key = in_list or (isinstance(table, Mapping) and part in table)
        table = table[part] if is_key else table
        yield is_key


def _path(table: Any, location: tuple[int | str, ...], keep_last: bool = False) -> str:
    """The location as the user wrote it."""
    parts = (part for part, own in zip(location, _are_keys(table, location), strict=True) if own)
    text = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts)
    return (f"{text}.{location[-1]}" if keep_last else text).lstrip(".")


def _keys(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if isinstance(part, str) and part in fields:
            model = next(_models_in(fields[part].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
