import random
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

from metarail.search.execute import execute
from metarail.search.ledger import Ledger
from metarail.search.task import Task
from metarail_ga import BinaryGA, IslandGA, binary, islands, nsga2
from metarail_ga.binary import Chromosome
from metarail_ga.real import Individual
from tests.search.functions import Function, sphere


@pytest.fixture
def rng():
    random.seed(0)
    return np.random.default_rng(0)


def with_merit(individual, merit):
    individual.merit = merit
    return individual


def test_seven_bits_reach_each_of_the_papers_128_times_once():
    task = Task(Ledger(Function(lambda x: x[:, 0], [90], [217], integer=True), 999))
    chromosomes = [Chromosome(map(int, f"{number:07b}")) for number in range(128)]
    binary.score(chromosomes, task)
    assert [-each.merit for each in chromosomes] == list(range(90, 218))


def test_each_bit_mutates_as_often_as_the_paper_says(rng):
    variables = 3
    mutants = binary.mutate_by_weight([Chromosome(7 * variables)] * 40_000, 0.5, 7, rng)
    flips = np.array([list(each) for each in mutants.values()])
    assert len(flips) == pytest.approx(20_000, abs=400)
    assert (flips.sum(axis=1) == 1).all()
    papers = np.tile([0] + [1 / (18 * variables)] * 2 + [2 / (9 * variables)] * 4, variables)
    counts = flips.sum(axis=0)
    assert not counts[papers == 0].any()
    assert chisquare(counts[papers > 0], papers[papers > 0] * len(flips)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("bits", "weights"), [(2, [0, 4]), (4, [0, 1, 4, 4]), (10, [0, 1, 1, 1, 4, 4, 4, 4, 4, 4])]
)
def test_the_weights_stretch_to_other_widths(bits, weights):
    assert binary.bit_weights(bits) == pytest.approx(np.divide(weights, sum(weights)))


def test_uniform_mutation_flips_every_bit_alike(rng):
    mutants = binary.mutate_uniformly([Chromosome(14)] * 10_000, 0.1)
    counts = np.sum([list(each) for each in mutants.values()], axis=0)
    assert counts == pytest.approx([1000] * 14, abs=120)


@pytest.mark.parametrize("offset", [0, -100, 1e6])
def test_the_roulette_favours_low_cost_whatever_the_offset(rng, offset):
    population = [with_merit(Chromosome([cost]), -cost - offset) for cost in (3, 0, 1)]
    counts = Counter(each[0] for _ in range(3500) for each in binary.roulette(population))
    assert chisquare([counts[0], counts[1], counts[3]], [6000, 3000, 1500]).pvalue > 1e-3


def test_crossover_keeps_the_best_two_of_parents_and_children(rng):
    # Two bits have one place to cut: 01 and 10 give 00 and 11.
    task = Task(Ledger(Function(lambda x: x[:, 0], [0], [3]), 99))
    population = [Chromosome([0, 1]), Chromosome([1, 0])]
    binary.score(population, task)
    binary.cross(population, 1.0, task, rng)
    assert [(list(each), each.merit) for each in population] == [([0, 0], 0), ([0, 1], -1)]


def test_the_switch_decides_whether_a_top_bit_can_ever_flip():
    # With one variable no crossover makes a new top bit, so only mutation can.
    def halves_seen_late(weighted):
        seen = []
        problem = Function(lambda x: seen.extend(x[:, 0]) or x[:, 0], [0], [1])
        execute(problem, BinaryGA(weighted_mutation=weighted, bit_rate=0.05), 3000, 0)
        return {value > 0.5 for value in seen[2000:]}

    assert (halves_seen_late(True), halves_seen_late(False)) == ({False}, {False, True})


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (0.0, [[0, 1, 2, 3], [10, 11, 12, 13], [20, 21, 22, 23]]),
        (0.1, [[23, 1, 2, 3], [3, 11, 12, 13], [13, 21, 22, 23]]),
        (0.5, [[23, 22, 2, 3], [3, 2, 12, 13], [13, 12, 22, 23]]),
    ],
)
def test_the_best_of_each_island_replace_the_worst_of_the_next(rate, expected):
    ring = [[with_merit(Individual([n + i]), n + i) for i in range(4)] for n in (0, 10, 20)]
    islands.migrate(ring, rate)
    assert [[each[0] for each in island] for island in ring] == expected


def test_migration_comes_at_its_interval(monkeypatch):
    problem, generations = sphere(), []
    monkeypatch.setattr(islands, "migrate", lambda *_: generations.append(len(problem.batches) - 1))
    execute(problem, IslandGA(islands=3, island_size=4, migration_interval=4), 12 * 14, 0)
    assert generations == [4, 8, 12]
    assert set(problem.batches) == {12}


def scored(*rows):
    individuals = [Individual([index]) for index in range(len(rows))]
    for individual, (*values, violation) in zip(individuals, rows, strict=True):
        individual.fitness = nsga2.Fitness(values, violation)
    return individuals


def test_crowding_keeps_the_ends_and_drops_the_most_crowded():
    front = scored((0, 10, 0), (1, 8, 0), (2, 7, 0), (6, 2, 0), (10, 0, 0))
    kept = nsga2.survivors(front, 4)
    # The mean over both objectives of the neighbours' distance, as a share of the range.
    assert [each.merit[1] for each in front] == pytest.approx([np.inf, 0.25, 0.55, 0.75, np.inf])
    assert [each[0] for each in kept] == [0, 4, 3, 2]


def test_fronts_come_in_order_and_then_the_infeasible_by_violation():
    mixed = scored((0, 0, 2), (5, 5, 0), (1, 1, 1), (9, 9, 0), (2, 2, 0))
    assert [each[0] for each in nsga2.survivors(mixed, 5)] == [4, 1, 3, 2, 0]
    assert [each[0] for each in nsga2.survivors(scored((3, 0), (0, 1), (2, 0)), 2)] == [2, 0]
