"""A baseline that shows how much of a problem is solved without any real search."""

import numpy as np

import metarail

_BATCH = 50


class Diagonal(metarail.Algorithm):
    """Only the box's diagonal, from the all-lower corner to the all-upper one.

    Every variable takes the same share of its range. A problem on which this does well says
    little about an optimiser, since a bias to a corner or to the centre is enough to solve it.

    >>> Diagonal.objectives
    (1, 2)
    """

    name = "diagonal"
    revision = 1
    objectives = (1, 2)

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        shares = np.array([0.5, 0.0, 1.0])
        while True:
            task.evaluate(task.from_unit(np.outer(shares, np.ones(task.dimension))))
            # An even grid with a random offset leaves no long stretch untried.
            shares = rng.permutation(np.arange(_BATCH) + rng.random()) / _BATCH
