"""pymoo's algorithms (Blank and Deb 2020), with its defaults and its integer operators."""

from abc import abstractmethod
from collections.abc import Callable
from importlib import import_module
from typing import Any, ClassVar

import numpy as np

import metarail
from metarail import Floats

_INTEGER_ETA = 3.0
"""The spread of crossover and mutation in pymoo's manual, for whole numbers."""
_NO_VIOLATION = np.zeros(1)
"""pymoo would work this out for each individual, slowly."""
_DIRECTIONS = 100
"""MOEA/D has no default. This is the population of the other two."""
_INFEASIBLE = 1e3
"""For MOEA/D: what infeasibility adds to each objective, in units of its first spread."""


class _Pymoo(metarail.Algorithm):
    optional_library = "pymoo"
    _gives_way = True
    method: ClassVar[str]
    """The class, below `pymoo.algorithms`."""
    integer_operators: ClassVar[tuple[str, ...]] = ("repair", "crossover", "mutation")
    population: int = 0
    """0 keeps pymoo's default."""

    def validate(self) -> None:
        if self.population != 0 and self.population < 4:
            raise ValueError("population must be at least 4, or 0 for pymoo's default")

    def prepare(self) -> None:
        self._method()

    @abstractmethod
    def _scorer(self, task: metarail.Task) -> Callable[[Any, Any], None]:
        """A function that scores the new individuals. It is given the population too."""

    def _options(self) -> dict[str, Any]:
        return {"pop_size": self.population} if self.population else {}

    def _constraints(self) -> int:
        return 0

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination

        # The margin gives each end of a whole number's range its share, and widens a fixed one.
        margin = np.where(task.integer | (task.lower == task.upper), 0.499, 0)
        bounds = {"xl": task.lower - margin, "xu": task.upper + margin}
        problem = Problem(task.dimension, task.objectives, self._constraints(), **bounds)
        score, operators = self._scorer(task), _integer_operators(task, self.integer_operators)
        with np.errstate(all="ignore"):
            while True:
                algorithm = self._method()(**self._options(), **operators)
                algorithm.setup(problem, termination=NoTermination(), seed=int(rng.integers(2**31)))
                while (new := algorithm.ask()) is not None and len(new):
                    score(new, () if algorithm.pop is None else algorithm.pop)
                    algorithm.tell(new)
                # It gave up, as it could breed no new point. So it starts again, and allows those.
                operators["eliminate_duplicates"] = False

    def _method(self) -> Any:
        module, _, name = self.method.rpartition(".")
        return getattr(import_module(f"pymoo.algorithms.{module}"), name)


def _points(task: metarail.Task, individuals: Any) -> Floats:
    return np.array([each.X for each in individuals], float).clip(task.lower, task.upper)


def _integer_operators(task: metarail.Task, wanted: tuple[str, ...]) -> dict[str, Any]:
    """As pymoo's manual sets an algorithm up for whole numbers, if there are any."""
    from pymoo.core.repair import Repair
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM

    class Rounding(Repair):  # type: ignore[misc]
        """pymoo's own would round the real variables too."""

        def _do(self, problem: object, points: Floats, **_: object) -> Floats:
            return np.where(task.integer, np.rint(points), points)

    if not task.integer.any():
        return {}
    spread = {"prob": 1.0, "eta": _INTEGER_ETA}
    every = {"repair": Rounding(), "crossover": SBX(**spread), "mutation": PM(**spread)}
    return {name: every[name] for name in wanted}


class _Penalised(_Pymoo):
    """One objective, with the constraints in an adaptive penalty."""

    def _scorer(self, task: metarail.Task) -> Callable[[Any, Any], None]:
        penalty = metarail.AdaptivePenalty()

        def score(new: Any, population: Any) -> None:
            for each, row in zip(new, penalty.evaluate(task, _points(task, new)), strict=True):
                each.data["scores"] = row
            # The weight changes, so the older individuals need new merits too.
            everyone = [*population, *new]
            scores = np.array([each.data["scores"] for each in everyone])
            penalty.adapt(scores)
            for each, merit in zip(everyone, penalty.merits(scores)[:, None], strict=True):
                each.F, each.CV = merit, _NO_VIOLATION

        return score


class GA(_Penalised):
    """pymoo's genetic algorithm."""

    name, method = "pymoo-ga", "soo.nonconvex.ga.GA"
    revision = 1


class DE(_Penalised):
    """pymoo's differential evolution."""

    name, method = "pymoo-de", "soo.nonconvex.de.DE"
    revision = 1
    integer_operators = ("repair",)


class PSO(_Penalised):
    """pymoo's adaptive particle swarm."""

    name, method = "pymoo-pso", "soo.nonconvex.pso.PSO"
    revision = 1
    # Rounding a particle's position loses its small steps, and made the swarm worse.
    integer_operators = ()


class _ConstraintDominated(_Pymoo):
    """Two objectives, with pymoo's rule that feasible points dominate the others."""

    objectives = (2,)

    def _constraints(self) -> int:
        return 1

    def _scorer(self, task: metarail.Task) -> Callable[[Any, Any], None]:
        def score(new: Any, _: object) -> None:
            objectives, violation, _fitness = task.evaluate(_points(task, new))
            for each, values, excess in zip(new, objectives, violation[:, None], strict=True):
                each.F, each.G, each.CV = values, excess, excess

        return score


class NSGA2(_ConstraintDominated):
    """pymoo's NSGA-II (Deb and others 2002)."""

    name, method = "pymoo-nsga2", "moo.nsga2.NSGA2"
    revision = 1


class SPEA2(_ConstraintDominated):
    """pymoo's SPEA2 (Zitzler, Laumanns and Thiele 2001)."""

    name, method = "pymoo-spea2", "moo.spea2.SPEA2"
    revision = 1

    def _options(self) -> dict[str, Any]:
        from pymoo.algorithms.moo.spea2 import SPEA2Survival

        # The default is one object for all runs, and it remembers the scale of the last.
        return super()._options() | {"survival": SPEA2Survival(normalize=True)}


class MOEAD(_Pymoo):
    """pymoo's MOEA/D (Zhang and Li 2007), a generation at a time."""

    name, method = "pymoo-moead", "moo.moead.ParallelMOEAD"
    revision = 1
    objectives = (2,)

    def _options(self) -> dict[str, Any]:
        shares = np.linspace(0, 1, self.population or _DIRECTIONS)
        return {"ref_dirs": np.column_stack([shares, 1 - shares])}

    def _scorer(self, task: metarail.Task) -> Callable[[Any, Any], None]:
        """It takes no constraints and no units, so both are folded into the objectives."""
        scale: list[Floats] = []

        def score(new: Any, _: object) -> None:
            objectives, violation, _fitness = task.evaluate(_points(task, new))
            if not scale:
                spread = np.ptp(objectives, axis=0)
                scale.extend([objectives.min(axis=0), np.where(spread > 0, spread, 1)])
            behind = _INFEASIBLE * (1 + violation) * (violation > 0)
            for each, values in zip(
                new, (objectives - scale[0]) / scale[1] + behind[:, None], strict=True
            ):
                each.F, each.CV = values, _NO_VIOLATION

        return score
