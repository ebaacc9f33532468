"""Other people's optimisers, run through their own libraries. They need the extra `rivals`."""

import metarail
from metarail_rivals.arrde import ARRDE
from metarail_rivals.pymoo_algorithms import DE, GA, MOEAD, NSGA2, PSO, SPEA2


@metarail.hookimpl
def metarail_algorithms() -> list[type[metarail.Algorithm]]:
    return [ARRDE, GA, DE, PSO, NSGA2, SPEA2, MOEAD]
