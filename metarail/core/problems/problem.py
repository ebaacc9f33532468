"""The interface that every problem has, built in or brought by a plugin."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from metarail.core.digest import digest
from metarail.core.errors import InputError
from metarail.core.problems.answer import Answer, Table
from metarail.core.units import Bools, Floats

# Numbers above this count by their logarithm. So no fitness passes 1e127, and an algorithm can
# square it without overflow.
_HUGE = 1e60
_ABOVE_ALL_COMPRESSED = 1000 * _HUGE

_Values = TypeVar("_Values", float, Floats)

_NO_VIOLATION = np.zeros(1)

_EVEN_STEPS = 2000
_MOST_WHOLE_VALUES = 2000
_BATCH = 2000


def _penalised(violation: _Values, worst: float) -> _Values:
    """The fitness of an infeasible point, which is above `worst`."""
    scale = max(abs(worst), 1.0)
    return (worst + scale) + scale * violation


def _checked_fitness(total: Floats, violation: Floats, worst: float, name: str) -> Floats:
    """`total` is each point's sum of objectives; `name` is the problem's, for messages."""
    if not len(total):
        return total.copy()
    # NaN spreads to the least and to the greatest, and fails every comparison.
    least, most = total.min(), total.max()
    least_violation, most_violation = violation.min(), violation.max()
    if not (-np.inf < least <= most < np.inf and 0 <= least_violation <= most_violation < np.inf):
        raise _bad_scores(np.r_[total, violation], name)
    if most > worst and (total[violation == 0] > worst).any():
        raise InputError(f"{name} scored above its `worst`, {worst:g}; raise that.")
    if not abs(worst) <= _HUGE:
        total, worst = _compressed(total), _ABOVE_ALL_COMPRESSED
    if not most_violation:
        return total.copy()
    if most_violation > _HUGE:
        violation = _compressed(violation)
    return np.where(violation > 0, _penalised(violation, worst), total)


def _compressed(values: Floats) -> Floats:
    """Shrink huge values by a logarithm. The order stays, and none is above about 570 × `_HUGE`."""
    excess = np.log(np.maximum(np.abs(values), _HUGE) / _HUGE)
    return np.where(excess > 0, np.copysign(_HUGE * (1 + excess), values), values)


def _bad_scores(numbers: Floats, name: str) -> InputError:
    if np.isfinite(numbers).all():
        return InputError(
            f"{name} returned a negative violation. For a constraint g(x) <= 0, return "
            "np.maximum(g, 0)."
        )
    fault = "NaN" if np.isnan(numbers).any() else "an infinity"
    return InputError(
        f"{name} returned {fault}. Give an impossible point finite objectives and a positive "
        "violation."
    )


class BadPoints(InputError):
    """An error of the code that chose the points, and not of the problem."""

    def __init__(self, message: str, kind: Literal["shape", "nan", "bounds"] | None = None) -> None:
        super().__init__(message)
        self.kind = kind


def as_floats(points: ArrayLike) -> Floats:
    try:
        return np.asarray(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise BadPoints(f"Points must be an array of numbers: {error}") from None


def _checked_points(
    points: ArrayLike, lower: Floats, upper: Floats, names: Sequence[str]
) -> Floats:
    """The points as one contiguous array, if they have the right shape and are within bounds."""
    batch = as_floats(points)
    if batch.shape[1:] != lower.shape:
        message = f"Points have the wrong shape, {batch.shape}; expected (n, {len(lower)})."
        raise BadPoints(message, "shape")
    inside = (batch >= lower) & (batch <= upper)
    if not inside.all():
        row, column = np.argwhere(~inside)[0]
        place = f"Variable {column} ({names[column]}) of point {row}"
        if np.isnan(batch[row, column]):
            raise BadPoints(f"{place} is NaN.", "nan")
        raise BadPoints(
            f"{place} is out of bounds: {float(batch[row, column])!r} is not within "
            f"{lower[column]:g} to {upper[column]:g}.",
            "bounds",
        )
    return np.ascontiguousarray(batch)


def _check_bounds(lower: Floats, upper: Floats) -> None:
    if lower.ndim != 1 or lower.shape != upper.shape or not len(lower):
        raise InputError(
            f"Bounds need one entry per variable, but have shapes {lower.shape} and {upper.shape}."
        )
    if not (np.isfinite(lower).all() and np.isfinite(upper).all() and (lower <= upper).all()):
        raise InputError("Bounds must be finite, and no lower bound may exceed its upper one.")


class Scores(NamedTuple):
    """What a batch of `n` points scored, as `Task.evaluate` and `Problem.evaluate` return it.

    Attributes:
        objectives: Shape `(n, m)`; each is minimised.
        violation: Shape `(n,)`; 0 where the point is feasible, and larger further from that.
        fitness: Shape `(n,)`; one number to minimise. It is lower for every feasible point than
            for any other.

    >>> scores = metarail.problem("allocation/a6-a8").evaluate([[112, 108], [110, 110]])
    >>> scores.objectives.shape, scores.violation.tolist(), scores.fitness.shape
    ((2, 1), [0.0, 0.0], (2,))
    """

    objectives: Floats
    violation: Floats
    fitness: Floats


@dataclass(frozen=True, eq=False)
class Reference:
    """The best result that is possible or known for a problem. Gaps are measured from it.

    Args:
        value: For one objective, its best value, in the problem's unit.
        kind: "exact" for a proven optimum, and otherwise "best-known".
        accuracy: Gaps that differ by less than this fraction are ties.
        front: For two objectives, the best front, shape `(k, 2)`.
        x: A point that reaches `value`, shape `(dimension,)`; for two objectives, the front's
            points, shape `(k, dimension)`.
        bound: A value that no point can beat, where one is known.

    >>> metarail.Reference(9.5, kind="exact")
    <Reference: 9.5, exact>
    """

    value: float | None = None
    kind: Literal["exact", "best-known"] = "best-known"
    accuracy: float = 1e-9
    front: Floats | None = None
    x: Floats | None = None
    bound: float | None = None

    def __repr__(self) -> str:
        best = self.value if self.front is None else f"a front of {len(self.front)} points"
        return f"<Reference: {best}, {self.kind}>"


class Recipe(NamedTuple):
    """How a family made a problem: its settings' definition, and the keys that named files."""

    family: str
    definition: object
    files: Mapping[str, Path]


class Problem(ABC):
    """Something to minimise within bounds.

    A subclass sets `name`, passes its bounds to `__init__` and writes `score`. The first line
    of its docstring describes it.

    Args:
        lower: The least value of each variable, shape `(dimension,)`.
        upper: The greatest value of each variable.
        integer: Which variables are whole numbers: one flag for all, or one for each.
        variables: Their names. By default x1, x2 and so on.

    >>> class Bowl(metarail.Problem):
    ...     name = "my/bowl"
    ...     def __init__(self):
    ...         super().__init__([-2, -2], [2, 2])
    ...     def score(self, points):
    ...         return (points**2).sum(axis=1)
    >>> Bowl().evaluate([[0, 0], [1, 2]]).fitness
    array([0., 5.])
    """

    name: str
    family: str = "custom"
    objectives: int = 1
    objective_names: tuple[str, ...] = ()
    unit: str = ""
    """The objective's unit; for two objectives, both units with a comma between."""
    worst: float = 1e15
    """No feasible point's objectives sum to more. The fitness of infeasible points starts here."""
    independent: bool = False
    """True promises that it is no near copy of another problem, as where each is drawn at random.
    Otherwise the tests of a verdict count the problems of one `family` once."""
    recipe: Recipe | None = None

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        integer: ArrayLike = False,
        variables: Sequence[str] | None = None,
    ) -> None:
        self.lower: Floats = np.array(lower, dtype=float, ndmin=1)
        self.upper: Floats = np.array(upper, dtype=float, ndmin=1)
        _check_bounds(self.lower, self.upper)
        self.integer: Bools = np.broadcast_to(np.asarray(integer, bool), self.lower.shape).copy()
        self.variables = tuple(variables or (f"x{i + 1}" for i in range(self.dimension)))
        if len(self.variables) != self.dimension:
            raise InputError(f"{len(self.variables)} names for {self.dimension} variables.")
        whole_bounds = np.r_[self.lower[self.integer], self.upper[self.integer]]
        if (whole_bounds != np.rint(whole_bounds)).any():
            raise InputError("The bounds of a whole-number variable must be whole numbers.")
        self._has_integers = bool(self.integer.any())
        self._all_integers = bool(self.integer.all())

    @abstractmethod
    def score(self, points: Floats) -> Floats | tuple[Floats, Floats]:
        """Return the objectives, shape `(n,)` or `(n, m)`, or those and the violation, `(n,)`.

        `points` has shape `(n, dimension)`. They are within bounds, and already rounded.
        """

    def find_reference(self) -> Reference | None:
        """Return the `Reference`. With `None`, gaps are to the best value that any run found."""
        return None

    def search_reference(self, effort: float, seed: int) -> Reference | None:
        """Search `effort` times as long as usual, to renew a `BestKnown`. Only `x` is required."""
        return self.find_reference()

    def definition(self) -> object:
        """Whatever decides the scores besides the bounds, as JSON-like values or arrays.

        For a family's problem it is by default the settings, with their track and train.
        """
        return self.recipe.definition if self.recipe else None

    def explain(self, x: Floats) -> Answer:
        """The `Answer` that says what the point `x`, shape `(dimension,)`, means."""
        rows = list(zip(self.variables, self.rounded(x).tolist(), strict=True))
        return Answer(tables=(Table("variables", "Variables", ("variable", "value"), rows),))

    def explain_reference(self) -> Answer | None:
        """The reference solution in railway terms, for a reference that has no point `x`."""
        return None

    def __repr__(self) -> str:
        name = getattr(self, "name", type(self).__name__)
        return f"<Problem {name!r}: {len(getattr(self, 'lower', ()))} variables>"

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return len(self.lower)

    @property
    def description(self) -> str:
        """One line for lists. By default it is the first line of the class's docstring."""
        return (type(self).__doc__ or "").strip().partition("\n")[0]

    @cached_property
    def reference(self) -> Reference | None:
        """What `find_reference` gives. It is computed once."""
        return self.find_reference()

    @cached_property
    def fingerprint(self) -> str:
        """A hash that changes whenever the problem does, so that old and new results never mix."""
        return digest(self.objectives, self.lower, self.upper, self.integer, self.definition())

    @cached_property
    def _line_key(self) -> str | None:
        """A family sets one value for all its problems on a line.

        An attribute would change the identity of a script's problem that holds this one.
        """
        return None

    def rounded(self, points: Floats) -> Floats:
        """The points as they are scored: whole numbers where the variable is one."""
        if self._all_integers:
            return np.rint(points)
        return np.where(self.integer, np.rint(points), points) if self._has_integers else points

    def evaluate(self, points: ArrayLike) -> Scores:
        """The `Scores` of points of shape `(n, dimension)`. A point out of bounds is refused."""
        batch = self.rounded(self._checked(points))
        scored = self.score(batch) if len(batch) else np.empty((0, self.objectives))
        return self._checked_scores(scored, len(batch))

    def _evaluate_point(
        self, point: Floats, is_clipped: bool = False
    ) -> tuple[float, float, float]:
        """The objective, violation and fitness of one point, for a problem with one objective.

        It is a faster `evaluate`, and uses the same checks for anything unusual. It has no NumPy
        reduction, because one costs more than a quick problem's score.
        """
        # A clipped point can only be NaN, which fails the first comparison too.
        inside = (point >= self.lower).tobytes()
        if 0 in inside or (not is_clipped and 0 in (point <= self.upper).tobytes()):
            self._checked(point[None])
        scored = self.score(np.ascontiguousarray(self.rounded(point))[None])
        values, violations = scored if type(scored) is tuple else (scored, _NO_VIOLATION)
        if type(values) is type(violations) is np.ndarray and (
            values.shape in ((1,), (1, 1)) and violations.shape == (1,)
        ):
            objective, violation, worst = float(values.item()), float(violations.item()), self.worst
            if -_HUGE <= objective <= worst <= _HUGE and 0 <= violation <= _HUGE:
                return (
                    objective,
                    violation,
                    _penalised(violation, worst) if violation else objective,
                )
        scores = self._checked_scores(scored, 1)
        return scores.objectives.item(), scores.violation.item(), scores.fitness.item()

    def _checked_scores(self, scored: Floats | tuple[Floats, Floats], count: int) -> Scores:
        values, violation = scored if isinstance(scored, tuple) else (scored, np.zeros(count))
        objectives = np.asarray(values, dtype=float)
        violation = np.asarray(violation, dtype=float)
        if objectives.ndim == 1:
            objectives = objectives[:, None]
        if objectives.shape != (count, self.objectives) or violation.shape != (count,):
            raise InputError(
                f"{self.name} returned objectives of shape {objectives.shape} and a violation of "
                f"shape {violation.shape}; expected {(count, self.objectives)} and {(count,)}."
            )
        total = objectives[:, 0] if self.objectives == 1 else objectives.sum(axis=1)
        name = getattr(self, "name", type(self).__name__)
        return Scores(objectives, violation, _checked_fitness(total, violation, self.worst, name))

    def _checked(self, points: ArrayLike) -> Floats:
        return _checked_points(points, self.lower, self.upper, self.variables)


def best_on_diagonal(problem: Problem) -> float:
    """The lowest fitness on the line from the all-lower corner to the all-upper one.

    Where every variable is a whole number with up to 2,000 values, every point of the line is
    tried. Real variables are tried at 4,001 even steps.

    Args:
        problem: A problem with one objective.

    Returns:
        The fitness. If its point is feasible, that is the objective, in the problem's unit.

    >>> round(metarail.best_on_diagonal(metarail.problem("allocation/a6-a8")), 1)
    18.7
    """
    best = np.inf
    # `Task.from_unit` widens a whole number's range by a half at each end, so both lines count.
    for margin in (0.0, 0.5):
        lower = problem.lower - margin * problem.integer
        span = problem.upper + margin * problem.integer - lower
        shares = _shares(problem, margin)
        for batch in np.array_split(shares, len(shares) // _BATCH + 1):
            points = np.clip(lower + batch[:, None] * span, problem.lower, problem.upper)
            best = min(best, float(problem.evaluate(points).fitness.min()))
    return best


def _shares(problem: Problem, margin: float) -> Floats:
    """Places on the line, from 0 to 1: where a whole number changes, and the midpoints between."""
    widths = np.unique((problem.upper - problem.lower)[problem.integer])
    widths = widths[(widths > 0) & (widths <= _MOST_WHOLE_VALUES)]
    steps = [(np.arange(width) + 0.5 + margin) / (width + 2 * margin) for width in widths]
    even = np.linspace(0, 1, 3 if problem.integer.all() and len(widths) else _EVEN_STEPS + 1)
    edges = np.unique(np.concatenate([even, *steps]))
    return np.concatenate([edges, (edges[:-1] + edges[1:]) / 2])


def checked_answer(problem: Problem, x: Floats) -> Answer:
    """`problem.explain`, with a plugin's fault as a clear error."""
    try:
        answer = problem.explain(problem.rounded(x))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{problem.name} failed to explain a point: {error!r}") from error
    if not isinstance(answer, Answer):
        raise InputError(f"{problem.name}: `explain` must return a metarail.Answer.")
    for table in answer.tables:
        if any(len(row) != len(table.columns) for row in table.rows):
            raise InputError(
                f"{problem.name}: each row of {table.name!r} needs one cell per column."
            )
    return answer
