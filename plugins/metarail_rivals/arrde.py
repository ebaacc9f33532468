"""Adaptive restart-refine differential evolution, from minionpy."""

from importlib import import_module

import numpy as np

import metarail


class ARRDE(metarail.Algorithm):
    """minionpy's adaptive restart-refine differential evolution."""

    name = "arrde"
    revision = 1
    optional_library = "minionpy"
    _gives_way = True

    def prepare(self) -> None:
        import_module("minionpy")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        import minionpy

        penalty = metarail.AdaptivePenalty()
        raised: list[BaseException] = []

        def merits(points: list[list[float]]) -> list[float]:
            try:
                scores = penalty.evaluate(task, task.from_unit(points))
            except BaseException as signal:
                raised.append(signal)
                raise
            # Its population keeps the merits that it was told, so a weight that kept rising would
            # stall it. The penalty therefore starts at the first feasible point.
            if penalty.weight or not scores[:, 1].all():
                penalty.adapt(scores)
            return list(penalty.merits(scores))

        # It may stop before its evaluations are used up, and then starts again.
        while left := task.budget - task.evaluations:
            seed = int(rng.integers(2**31))
            optimiser = minionpy.ARRDE(merits, [(0, 1)] * task.dimension, maxevals=left, seed=seed)
            try:
                optimiser.optimize()
            except RuntimeError as error:
                # Its C++ turns every exception into this one, the signal to stop too.
                raise raised[0] if raised else error from None
