from metarail_ga import NSGA2
from metarail_pso import PSO


class ChaoticPSO(PSO):
    """PSO whose inertia follows the logistic map."""

    name = "chaotic-pso"
    z = 0.7

    def inertia(self, swarm, progress):
        self.z = 4 * self.z * (1 - self.z)
        return 0.5 * (1 - progress) + 0.4 * self.z


class SmallNSGA2(NSGA2):
    """NSGA-II with a smaller population."""

    name = "small-nsga2"
    population: int = 12
