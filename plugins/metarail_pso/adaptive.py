"""Huang and Cheng's swarm (2020): a variant of `pso` that overrides three of its steps."""

from math import pi, sin
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from metarail import Floats, tunable
from metarail_pso.standard import PSO, Factor

if TYPE_CHECKING:
    from metarail_pso.backend import Swarm

# The paper's constants.
_C1_LEAST, _C2_MOST, _SWING = 1.2, 1.9, 1.1
_THIRD_PULL = 0.3

_STEADY = {"dynamic_learning": False}


class AdaptivePSO(PSO):
    """Swarm with adaptive inertia, dynamic learning and a third pull (Huang and Cheng 2020).

    Each change has a switch. With all three off it evaluates the same points as `pso`.

    >>> AdaptivePSO(third_pull=False).third_pull
    False
    """

    name = "adaptive-pso"
    revision = 1
    c1: float = tunable(2.0, low=0.0, high=4.0, help="pull to a particle's own best", when=_STEADY)
    c2: float = tunable(2.0, low=0.0, high=4.0, help="pull to the swarm's best", when=_STEADY)
    adaptive_inertia: bool = tunable(True, help="less inertia near the swarm's best")
    dynamic_learning: bool = tunable(True, help="c1 and c2 follow learning_curve")
    learning_curve: str = tunable(
        "printed",
        choices=["printed", "falling"],
        help="c1 peaks mid-run, or falls steadily",
        when={"dynamic_learning": True},
    )
    third_pull: bool = tunable(True, help="pull to a personal best drawn by roulette")

    def inertia(self, swarm: "Swarm", progress: float) -> Factor:
        """One per particle: from `inertia_end` at the swarm's best to `pso`'s at the furthest."""
        if not self.adaptive_inertia:
            return super().inertia(swarm, progress)
        extra = (1 - progress) * (self.inertia_start - self.inertia_end)
        offsets = swarm.position - swarm.best_pos
        distance: Floats = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        return extra / float(distance.max() or 1.0) * distance + self.inertia_end

    def learning_factors(self, swarm: "Swarm", progress: float) -> tuple[Factor, Factor]:
        """`c1` and `c2` change in opposite directions, along `learning_curve`."""
        if not self.dynamic_learning:
            return super().learning_factors(swarm, progress)
        swing = _SWING * sin((1 - progress) * (pi if self.learning_curve == "printed" else pi / 2))
        return _C1_LEAST + swing, _C2_MOST - swing

    def velocity(self, swarm: "Swarm", progress: float) -> Floats:
        """`pso`'s velocity plus `0.3 min(c1 r1, c2 r2) (a personal best by roulette - x)`."""
        velocity = super().velocity(swarm, progress)
        if self.third_pull:
            guides = swarm.pbest_pos[roulette(swarm.pbest_cost, self.rng)]
            weaker_pull = np.minimum(swarm.options["c1"].drawn, swarm.options["c2"].drawn)
            velocity += _THIRD_PULL * weaker_pull * (guides - swarm.position)
        return velocity


def roulette(costs: Floats, rng: np.random.Generator) -> NDArray[np.intp]:
    """One draw per particle, in proportion to 1 / cost as in the paper.

    Costs that are not all positive are first shifted so that the least equals their spread.
    """
    least = costs.min()
    if least <= 0:
        costs = costs - least
        least = costs.max() or 1.0
        costs += least
    edges = (least / costs).cumsum()
    drawn: NDArray[np.intp] = edges[:-1].searchsorted(
        rng.random(len(costs)) * edges[-1], side="right"
    )
    return drawn
