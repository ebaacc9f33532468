import numpy as np

import metarail
from metarail_pso import PSO


class Walk(metarail.Algorithm):
    name = "walk"
    step: float = metarail.tunable(0.1, low=1e-3, high=1.0, log=True)

    def search(self, task, rng):
        points = np.clip(rng.normal(0.5, self.step, (task.budget, task.dimension)), 0, 1)
        task.fitness(task.from_unit(points))


class SteadyPSO(PSO):
    name = "steady-pso"

    def inertia(self, swarm, progress):
        return 0.7


class Bowl(metarail.Problem):
    name = "bowl"

    def __init__(self):
        super().__init__([-1, -1], [2, 2])

    def score(self, points):
        return 1 + (points**2).sum(axis=1)


if __name__ == "__main__":
    config = {"problems": [Bowl()], "algorithms": [Walk, SteadyPSO], "seeds": 2, "budget": 60}
    metarail.run(config, out="script", jobs=1)
