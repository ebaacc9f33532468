"""pymoo's algorithms with their own defaults and nothing added, as peers for ours."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.optimize import minimize

import metarail


class UnitCube(Problem):
    """The task on the same unit cube that the built-in algorithms search."""

    def __init__(self, task):
        super().__init__(n_var=task.dimension, n_obj=task.objectives, n_ieq_constr=1, xl=0, xu=1)
        self.task = task

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"], _ = self.task.evaluate(self.task.from_unit(x))

    def __deepcopy__(self, memo):
        return self


class Peer(metarail.Algorithm):
    population: int = 0
    """0 keeps pymoo's default."""

    def search(self, task, rng):
        sizes = {"pop_size": self.population} if self.population else {}
        # pymoo gives up when it can breed no new point; it then starts again.
        while True:
            seed = int(rng.integers(2**31))
            with np.errstate(all="ignore"):
                minimize(UnitCube(task), self.method(**sizes), NoTermination(), seed=seed)


class PymooGA(Peer):
    """pymoo's real-coded GA."""

    name, method = "pymoo-ga", GA


class PymooPSO(Peer):
    """pymoo's adaptive particle swarm."""

    name, method = "pymoo-pso", PSO


class PymooNSGA2(Peer):
    """pymoo's NSGA-II."""

    name, method, objectives = "pymoo-nsga2", NSGA2, (1, 2)


class PymooSMSEMOA(Peer):
    """pymoo's SMS-EMOA."""

    name, method, objectives = "pymoo-sms-emoa", SMSEMOA, (2,)
