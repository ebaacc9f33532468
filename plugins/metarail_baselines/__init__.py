"""General optimisers that are not from the railway papers, from random search to CMA-ES."""

import metarail
from metarail_baselines.annealing import Annealing
from metarail_baselines.cma_es import CMAES
from metarail_baselines.diagonal import Diagonal
from metarail_baselines.l_shade import LShade
from metarail_baselines.random_search import RandomSearch
from metarail_baselines.sms_emoa import SMSEMOA

# What version 0.1.0 stored the runs of revision 1 under. It never changes.
RELEASED_AS = {
    "metarail_baselines": "3835eb1cd55e279f054e",
    "random": "5f1b400f220880e45843",
    "annealing": "5f1b400f220880e45843",
    "cma-es": "bb335a97210f6ad8e1ba",
    "diagonal": "bb335a97210f6ad8e1ba",
    "l-shade": "bb335a97210f6ad8e1ba",
    "sms-emoa": "bb335a97210f6ad8e1ba",
}


@metarail.hookimpl
def metarail_algorithms() -> list[type[metarail.Algorithm]]:
    return [RandomSearch, Diagonal, Annealing, CMAES, LShade, SMSEMOA]
