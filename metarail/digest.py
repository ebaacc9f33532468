"""Content hashes that are the same in every process."""

import dataclasses
import hashlib
import json

import numpy as np


def digest(*parts: object) -> str:
    """Hash JSON-like values, arrays and dataclasses. Fields with `compare=False` do not count."""
    text = json.dumps(parts, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return {each.name: getattr(value, each.name) for each in fields if each.compare}
    raise TypeError(f"A {type(value).__name__} cannot be part of a definition.")
