"""A particle swarm in the unit cube, with each step of an iteration as a method."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

import metarail
from metarail import Floats, tunable

if TYPE_CHECKING:
    from metarail_pso.backend import Swarm

Factor: TypeAlias = float | Floats
"""One number, one per particle, or shape `(particles, dimension)`."""

_EXAMPLE_VARIANT = '''
power: float = metarail.tunable(0.5, low=0.1, high=10, log=True, help="below 1, falls sooner")

def inertia(self, swarm, progress):
    """The parent's inertia on a curved schedule. `progress` runs from 0 to 1."""
    return super().inertia(swarm, progress**self.power)
'''


class _RecordedFactor:
    """Stands for c1 or c2 in pyswarms, and keeps its product with the random draw as `drawn`."""

    drawn: Floats

    def __init__(self, value: Factor) -> None:
        self.value = value

    def __mul__(self, draw: Floats) -> Floats:
        self.drawn = self.value * draw
        return self.drawn


class PSO(metarail.Algorithm):
    """Global-best particle swarm with falling inertia (Huang and Cheng's baseline).

    Override any step to make a variant. `progress` is the share of the budget used, from 0 to 1.
    `swarm` is pyswarms' `Swarm` in the unit cube. It has `position`, `velocity` and `pbest_pos`,
    of shape `(particles, dimension)`; `current_cost` and `pbest_cost`, one per particle; and the
    swarm's `best_pos` and `best_cost`.

    >>> class RandomInertia(PSO):
    ...     name = "random-inertia"
    ...
    ...     def inertia(self, swarm, progress):
    ...         return self.rng.uniform(0.5, 1.0)
    >>> RandomInertia(particles=20).particles
    20
    """

    name = "pso"
    revision = 1
    particles: int = tunable(50, low=4, high=500, log=True)
    c1: float = tunable(2.0, low=0.0, high=4.0, help="pull to a particle's own best")
    c2: float = tunable(2.0, low=0.0, high=4.0, help="pull to the swarm's best")
    inertia_start: float = tunable(0.9, low=0.0, high=1.2)
    inertia_end: float = tunable(0.4, low=0.0, high=1.0)
    max_speed: float = tunable(0.1, low=0.005, high=1.0, log=True, help="share of each range")

    task: metarail.Task
    """The task of the current run."""
    rng: np.random.Generator
    """The current run's random numbers."""
    example_variant: ClassVar[str] = _EXAMPLE_VARIANT
    """What `metarail plugin new --from` writes in the body of the subclass."""

    def first_population(self, count: int) -> Floats:
        """The first positions, shape `(count, dimension)`: uniform in the unit cube."""
        return self.rng.random((count, self.task.dimension))

    def inertia(self, swarm: "Swarm", progress: float) -> Factor:
        """The share of its velocity that a particle keeps: one number, or one per particle."""
        return (1 - progress) * (self.inertia_start - self.inertia_end) + self.inertia_end

    def learning_factors(self, swarm: "Swarm", progress: float) -> tuple[Factor, Factor]:
        """`c1` and `c2`. Each is one number, or one per particle."""
        return self.c1, self.c2

    def leaders(self, swarm: "Swarm", progress: float) -> Floats:
        """Where `c2` pulls to: one point for all, or shape `(particles, dimension)`."""
        best: Floats = swarm.best_pos
        return best

    def velocity(self, swarm: "Swarm", progress: float) -> Floats:
        """`w v + c1 r1 (own best - x) + c2 r2 (leader - x)`, shape `(particles, dimension)`."""
        from metarail_pso.backend import UNMODIFIED, operators

        factors: Any = self.learning_factors(swarm, progress)
        if not isinstance(factors, tuple | list | np.ndarray) or len(factors) != 2:
            raise metarail.InputError(
                f"{type(self).__name__}.learning_factors should return a pair, (c1, c2)."
            )
        c1, c2 = (_RecordedFactor(self._factor("learning_factors", each)) for each in factors)
        inertia = self._factor("inertia", self.inertia(swarm, progress))
        swarm.options = {"c1": c1, "c2": c2, "w": inertia}
        # pyswarms pulls towards `best_pos`, so the leaders take its place for this one call.
        best, swarm.best_pos = swarm.best_pos, self.leaders(swarm, progress)
        if np.shape(swarm.best_pos) != best.shape:
            swarm.best_pos = self._per_variable("leaders", swarm.best_pos, "one point, or ")
        velocity: Floats = operators.compute_velocity(swarm, None, UNMODIFIED)
        swarm.best_pos = best
        return velocity

    def speed_limit(self, swarm: "Swarm", progress: float) -> Factor:
        """The largest step in any variable, as a share of its range. It caps `velocity`."""
        return self.max_speed

    def position(self, swarm: "Swarm", progress: float) -> Floats:
        """The next positions, shape `(particles, dimension)`. They may lie outside the cube."""
        moved: Floats = swarm.position + swarm.velocity
        return moved

    def bounds(self, swarm: "Swarm", progress: float) -> Floats:
        """`swarm.position` brought back into the unit cube: here, to its nearest point."""
        from metarail_pso.backend import NEAREST

        inside: Floats = NEAREST(swarm.position, (0.0, 1.0))
        return inside

    def validate(self) -> None:
        if self.inertia_end > self.inertia_start:
            raise ValueError(
                f"inertia_end, {self.inertia_end:g}, is above inertia_start, {self.inertia_start:g}"
            )

    def prepare(self) -> None:
        import_module("metarail_pso.backend")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        from metarail_pso.backend import Swarm

        self.task, self.rng = task, rng
        if hidden := [name for name in self.params if self._is_step(name)]:
            raise metarail.InputError(
                f"The parameter {hidden[0]!r} hides the step of that name. Rename the parameter."
            )
        swarm = Swarm(
            position=self._per_variable("first_population", self.first_population(self.particles)),
            velocity=rng.uniform(-self.max_speed, self.max_speed, (self.particles, task.dimension)),
            pbest_cost=np.full(self.particles, np.inf),
        )
        while True:
            self._keep_bests(swarm, task.evaluate(task.from_unit(swarm.position)))
            progress = task.progress
            velocity = self._per_variable("velocity", self.velocity(swarm, progress))
            limit = self._factor("speed_limit", self.speed_limit(swarm, progress))
            swarm.velocity = np.minimum(np.maximum(velocity, -limit), limit)
            swarm.position = self._per_variable("position", self.position(swarm, progress))
            swarm.position = self._per_variable("bounds", self.bounds(swarm, progress))

    def _keep_bests(self, swarm: "Swarm", scores: metarail.Scores) -> None:
        from metarail_pso.backend import STAR, operators

        swarm.current_cost = scores.fitness
        swarm.pbest_pos, swarm.pbest_cost = operators.compute_pbest(swarm)
        swarm.best_pos, swarm.best_cost = STAR.compute_gbest(swarm)

    def _is_step(self, name: str) -> bool:
        ours = (each for each in type(self).__mro__ if each.__module__.startswith("metarail_pso."))
        return any(callable(vars(each).get(name)) for each in ours)

    def _factor(self, step: str, value: Any) -> Factor:
        """A step's result in a shape that multiplies the velocities."""
        if isinstance(value, int | float | np.number):
            return float(value)
        if np.shape(value) in ((self.particles,), (self.particles, 1)):
            return np.asarray(value, float).reshape(-1, 1)
        return self._per_variable(step, value, "one number, one per particle, or ")

    def _per_variable(self, step: str, value: Any, or_else: str = "") -> Floats:
        shape = (self.particles, self.task.dimension)
        if np.shape(value) != shape:
            found = "nothing" if value is None else f"shape {np.shape(value)}"
            raise metarail.InputError(
                f"{type(self).__name__}.{step} returned {found}, but should return "
                f"{or_else}shape {shape}."
            )
        return np.asarray(value, float)
