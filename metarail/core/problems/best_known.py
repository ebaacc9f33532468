"""The best points that long searches have found for named problems, kept in a file."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from metarail.core.errors import InputError
from metarail.core.problems.indicators import nondominated
from metarail.core.problems.problem import Problem, Reference
from metarail.core.system import replace_file
from metarail.core.text_files import read_text
from metarail.core.units import Floats

_VERSION = 1
_KEYS = ("fingerprint", "kind", "accuracy", "bound", "objectives", "points")
_SAME_SCORE = 1e-6
"""The exact solver stops at a tolerance, so a score's last digits depend on the processor."""


@dataclass(frozen=True)
class BestKnown:
    """A JSON file of the best point, or the best front, of each of a family's named problems.

    Make it the attribute `best_known` of a `Problem`, and read it in `find_reference`.
    `metarail plugin renew` then fills and improves it, with the problem's `search_reference`.

    An entry belongs to a fingerprint, so a table that restates a named problem shares it. Its
    points are scored again on every load. Its bound, or its claim to be exact, is believed only
    while they score what they did.

    Args:
        path: The file. It need not exist yet.

    >>> from pathlib import Path
    >>> store = metarail.BestKnown(Path("best_known.json"))
    >>> problem = metarail.problem("allocation/a6-a8")
    >>> _ = store.keep(problem, points=[[112, 108], [130, 90]])
    >>> store.reference(problem).x
    array([112., 108.])
    """

    path: Path

    def reference(self, problem: Problem) -> Reference | None:
        """The stored `Reference` of `problem`, or `None` if there is none."""
        entries = self._entries().values()
        entry = next((e for e in entries if e["fingerprint"] == problem.fingerprint), None)
        if entry is None:
            return None
        proved = Reference(None, entry["kind"], entry["accuracy"], bound=entry["bound"])
        scored = np.array(entry["objectives"], dtype=float)
        if not entry["points"]:  # a solver's optimum, which no point of the problem reaches
            return _at(proved, scored, None)
        points = np.array(entry["points"], dtype=float)
        objectives, violation, _ = problem.evaluate(points)
        if violation.any() or not np.allclose(objectives, scored, rtol=_SAME_SCORE, atol=0):
            return _best(problem, Reference(accuracy=proved.accuracy), points)
        return _at(proved, objectives, points)

    def keep(
        self, problem: Problem, found: Iterable[Reference] = (), points: Iterable[Any] = ()
    ) -> Reference:
        """Store and return the best of what is stored, the references `found`, and `points`.

        For two objectives that is every point which no other dominates. The highest bound stays.
        """
        entries = self._entries()
        references = [each for each in (self.reference(problem), *found) if each]
        best = next((each for each in references if each.kind == "exact"), None)
        if best is None:
            # Points that were found for an earlier form of the problem are still worth trying.
            earlier = entries.get(problem.name, {}).get("points", [])
            fitting = (x for x in earlier if len(x) == problem.dimension)
            rows = [np.clip(x, problem.lower, problem.upper) for x in fitting]
            rows += [x for each in references if each.x is not None for x in np.atleast_2d(each.x)]
            bound = max((each.bound for each in references if each.bound is not None), default=None)
            known = replace(references[0] if references else Reference(), bound=bound)
            best = _best(problem, known, np.array([*rows, *points]).reshape(-1, problem.dimension))
        if best is None:
            raise InputError(f"No feasible point of {problem.name} was found, so none is stored.")
        entries[problem.name] = _entry(problem, best)
        self._write(entries)
        return best

    def _entries(self) -> dict[str, dict[str, Any]]:
        if not self.path.exists():
            return {}
        try:
            stored = json.loads(read_text(self.path))
            if stored["version"] != _VERSION:
                raise ValueError(f"its version is {stored['version']}, and not {_VERSION}")
            return {name: {k: e[k] for k in _KEYS} for name, e in stored["problems"].items()}
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{self.path} is not a file of best-known points: {cause}.") from None

    def _write(self, entries: dict[str, dict[str, Any]]) -> None:
        """One line for each problem, so that a change is easy to read."""
        lines = ",\n".join(
            f"{json.dumps(name)}: {json.dumps(entry, separators=(',', ':'))}"
            for name, entry in entries.items()
        )
        draft = self.path.with_name(f"{self.path.name}.draft")
        text = f'{{"version": {_VERSION}, "problems": {{\n{lines}\n}}}}\n'
        draft.write_text(text, "utf-8", newline="\n")
        replace_file(draft, self.path)


def _best(problem: Problem, known: Reference, points: Floats) -> Reference | None:
    """`known` at the best feasible point, or at the front. The first of equal points is taken."""
    objectives, violation, _ = problem.evaluate(points)
    points, objectives = problem.rounded(points)[violation == 0], objectives[violation == 0]
    if not len(points):
        return None
    if problem.objectives == 2:
        front = nondominated(objectives)
        return _at(known, front, points[[(objectives == f).all(axis=1).argmax() for f in front]])
    best = _at(known, objectives.min(axis=0, keepdims=True), points[[objectives.argmin()]])
    return replace(best, kind="exact", bound=None) if best.value == best.bound else best


def _at(known: Reference, objectives: Floats, points: Floats | None) -> Reference:
    if objectives.shape[1] == 2:
        return replace(known, front=objectives, x=points)
    return replace(known, value=float(objectives[0, 0]), x=None if points is None else points[0])


def _entry(problem: Problem, best: Reference) -> dict[str, Any]:
    points = [] if best.x is None else np.atleast_2d(best.x).tolist()
    return {
        "fingerprint": problem.fingerprint,
        "kind": best.kind,
        "accuracy": best.accuracy,
        "bound": best.bound,
        "objectives": [[best.value]] if best.front is None else best.front.tolist(),
        "points": [[int(each) if each == int(each) else each for each in x] for x in points],
    }
