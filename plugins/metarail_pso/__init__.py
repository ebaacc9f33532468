"""Huang and Cheng's particle swarms. They are declared here, and import pyswarms when they run."""

from importlib import import_module

import numpy as np

import metarail
from metarail import tunable


class PSO(metarail.Algorithm):
    """Global-best particle swarm with falling inertia (Huang and Cheng's baseline)."""

    name = "pso"
    particles: int = tunable(50, low=4, high=500, log=True)
    c1: float = tunable(2.0, low=0.0, high=4.0, help="pull to a particle's own best")
    c2: float = tunable(2.0, low=0.0, high=4.0, help="pull to the swarm's best")
    inertia_start: float = tunable(0.9, low=0.0, high=1.2)
    inertia_end: float = tunable(0.4, low=0.0, high=1.0)
    max_speed: float = tunable(0.1, low=0.005, high=1.0, log=True, help="share of each range")

    def validate(self) -> None:
        if self.inertia_end > self.inertia_start:
            raise ValueError(
                f"inertia_end, {self.inertia_end:g}, is above inertia_start, {self.inertia_start:g}"
            )

    def prepare(self) -> None:
        import_module("metarail_pso.flight")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        from metarail_pso.flight import fly

        # The adaptive swarm without its changes, so that the two differ in nothing else.
        off = dict.fromkeys(("adaptive_inertia", "dynamic_learning", "third_pull"), False)
        fly(AdaptivePSO(**(off | self.params)), task, rng)


class AdaptivePSO(PSO):
    """Swarm with adaptive inertia, dynamic learning and a third pull (Huang and Cheng 2020)."""

    name = "adaptive-pso"
    adaptive_inertia: bool = tunable(True, help="less inertia near the swarm's best")
    dynamic_learning: bool = tunable(True, help="c1 and c2 follow learning_curve")
    learning_curve: str = tunable(
        "printed", choices=["printed", "falling"], help="c1 peaks mid-run, or falls steadily"
    )
    third_pull: bool = tunable(True, help="pull to a personal best drawn by roulette")


@metarail.hookimpl
def metarail_algorithms() -> list[type[metarail.Algorithm]]:
    return [PSO, AdaptivePSO]
