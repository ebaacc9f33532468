"""Particle swarms: Huang and Cheng's, and one for two objectives. They import pyswarms late."""

import metarail
from metarail_pso.adaptive import AdaptivePSO
from metarail_pso.mopso import MOPSO
from metarail_pso.standard import PSO

__all__ = ["MOPSO", "PSO", "AdaptivePSO"]


# What version 0.1.0 stored the runs of revision 1 under. It never changes.
RELEASED_AS = {
    "metarail_pso": "431727347689cb1471dc",
    "pso": "f8681c3cac5a25346d0a",
    "adaptive-pso": "f8681c3cac5a25346d0a",
}


@metarail.hookimpl
def metarail_algorithms() -> list[type[metarail.Algorithm]]:
    return [PSO, AdaptivePSO, MOPSO]
