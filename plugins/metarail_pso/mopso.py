"""A swarm for two objectives: `pso` with an archive of the front, from which the leaders come."""

from functools import cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

import metarail
from metarail import Floats, tunable
from metarail_pso.standard import PSO

if TYPE_CHECKING:
    from metarail_pso.backend import Swarm

# Choices, from trials on instances 8 and 9 of `fronts`. The front runs from place -1 to place 1.
_OUTERMOST_PLACE, _PLACE_SPREAD = 1.1, 0.05

_EXAMPLE_VARIANT = '''
share: float = metarail.tunable(0.2, low=0.0, high=1.0, help="of particles with a random leader")

def leaders(self, swarm, progress):
    """The parent's leaders, but some particles follow a random member of the archive."""
    drawn = self.rng.choice(swarm.archive_pos, self.particles)
    leaders = super().leaders(swarm, progress)
    strays = self.rng.random(self.particles) < self.share
    leaders[strays] = drawn[strays]
    return leaders
'''


class MOPSO(PSO):
    """Two-objective swarm in which each particle follows its own part of an archived front.

    The archive, the own bests and the mutation follow SMPSO (Nebro et al. 2009). The leaders are a
    form of the sigma method (Mostaghim and Teich 2003).

    Override any step, as in `pso`. Here `swarm.current_cost` and `pbest_cost` hold both objectives,
    shape `(particles, 2)`, beside `current_violation` and `pbest_violation`. `archive_pos` and
    `archive_cost` hold the front, by rising first objective, and `best_pos` is its middle member.
    Until a point is feasible, the archive is the own best with the least violation.

    >>> class Forgetful(MOPSO):
    ...     name = "forgetful-mopso"
    ...
    ...     def replaces_best(self, swarm, progress):
    ...         return swarm.current_violation <= swarm.pbest_violation
    >>> Forgetful(archive=50).archive
    50
    """

    name = "mopso"
    revision = 1
    _gives_way = True
    objectives = (2,)
    c1: float = tunable(1.5, low=0.0, high=4.0, help="pull to a particle's own best")
    c2: float = tunable(1.5, low=0.0, high=4.0, help="pull to its leader")
    inertia_start = 0.4
    inertia_end = 0.4
    max_speed = 0.5
    archive: int = tunable(100, low=2, high=1000, log=True, help="the most members of the front")
    mutations: float = tunable(1.0, low=0.0, high=10, help="mean variables per particle")
    mutation_step: float = tunable(0.1, low=0.005, high=1.0, log=True, help="share of each range")

    example_variant: ClassVar[str] = _EXAMPLE_VARIANT

    def leaders(self, swarm: "Swarm", progress: float) -> Floats:
        """One member of the archive per particle. The particles are spread evenly along it."""
        places = _places(swarm.archive_cost)
        wanted = _own_places(self.particles) + self.rng.normal(0.0, _PLACE_SPREAD, self.particles)
        nearest = ((places[:-1] + places[1:]) / 2).searchsorted(wanted)
        leaders: Floats = swarm.archive_pos.take(nearest, axis=0)
        return leaders

    def position(self, swarm: "Swarm", progress: float) -> Floats:
        """`pso`'s next positions, after `mutation`."""
        moved = super().position(swarm, progress)
        return self._per_variable("mutation", self.mutation(moved, progress))

    def mutation(self, positions: Floats, progress: float) -> Floats:
        """`positions`, shape `(particles, dimension)`, with a normal step in a few variables."""
        count = self.rng.binomial(positions.size, min(self.mutations / self.task.dimension, 1.0))
        chosen = self.rng.integers(positions.size, size=count)
        positions.flat[chosen] += self.rng.normal(0.0, self.mutation_step, count)
        return positions

    def replaces_best(self, swarm: "Swarm", progress: float) -> NDArray[np.bool_]:
        """For each particle, whether its position becomes its own best: unless that dominates it.

        If either is infeasible, the lower violation wins.
        """
        new, old = swarm.current_violation, swarm.pbest_violation
        loss = swarm.current_cost - swarm.pbest_cost
        first, second = loss[:, 0], loss[:, 1]
        is_dominated = (np.minimum(first, second) >= 0) & (first + second > 0)
        replaces: NDArray[np.bool_] = np.where(new + old > 0, new <= old, ~is_dominated)
        return replaces

    def archived(self, front: Floats, progress: float) -> NDArray[np.intp]:
        """The rows that the archive keeps of `front`, shape `(k, 2)`: the least crowded."""
        if len(front) <= self.archive:
            return np.arange(len(front))
        places, room = _places(front), np.full(len(front), np.inf)
        room[1:-1] = places[2:] - places[:-2]
        return room.argsort(kind="stable")[-self.archive :]

    def _keep_bests(self, swarm: "Swarm", scores: metarail.Scores) -> None:
        swarm.current_cost, swarm.current_violation = scores.objectives, scores.violation
        if hasattr(swarm, "archive_pos"):
            replaced = self._one_flag_each(self.replaces_best(swarm, self.task.progress))
            np.copyto(swarm.pbest_pos, swarm.position, where=replaced[:, None])
            np.copyto(swarm.pbest_cost, scores.objectives, where=replaced[:, None])
            np.copyto(swarm.pbest_violation, scores.violation, where=replaced)
        else:
            swarm.pbest_pos = swarm.position.copy()
            swarm.pbest_cost, swarm.pbest_violation = np.copy(scores[0]), np.copy(scores[1])
            swarm.has_front = False
        swarm.archive_pos, swarm.archive_cost = self._next_archive(swarm)
        swarm.best_pos = swarm.archive_pos[len(swarm.archive_pos) // 2]

    def _next_archive(self, swarm: "Swarm") -> tuple[Floats, Floats]:
        (feasible,) = (swarm.current_violation == 0).nonzero()
        positions, costs = swarm.position.take(feasible, 0), swarm.current_cost.take(feasible, 0)
        if swarm.has_front:
            # The new come first and so win a tie, which lets the swarm cross plateaus.
            positions = np.concatenate([positions, swarm.archive_pos])
            costs = np.concatenate([costs, swarm.archive_cost])
        elif not len(costs):
            nearest = [swarm.pbest_violation.argmin()]
            return swarm.pbest_pos[nearest], swarm.pbest_cost[nearest]
        swarm.has_front = True
        order = np.lexsort((costs[:, 1], costs[:, 0]))
        least = np.minimum.accumulate(costs[:, 1].take(order))
        order = order[np.concatenate([[True], least[1:] < least[:-1]])]
        front = costs.take(order, 0)
        kept = order[self._some_rows(self.archived(front, self.task.progress), len(order))]
        return positions.take(kept, 0), costs.take(kept, 0)

    def _one_flag_each(self, flags: object) -> NDArray[np.bool_]:
        checked = np.asarray(flags)
        if checked.shape != (self.particles,) or checked.dtype != bool:
            raise metarail.InputError(
                f"{type(self).__name__}.replaces_best should return {self.particles} booleans, one "
                "per particle."
            )
        return checked

    def _some_rows(self, rows: object, count: int) -> NDArray[np.intp]:
        checked: NDArray[np.intp] = np.sort(np.asarray(rows), axis=None)
        if checked.dtype.kind not in "iu" or not (
            len(checked) and 0 <= checked[0] <= checked[-1] < count
        ):
            raise metarail.InputError(
                f"{type(self).__name__}.archived should return one or more rows of the front, as "
                f"whole numbers from 0 to {count - 1}."
            )
        return checked


def _places(front: Floats) -> Floats:
    """Where each point of an ordered front lies along it, from -1 to 1."""
    (least, highest), (most, lowest) = front[0].tolist(), front[-1].tolist()
    if least == most:
        return np.zeros(len(front))
    places: Floats = (front[:, 0] - least) / (most - least)
    places -= (front[:, 1] - lowest) / (highest - lowest)
    return places


@cache
def _own_places(particles: int) -> Floats:
    return np.linspace(-_OUTERMOST_PLACE, _OUTERMOST_PLACE, particles)
