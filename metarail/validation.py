"""Checks users' tables against pydantic models, and words what is wrong with them."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from metarail.errors import InputError, suggestion

_LONGEST_VALUE_SHOWN = 60


class Strict(BaseModel):
    """A table in which unknown keys, NaN and values of another type are errors."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], table: Mapping[str, Any], place: str) -> Model:
    """Check `table`; `place` starts the message, as in "quick.toml"."""
    try:
        return model.model_validate(dict(table))
    except ValidationError as failure:
        errors = failure.errors()
    # A misspelt key also shows as a missing one, and a union reports each of its members.
    error = max(errors, key=lambda each: (each["type"] == "extra_forbidden", len(each["loc"])))
    path = _path(table, error["loc"], keep_last=error["type"] == "missing")
    if error["type"] == "extra_forbidden":
        hint = suggestion(str(error["loc"][-1]), _keys(model, error["loc"][:-1]))
        raise InputError(f"{place}: unknown key {path!r}. {hint}")
    if error["type"] == "missing":
        raise InputError(f"{place}: the key {path!r} is missing.")
    if error["type"] == "value_error":
        cause = error["msg"].removeprefix("Value error, ").rstrip(".")
        raise InputError(f"{place}: {f'{path}: ' if path else ''}{cause}.")
    causes = (each["msg"] for each in errors if _path(table, each["loc"]) == path)
    wanted = " or ".join(dict.fromkeys(_plainly(cause) for cause in causes))
    given = repr(error["input"])
    if len(given) > _LONGEST_VALUE_SHOWN:
        given = given[:_LONGEST_VALUE_SHOWN] + "..."
    raise InputError(f"{place}: {path} is {given}, but should {wanted}.")


def _plainly(cause: str) -> str:
    if "dictionary" in cause:
        return "be a table"
    return (
        cause.partition("should ")[2].replace("a valid ", "a ").replace("a integer", "an integer")
        or f"be valid ({cause})"
    )


def _path(table: Any, location: tuple[int | str, ...], keep_last: bool = False) -> str:
    """The location as the user wrote it, without the names of a union's members."""
    text = ""
    for part in location:
        if isinstance(part, int) and isinstance(table, list) and part < len(table):
            text, table = f"{text}[{part + 1}]", table[part]
        elif isinstance(table, Mapping) and part in table:
            text, table = f"{text}.{part}", table[part]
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
