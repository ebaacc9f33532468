"""A swarm's flight through the unit cube, by the formulas of Huang and Cheng (2020)."""

from math import pi, sin
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

import metarail
from metarail_pso import AdaptivePSO
from metarail_pso.backend import NEAREST, STAR, UNMODIFIED, Swarm, operators

Floats: TypeAlias = NDArray[np.float64]

_THIRD_PULL = 0.3


class Coefficient:
    """Stands for c1 or c2 in pyswarms, and keeps the `c r` of its draw for the third pull."""

    drawn: Floats

    def __init__(self, value: float) -> None:
        self.value = value

    def __mul__(self, draw: Floats) -> Floats:
        self.drawn = self.value * draw
        return self.drawn


def fly(pso: AdaptivePSO, task: metarail.Task, rng: np.random.Generator) -> None:
    shape = (pso.particles, task.dimension)
    swarm = Swarm(
        position=rng.random(shape),
        velocity=rng.uniform(-pso.max_speed, pso.max_speed, shape),
        pbest_cost=np.full(pso.particles, np.inf),
    )
    while True:
        swarm.current_cost = task.evaluate(task.from_unit(swarm.position)).fitness
        swarm.pbest_pos, swarm.pbest_cost = operators.compute_pbest(swarm)
        swarm.best_pos, swarm.best_cost = STAR.compute_gbest(swarm)
        swarm.velocity = velocity(pso, swarm, task.progress, rng)
        swarm.position = operators.compute_position(swarm, (0.0, 1.0), NEAREST)


def velocity(pso: AdaptivePSO, swarm: Swarm, progress: float, rng: np.random.Generator) -> Floats:
    c1, c2 = map(Coefficient, learning_factors(pso, progress))
    swarm.options = {"c1": c1, "c2": c2, "w": inertia(pso, swarm, progress)}
    free: Floats = operators.compute_velocity(swarm, None, UNMODIFIED)
    if pso.third_pull:
        guides = swarm.pbest_pos[roulette(swarm.pbest_cost, rng)]
        free += _THIRD_PULL * np.minimum(c1.drawn, c2.drawn) * (guides - swarm.position)
    return np.minimum(np.maximum(free, -pso.max_speed), pso.max_speed)


def inertia(pso: AdaptivePSO, swarm: Swarm, progress: float) -> float | Floats:
    extra = (1 - progress) * (pso.inertia_start - pso.inertia_end)
    if not pso.adaptive_inertia:
        return extra + pso.inertia_end
    offsets = swarm.position - swarm.best_pos
    distance: Floats = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))[:, None]
    return extra / float(distance.max() or 1.0) * distance + pso.inertia_end


def learning_factors(pso: AdaptivePSO, progress: float) -> tuple[float, float]:
    if not pso.dynamic_learning:
        return pso.c1, pso.c2
    swing = 1.1 * sin((1 - progress) * (pi if pso.learning_curve == "printed" else pi / 2))
    return 1.2 + swing, 1.9 - swing


def roulette(costs: Floats, rng: np.random.Generator) -> NDArray[np.intp]:
    """One draw a particle, in proportion to 1 / cost as in the paper.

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
