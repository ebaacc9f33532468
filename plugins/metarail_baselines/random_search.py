"""Random search, which every other algorithm should beat."""

import numpy as np

import metarail


class RandomSearch(metarail.Algorithm):
    """Uniform random points, which every other algorithm should beat."""

    name = "random"
    revision = 1
    objectives = (1, 2)
    batch: int = 50

    def validate(self) -> None:
        if not 1 <= self.batch <= 100_000:
            raise ValueError(f"batch is {self.batch}, but should be from 1 to 100000")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        while True:
            task.evaluate(task.from_unit(rng.random((self.batch, task.dimension))))
