"""The keys of a family's table, and a problem's identity, which its fingerprint hashes."""

import hashlib
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field, PrivateAttr

from metarail.core.digest import stated
from metarail.core.problems.problem import Problem
from metarail.core.rail.readers import Reader
from metarail.core.text_files import look_up, missing_file
from metarail.core.units import Floats
from metarail.core.validation import Strict


class Keys(Strict):
    """A table that is part of a problem's identity."""

    implied: ClassVar[dict[str, object]] = {}
    """The default that each key had when it was released; see `digest.stated`."""

    def stated(self) -> dict[str, Any]:
        """The keys whose values differ from their `implied` value, or else from their default."""
        cls = type(self)
        defaults = {
            name: field.get_default(call_default_factory=True, validated_data=dict(self))
            for name, field in cls.model_fields.items()
        }
        implied = ChainMap(*(vars(each).get("implied", {}) for each in cls.__mro__))
        plain = self.model_dump(mode="json", include=set(stated(dict(self), defaults, implied)))
        return {
            key: inner.stated() if isinstance(inner := getattr(self, key), Keys) else value
            for key, value in plain.items()
        }


@dataclass
class Context:
    """What a table is read with. `files` collects the keys that named a path, with each path."""

    folder: Path = Path()
    readers: Callable[[], Iterable[Reader]] | None = None
    search: Callable[[Problem, str, int, int], Floats] | None = None
    """Runs the named algorithm with a budget and a seed, for its feasible objectives."""
    files: dict[str, Path] = field(default_factory=dict)


class Settings(Keys):
    """The keys of a family's table. Subclass it, and declare each key as a pydantic field.

    Unknown keys, and values of the wrong type or range, are refused with their place. For a
    problem on a line with a train, subclass `RailSettings`.

    >>> class BowlSettings(metarail.Settings):
    ...     size: int = pydantic.Field(2, ge=1, description="the number of variables")
    >>> BowlSettings(size=5).size
    5
    """

    name: str | None = Field(None, min_length=1, description="what results call the problem")

    alternatives: ClassVar[tuple[set[str], ...]] = ()
    """Groups of keys that say one thing in different ways. `--set` on one drops the others."""

    _context: Context = PrivateAttr(default_factory=Context)
    _file_hashes: dict[str, str] = PrivateAttr(default_factory=dict)

    @classmethod
    def changed(
        cls, table: Mapping[str, Any], changes: Mapping[str, Any], context: Context | None = None
    ) -> dict[str, Any]:
        """A copy of `table` with `changes` applied, as `metarail solve --set` does."""
        dropped = set().union(*(group for group in cls.alternatives if group & set(changes)))
        return {key: value for key, value in table.items() if key not in dropped} | dict(changes)

    def path(self, key: str) -> Path:
        """The file or folder that a key names, relative to the config.

        Its content is not part of the fingerprint, so put what you read from it in `definition`.
        A key of an inner table is written "table.key".
        """
        path, exists = look_up(str(attrgetter(key)(self)), self._context.folder)
        if not exists:
            raise missing_file(path)
        self._context.files[key] = path
        return path

    def file(self, key: str) -> Path:
        """The file that a key names, relative to the config. The fingerprint covers its content."""
        if not (path := self.path(key)).is_file():
            raise missing_file(path)
        self._file_hashes[key] = hashlib.sha256(path.read_bytes()).hexdigest()
        return path

    def definition(self) -> object:
        """What decides the scores: the keys, with each file's content in place of its name."""
        return self.own_keys() | self._file_hashes

    def own_keys(self) -> dict[str, Any]:
        """The stated keys, except those that only name something."""
        return {key: value for key, value in self.stated().items() if key != "name"}

    def _line_key(self) -> str | None:
        """Once a problem is built: what it has in common with the others on its line."""
        return None

    def _unused_keys(self) -> list[str]:
        """Once a problem is built: the keys that were set, but that its family did not ask for."""
        return []
