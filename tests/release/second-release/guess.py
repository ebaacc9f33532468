import metarail


class Guess(metarail.Algorithm):
    """Uniform random points, all in one batch."""

    name = "guess"

    def search(self, task, rng):
        task.fitness(task.from_unit(rng.random((task.budget, task.dimension))))
