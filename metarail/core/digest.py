"""Content hashes that are the same in every process and in every release."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

NOT_IMPLIED = object()
"""In a class's `implied`, marks a field that is hashed whatever its value."""


def digest(*parts: object) -> str:
    """Hash JSON-like values, arrays and dataclasses. Fields with `compare=False` do not count."""
    text = json.dumps(parts, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def stated(
    values: Mapping[str, Any], defaults: Mapping[str, Any], implied: Mapping[str, Any]
) -> dict[str, Any]:
    """The values that go into a hash: all except those at their default.

    So adding a field does not change old hashes. `implied` records a field's original default,
    and takes the place of today's. So changing a default does change the hash.
    """
    absent = {**defaults, **implied}
    return {key: each for key, each in values.items() if each != absent.get(key, NOT_IMPLIED)}


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if dataclasses.is_dataclass(value):
        fields = [each for each in dataclasses.fields(value) if each.compare]
        values = {each.name: getattr(value, each.name) for each in fields}
        implied = getattr(type(value), "implied", None)
        if not isinstance(implied, Mapping):
            return values
        return stated(values, {each.name: _default(each) for each in fields}, implied)
    raise TypeError(f"A {type(value).__name__} cannot be part of a definition.")


def _default(field: dataclasses.Field[Any]) -> object:
    return field.default_factory() if callable(field.default_factory) else field.default
