import random

import numpy as np
import pytest
from deap import tools
from scipy.stats import chisquare, ks_2samp

from metarail.core.search.execute import execute
from metarail.core.search.ledger import Ledger
from metarail.core.search.task import Task
from metarail_ga import BinaryGA, IslandGA, Population, binary, fronts, picking, steps
from tests.search.functions import Function, sphere


@pytest.fixture
def rng():
    random.seed(0)
    return np.random.default_rng(0)


def running(ga, problem, rng):
    ga.task, ga.rng = Task(Ledger(problem, 999)), rng
    return ga


def numbered(objectives, violation=0.0):
    """A population in which each individual's one gene is its row."""
    objectives = np.array(objectives, float).reshape(len(objectives), -1)
    violation = np.full(len(objectives), violation, float)
    fitness = np.where(violation > 0, 1e6 + violation, objectives.sum(axis=1))
    return Population(np.arange(len(objectives))[:, None], objectives, violation, fitness)


def rows(population):
    return population.genes[:, 0].tolist()


def test_seven_bits_reach_each_of_the_papers_128_times_once(rng):
    ga = running(BinaryGA(), Function(lambda x: x[:, 0], [90], [217], integer=True), rng)
    genes = np.array([[*map(int, f"{number:07b}")] for number in range(128)])
    assert ga.scored(genes).fitness.tolist() == list(range(90, 218))


def test_the_widest_chromosome_is_decoded_exactly():
    numbers = np.array([0, 1, 2**23 + 1, 2**24 - 2, 2**24 - 1])
    genes = np.array([[*map(int, f"{number:024b}")] for number in numbers])
    assert BinaryGA(bits=24).decoded(genes)[:, 0].tolist() == (numbers / (2**24 - 1)).tolist()


def test_each_bit_mutates_as_often_as_the_paper_says(rng):
    variables = 3
    ga = running(BinaryGA(), sphere(variables), rng)
    flips = ga.mutation(np.zeros((20_000, 7 * variables), np.uint8), 0)
    assert (flips.sum(axis=1) == 1).all()
    papers = np.tile([0] + [1 / (18 * variables)] * 2 + [2 / (9 * variables)] * 4, variables)
    counts = flips.sum(axis=0)
    assert not counts[papers == 0].any()
    assert chisquare(counts[papers > 0], papers[papers > 0] * len(flips)).pvalue > 1e-3


def test_only_children_and_mutants_are_scored_and_each_at_its_rate():
    problem = sphere()
    execute(problem, BinaryGA(population=200), 9000, 0)
    assert np.mean(problem.batches[1:-1:2]) == pytest.approx(0.8 * 200, abs=3)
    assert np.mean(problem.batches[2:-1:2]) == pytest.approx(0.3 * 200, abs=3)


@pytest.mark.parametrize(
    ("bits", "weights"), [(2, [0, 4]), (4, [0, 1, 4, 4]), (10, [0, 1, 1, 1, 4, 4, 4, 4, 4, 4])]
)
def test_the_weights_stretch_to_other_widths(bits, weights):
    assert binary.bit_weights(bits) == pytest.approx(np.divide(weights, sum(weights)))


def test_uniform_mutation_flips_bits_as_deaps_does(rng):
    ga = running(BinaryGA(weighted_mutation=False, bit_rate=0.1), sphere(2), rng)
    ours = ga.mutation(np.zeros((10_000, 14), np.uint8), 0)
    deaps = [sum(tools.mutFlipBit([0] * 14, 0.1)[0]) for _ in range(10_000)]
    assert ours.sum(axis=0).tolist() == pytest.approx([1000] * 14, abs=120)
    assert ks_2samp(ours.sum(axis=1), deaps, method="asymp").pvalue > 1e-3


@pytest.mark.parametrize("offset", [0, -100, 1e6])
def test_the_roulette_favours_low_cost_whatever_the_offset(rng, offset):
    drawn = np.concatenate([picking.roulette(np.array([3.0, 0, 1]) + offset) for _ in range(3500)])
    assert chisquare(np.bincount(drawn), [1500, 6000, 3000]).pvalue > 1e-3


def test_a_tournament_is_won_by_the_better_of_two(rng):
    population = numbered([5, 1, 9, 3])
    drawn = np.concatenate([picking.tournament(population) for _ in range(1000)])
    assert chisquare(np.bincount(drawn), np.array([3, 7, 1, 5]) * 250).pvalue > 1e-3


def test_one_point_crossover_swaps_the_tails(rng):
    first, second = BinaryGA().crossover(np.zeros((99, 4), np.uint8), np.ones((99, 4), np.uint8), 0)
    assert {tuple(each) for each in first.tolist()} == {(0, 0, 0, 1), (0, 0, 1, 1), (0, 1, 1, 1)}
    assert (first + second == 1).all()


def test_the_best_two_of_each_family_survive():
    everyone = numbered([1, 4, 7, 6, 3, 2, 9, 8])
    assert rows(BinaryGA().survival(everyone[:4], everyone[4:], 0)) == [0, 5, 3, 2]


def test_the_switch_decides_whether_a_top_bit_can_ever_flip():
    # With one variable no crossover makes a new top bit, so only mutation can.
    def halves_seen_late(weighted):
        seen = []
        problem = Function(lambda x: seen.extend(x[:, 0]) or x[:, 0], [0], [1])
        execute(problem, BinaryGA(weighted_mutation=weighted, bit_rate=0.05), 3000, 0)
        return {value > 0.5 for value in seen[2000:]}

    assert (halves_seen_late(True), halves_seen_late(False)) == ({False}, {False, True})


@pytest.mark.parametrize(
    ("feasible_start", "limit", "feasible", "spent"),
    [
        (True, 0.2, (50, 50), (150, 450)),
        (False, 0.2, (1, 20), (50, 50)),
        (True, -1, (0, 0), (1000, 1000)),
    ],
    ids=["as the paper", "switched off", "never feasible"],
)
def test_the_first_chromosomes_are_feasible_within_a_tenth_of_the_budget(
    feasible_start, limit, feasible, spent
):
    seen = []

    class Watched(BinaryGA):
        def selection(self, population, progress):
            seen.append(((population.violation == 0).sum(), self.task.evaluations))
            raise SystemExit

    problem = Function(lambda x: (x[:, 1], np.maximum(x[:, 0] - limit, 0)), [0, 0], [1, 1])
    with pytest.raises(SystemExit):
        task = Task(Ledger(problem, 10_000))
        Watched(feasible_start=feasible_start).search(task, np.random.default_rng(0))
    assert feasible[0] <= seen[0][0] <= feasible[1]
    assert spent[0] <= seen[0][1] <= spent[1]


# Parents in the middle, near each bound, on both bounds, and equal.
FIRST, SECOND = [0.3, 0.01, 0.999, 0.0, 0.5], [0.6, 0.2, 0.7, 1.0, 0.5]
DRAWS = 4000


def assert_alike(ours, deaps):
    for own, theirs in zip(np.transpose(ours), np.transpose(deaps), strict=True):
        assert ks_2samp(own.round(12), theirs.round(12), method="asymp").pvalue > 1e-4


@pytest.mark.parametrize("eta", [1, 15])
def test_crossover_draws_from_the_distribution_of_deaps(rng, eta):
    def columns(first, second):
        """The sum and the difference show that the two children depend on each other alike."""
        return np.c_[first, second, first + second, first - second]

    parents = (np.tile(each, (DRAWS, 1)) for each in (FIRST, SECOND))
    ours = steps.simulated_binary_crossover(*parents, eta, rng)
    deaps = [tools.cxSimulatedBinaryBounded(FIRST[:], SECOND[:], eta, 0, 1) for _ in range(DRAWS)]
    assert_alike(columns(*ours), columns(*np.swapaxes(deaps, 0, 1)))


@pytest.mark.parametrize(("eta", "rate"), [(1, 1.0), (20, 0.5)])
def test_mutation_draws_from_the_distribution_of_deaps(rng, eta, rate):
    ours = steps.polynomial_mutation(np.tile(FIRST + SECOND, (DRAWS, 1)), eta, rate, rng)
    deaps = [tools.mutPolynomialBounded(FIRST + SECOND, eta, 0, 1, rate)[0] for _ in range(DRAWS)]
    assert_alike(ours, deaps)


@pytest.mark.filterwarnings("error")
def test_genes_that_differ_in_their_last_bit_cross_within_the_bounds(rng):
    first, second = (np.tile(each, (20, 1)) for each in ([0, 1], np.nextafter([0, 1], 0.5)))
    children = np.array(steps.simulated_binary_crossover(first * 1.0, second, 15, rng))
    assert ((children >= 0) & (children <= 1)).all()


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (0.0, [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]),
        (0.1, [[11, 1, 2, 3], [3, 5, 6, 7], [7, 9, 10, 11]]),
        (0.5, [[11, 10, 2, 3], [3, 2, 6, 7], [7, 6, 10, 11]]),
    ],
)
def test_the_best_of_each_island_replace_the_worst_of_the_next(rate, expected):
    everyone = numbered(-np.arange(12))
    ring = [everyone[start : start + 4] for start in (0, 4, 8)]
    after = IslandGA(islands=3, island_size=4, migration_rate=rate).migration(ring, 0)
    assert [rows(island) for island in after] == expected


def test_migration_comes_at_its_interval():
    problem, generations = sphere(), []

    class Watched(IslandGA):
        def migration(self, islands, progress):
            generations.append(len(problem.batches) - 1)
            return islands

    execute(problem, Watched(islands=3, island_size=4, migration_interval=4), 12 * 14, 0)
    assert generations == [4, 8, 12]
    assert set(problem.batches) == {12}


def test_islands_of_an_odd_size_do_not_breed_with_each_other():
    class Marked(IslandGA):
        def first_population(self, count):
            return np.full((count, 5), self.rng.random())

        def crossover(self, first, second, progress):
            assert (first == second).all()
            return first, second

        def mutation_chance(self, parents, progress):
            return 0

    assert execute(sphere(), Marked(island_size=5, migration_rate=0), 200, 0).evaluations == 200


def test_crowding_keeps_the_ends_and_drops_the_most_crowded():
    front = numbered([(0, 10), (1, 8), (2, 7), (6, 2), (10, 0)])
    # The mean over both objectives of the neighbours' distance, as a share of the range.
    distances = fronts.crowding(front.objectives, np.zeros(5, int))
    assert distances == pytest.approx([np.inf, 0.25, 0.55, 0.75, np.inf])
    assert rows(front.best(4)) == [0, 4, 3, 2]


def test_fronts_come_in_order_and_then_the_infeasible_by_violation():
    mixed = numbered([(0, 0), (5, 5), (1, 1), (9, 9), (2, 2)], [2, 0, 1, 0, 0])
    assert rows(mixed.best(5)) == [4, 1, 3, 2, 0]
    assert rows(numbered([3, 0, 2], [0, 1, 0]).best(2)) == [2, 0]
