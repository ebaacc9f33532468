"""Standard test functions as problems, and algorithms made from a function, for any test."""

import numpy as np

import metarail


class Function(metarail.Problem):
    name = "function"

    def __init__(self, function, lower, upper, objectives=1, **options):
        super().__init__(lower, upper, **options)
        self.function = function
        self.objectives = objectives
        self.batches = []

    def score(self, points):
        self.batches.append(len(points))
        return self.function(points)


def _shifted(function, dimension, reach=5.0):
    """The optimum, 0, lies off the centre, which some algorithms favour."""
    optimum = np.linspace(-0.4, 0.6, dimension) * reach
    return Function(lambda x: function(x - optimum), [-reach] * dimension, [reach] * dimension)


def sphere(dimension=5):
    return _shifted(lambda z: (z**2).sum(axis=1), dimension)


def rastrigin(dimension=5):
    return _shifted(lambda z: (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1), dimension)


def rosenbrock(dimension=5):
    def valley(z):
        x = z + 1
        return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + z[:, :-1] ** 2).sum(axis=1)

    return _shifted(valley, dimension)


def zdt1(dimension=10):
    """Its front is 1 - sqrt(f1), whose hypervolume from (1, 1) is 2/3."""

    def both(x):
        g = 1 + 9 * x[:, 1:].mean(axis=1)
        return np.c_[x[:, 0], g * (1 - np.sqrt(x[:, 0] / g))]

    return Function(both, [0] * dimension, [1] * dimension, objectives=2)


def scripted(function, **attributes):
    """An algorithm class whose search is `function(task, rng)`."""
    members = {"name": "scripted", "search": lambda self, task, rng: function(task, rng)}
    return type("Scripted", (metarail.Algorithm,), members | attributes)
