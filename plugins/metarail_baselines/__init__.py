"""Opponents from outside the railway papers, from random search to CMA-ES."""

import metarail
from metarail_baselines.random_search import RandomSearch


@metarail.hookimpl
def metarail_algorithms() -> list[type[metarail.Algorithm]]:
    return [RandomSearch]
