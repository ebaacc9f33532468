"""The GAs and swarms beside pymoo's, over problem sizes: whole runs, and their own time alone."""

import time
from statistics import median

import metarail
from metarail.core.search.execute import execute
from metarail_ga import NSGA2, BinaryGA, IslandGA
from metarail_pso import MOPSO, PSO, AdaptivePSO
from tests.search.functions import sphere, zdt1
from tests.speed.pymoo_peers import PymooGA, PymooNSGA2, PymooPSO
from tests.speed.timing import ratio

BUDGET = 3000
ROUNDS = 3
# Each peer has the population of the algorithms that it is timed against.
GAS = (
    (PymooGA(population=50), (BinaryGA(), IslandGA())),
    (PymooGA(population=100), (NSGA2(),)),
)
SWARMS = ((PymooPSO(population=50), (PSO(), AdaptivePSO())),)
FRONTS = ((PymooNSGA2(population=100), (NSGA2(),)),)
SWARM_FRONTS = ((PymooNSGA2(), (MOPSO(),)),)  # each with its own default population


def measure():
    for name in ("section/a6-a7", "allocation/100-stops", "timetable/batong-peak"):
        yield from _rows(f"run on {name}", metarail.problem(name), GAS + SWARMS, 4, whole=True)
    for size in (2, 60, 290):
        yield from _rows(f"own time, {size} variables", sphere(size), GAS + SWARMS, 6, whole=False)
        yield from _rows(f"own time, {size} variables", zdt1(size), FRONTS, 6, whole=False)
    yield from mopso_rows()


def mopso_rows():
    for name in ("fronts/allocation-3", "fronts/service-2", "fronts/delay-4", "fronts/section-4"):
        yield from _rows(
            f"own time on {name}", metarail.problem(name), SWARM_FRONTS, 10, whole=False
        )


def _rows(title, problem, groups, at_least, whole):
    for peer, ours in groups:
        entrants = (peer, *ours)
        for each in entrants:
            execute(problem, each, 200, 0)
        # Turns alternate, so that noise hits all alike.
        rounds = [
            [_seconds(problem, each, seed, whole) for each in entrants] for seed in range(ROUNDS)
        ]
        slow, *times = map(median, zip(*rounds, strict=True))
        for each, seconds in zip(ours, times, strict=True):
            yield ratio(
                f"{title}: {each.name} against {peer.name}", seconds, slow, at_least, BUDGET
            )


def _seconds(problem, algorithm, seed, whole):
    """A run's processor time. Unless `whole`, that within `problem.evaluate` is left out."""
    evaluate, in_problem = problem.evaluate, 0.0

    def timed(points):
        nonlocal in_problem
        start = time.process_time()
        scores = evaluate(points)
        in_problem += time.process_time() - start
        return scores

    problem.evaluate = timed
    start = time.process_time()
    execute(problem, algorithm, BUDGET, seed)
    seconds = time.process_time() - start
    del problem.evaluate
    assert in_problem > 0
    return seconds if whole else seconds - in_problem
