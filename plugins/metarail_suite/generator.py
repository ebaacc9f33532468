"""Draws instances until one is suitable for the suite."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import metarail
from metarail import Floats
from metarail_suite.allocation_front import AllocationFront
from metarail_suite.names import FRONTS, Suite
from metarail_suite.tables import StableRandom, drawn_table, stream_name

_FEWEST_VARIABLES, _MOST_VARIABLES = 10, 200
# Twice the 0.5 % that makes a problem trivial, since a diagonal of real variables is only sampled.
_LEAST_DIAGONAL_GAP = 0.01
_FEWEST_POINTS, _DIAGONAL_POINTS = 20, 4001
_MOST_DRAWS = 200
_SEARCHED_FAMILIES = ("headway", "service")
_CLIMB_ROUNDS, _CLIMB_BATCH = 300, 16
_STANDARD_DRAWS = {
    "allocation": {5: 1, 7: 1, 11: 2, 12: 3},
    "timetable": {1: 1},
    "headway": {1: 1, 10: 1, 12: 1},
}
"""The draw that `first_suitable` takes for a standard instance, where that is not 0."""


class Mirrored(metarail.Problem):
    """`reversed_axes` marks the variables that run from their upper bound down to their lower."""

    best_known = metarail.BestKnown(Path(__file__).with_name("best_known.json"))
    independent = True  # each instance has a line, a train and mirrored axes of its own

    def __init__(self, plain: metarail.Problem, reversed_axes: NDArray[np.bool_]) -> None:
        names = [
            f"{name} (reversed)" if is_reversed else name
            for name, is_reversed in zip(plain.variables, reversed_axes, strict=True)
        ]
        super().__init__(plain.lower, plain.upper, integer=plain.integer, variables=names)
        self.plain, self.reversed_axes = plain, reversed_axes
        self.family, self.unit, self.worst = plain.family, plain.unit, plain.worst
        self.name, self.objective_names = plain.name, plain.objective_names
        self._sign = np.where(reversed_axes, -1.0, 1.0)
        self._offset = np.where(reversed_axes, plain.lower + plain.upper, 0.0)

    @property
    def description(self) -> str:
        return self.plain.description

    def mirror(self, points: Floats) -> Floats:
        """From this problem's points to the plain problem's, or back."""
        mirrored = points * self._sign
        mirrored += self._offset
        if not self._all_integers:  # rounding may pass a real bound
            np.clip(mirrored, self.lower, self.upper, out=mirrored)
        return mirrored

    def definition(self) -> object:
        return [self.family, self.plain.fingerprint, self.reversed_axes]

    def score(self, points: Floats) -> Floats | tuple[Floats, Floats]:
        return self.plain.score(self.mirror(points))

    def find_reference(self) -> metarail.Reference | None:
        return self.best_known.reference(self) or self._mirrored(self.plain.reference)

    def search_reference(self, effort: float, seed: int) -> metarail.Reference | None:
        return self._mirrored(self.plain.search_reference(effort, seed))

    def _mirrored(self, reference: metarail.Reference | None) -> metarail.Reference | None:
        if reference is None or reference.x is None:
            return reference
        return replace(reference, x=self.mirror(reference.x))

    def explain(self, x: Floats) -> metarail.Answer:
        return self.plain.explain(self.mirror(self.rounded(np.asarray(x, dtype=float))))

    def explain_reference(self) -> metarail.Answer | None:
        return self.plain.explain_reference()


class MirroredFront(Mirrored):
    objectives = 2
    best_known = metarail.BestKnown(Path(__file__).with_name("best_fronts.json"))


def built(suite: Suite, family: str, number: int, draw: int) -> Mirrored:
    """The problem of one draw, with exactly half of its axes reversed."""
    with warnings.catch_warnings():
        # What a family would tell a user about their keys does not concern a generated table.
        warnings.simplefilter("ignore", metarail.InputWarning)
        table = drawn_table(suite, family, number, draw)
        table["name"] = f"{suite.name}/{family}-{number}"
        plain = AllocationFront(table) if "spare" in table else metarail.problem(table)
    rng = StableRandom(stream_name(suite, family), number, "mirror")
    reversed_axes = np.array(rng.shuffled(range(plain.dimension))) % 2 == number % 2
    return (MirroredFront if suite is FRONTS else Mirrored)(plain, reversed_axes)


def standard(suite: Suite, family: str, number: int) -> Mirrored:
    draws = _STANDARD_DRAWS.get(stream_name(suite, family), {})
    return built(suite, family, number, draws.get(number, 0))


def first_suitable(suite: Suite, family: str, number: int) -> tuple[int, Mirrored]:
    """The first draw that can be run, has a size in range, and cannot be solved by its diagonal."""
    is_hard = _front_needs_search if suite is FRONTS else _needs_search
    for draw in range(_MOST_DRAWS):
        try:
            problem = built(suite, family, number, draw)
        except metarail.InputError:  # such as a delay that cannot be recovered
            continue
        if _FEWEST_VARIABLES <= problem.dimension <= _MOST_VARIABLES and is_hard(problem):
            return draw, problem
    raise metarail.InputError(f"No draw suits {suite.name}/{family}-{number}. Use another number.")


def _needs_search(problem: Mirrored) -> bool:
    """Whether both diagonals stay far from the best value: the mirrored one and the original.

    A good point on the original one would show that no constraint is active.
    """
    diagonal = min(map(metarail.best_on_diagonal, (problem, problem.plain)))
    if problem.family in _SEARCHED_FAMILIES:
        reachable = _climbed(problem)
    else:
        assert problem.reference and problem.reference.value is not None
        reachable = problem.reference.value
    return reachable > 0 and diagonal > reachable * (1 + _LEAST_DIAGONAL_GAP)


def _climbed(problem: Mirrored) -> float:
    """A value that a short hill climb reaches.

    A best-known reference may improve in a later release. This never does, so it cannot change
    which draw is taken.
    """
    rng = StableRandom(problem.name, "climb")
    best = np.rint((problem.lower + problem.upper) / 2)
    least = float(problem.evaluate([best]).fitness[0])
    for _ in range(_CLIMB_ROUNDS):
        points = _stepped(problem, np.tile(best, (_CLIMB_BATCH, 1)), rng)
        fitness = problem.evaluate(points).fitness
        if fitness.min() < least:
            best, least = points[fitness.argmin()], float(fitness.min())
    return least


def _front_needs_search(problem: Mirrored) -> bool:
    """Whether the front has enough points, and both diagonals miss some of its hypervolume."""
    import moocore

    if problem.family in _SEARCHED_FAMILIES:
        front = _climbed_front(problem)
    else:
        assert problem.reference and problem.reference.front is not None
        front = problem.reference.front
    if len(front) < _FEWEST_POINTS:
        return False
    best, worst = front.min(axis=0), front.max(axis=0)
    volume = moocore.Hypervolume(ref=best + 1.1 * (worst - best))
    line = np.linspace(problem.lower, problem.upper, _DIAGONAL_POINTS)
    diagonals = (problem.evaluate(line), problem.plain.evaluate(line))
    most = max(volume(each.objectives[each.violation == 0]) for each in diagonals)
    return bool(most < volume(front) * (1 - _LEAST_DIAGONAL_GAP))


def _climbed_front(problem: Mirrored) -> Floats:
    """The front of a short Pareto local search, which like `_climbed` never changes."""
    import moocore

    rng = StableRandom(problem.name, "climb")
    kept = np.rint((problem.lower + problem.upper) / 2)[None]
    for _ in range(_CLIMB_ROUNDS):
        points = kept[[rng.whole(0, len(kept) - 1) for _ in range(4 * _CLIMB_BATCH)]]
        points = np.vstack([kept, _stepped(problem, points, rng)])
        objectives = problem.evaluate(points).objectives
        is_kept = moocore.is_nondominated(objectives)
        kept = points[is_kept]
    front: Floats = objectives[is_kept]
    return front


def _stepped(problem: Mirrored, points: Floats, rng: StableRandom) -> Floats:
    """`points`, with one or two whole numbers of each drawn again."""
    for point in points:
        for _ in range(rng.whole(1, 2)):
            axis = rng.whole(0, problem.dimension - 1)
            point[axis] = rng.whole(int(problem.lower[axis]), int(problem.upper[axis]))
    return points
