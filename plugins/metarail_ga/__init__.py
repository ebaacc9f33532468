"""The papers' genetic algorithms. They import deap only when they run."""

import metarail
from metarail_ga.binary import BinaryGA
from metarail_ga.islands import IslandGA
from metarail_ga.nsga2 import NSGA2
from metarail_ga.population import Population
from metarail_ga.real import RealCoded

__all__ = ["NSGA2", "BinaryGA", "IslandGA", "Population", "RealCoded"]


# What version 0.1.0 stored the runs of revision 1 under. It never changes.
RELEASED_AS = {
    "metarail_ga": "47887af507bf734761ab",
    "binary-ga": "134cc9d1973328431815",
    "island-ga": "c1b64e3c362a21fa59d2",
    "nsga2": "c1b64e3c362a21fa59d2",
}


@metarail.hookimpl
def metarail_algorithms() -> list[type[metarail.Algorithm]]:
    return [BinaryGA, IslandGA, NSGA2]
