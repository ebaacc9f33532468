"""The names in the two suites. The standard instances are listed; the others are only known."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

LAST = 9999


@dataclass(frozen=True, eq=False)
class Suite(Mapping[str, dict[str, Any]]):
    """Each name with its keys. A number above `LAST` is known, so its error can state the limit."""

    name: str
    families: tuple[str, ...]
    standard: int
    """Instances 1 to this are the standard ones."""

    def __getitem__(self, name: str) -> dict[str, Any]:
        pattern = rf"{self.name}/({'|'.join(self.families)})-([1-9][0-9]{{0,8}})"
        if not (found := re.fullmatch(pattern, name)):
            raise KeyError(name)
        return {"of": found[1], "instance": int(found[2])}

    def __iter__(self) -> Iterator[str]:
        numbers = range(1, self.standard + 1)
        return (f"{self.name}/{family}-{k}" for family in self.families for k in numbers)

    def __len__(self) -> int:
        return len(self.families) * self.standard


SUITE = Suite("suite", ("section", "allocation", "timetable", "headway", "delay", "service"), 12)
FRONTS = Suite("fronts", ("section", "allocation", "timetable", "delay", "service"), 6)
