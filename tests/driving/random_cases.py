"""Seeded lines and trains that are rougher than real ones."""

import numpy as np

from metarail.core.rail.line import Line, Stop, Stretch
from metarail.core.rail.train import PowerLimited, Tabulated, Train


def random_section(rng, longest=3000):
    length = rng.uniform(500, longest)

    def stretches(count, values):
        edges = np.r_[0, np.sort(rng.uniform(0, length, count - 1)), length]
        return tuple(map(Stretch, edges[:-1], edges[1:], values(count)))

    line = Line(
        "random",
        (Stop("West", 0.0), Stop("East", length)),
        gradients=stretches(8, lambda n: rng.uniform(-0.025, 0.025, n)),
        limits=stretches(4, lambda n: rng.choice([40, 55, 70, 80, 120], n) / 3.6),
        curves=stretches(5, lambda n: rng.choice([0, 0, 300, 800], n)),
    )
    return line.section(*rng.permutation([1, 2]).tolist())


def random_train(rng):
    mass, top = rng.uniform(120e3, 400e3), rng.uniform(20, 33)

    def envelope():
        force = mass * rng.uniform(0.6, 1.3)
        if rng.random() < 0.5:
            return PowerLimited(force, force * top * rng.uniform(0.45, 0.9))
        speeds = top * np.array([rng.uniform(0.3, 0.5), rng.uniform(0.6, 0.8), 1])
        return Tabulated(tuple(speeds), tuple(force * np.array([1, rng.uniform(0.6, 0.9), 0.55])))

    return Train(
        "random",
        mass=mass,
        max_speed=top,
        resistance=tuple(mass * rng.uniform([0.01, 0, 2e-5], [0.03, 2e-3, 2.5e-4])),
        traction=envelope(),
        braking=envelope(),
        friction_braking=rng.choice([0, 0.3]) * mass,
        rotating_mass=rng.choice([0, 0.08]),
        max_acceleration=rng.choice([0.7, 1, np.inf]),
        max_deceleration=rng.choice([0.7, 1, np.inf]),
        traction_efficiency=rng.uniform(0.7, 0.95),
        regeneration_efficiency=rng.uniform(0.5, 0.9),
    )
