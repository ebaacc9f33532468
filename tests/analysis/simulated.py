"""Experiments in which the truth is known, to count false claims and to measure power.

A run's gap is `shift + problem effect + spread * noise`. Noise is symmetric about 0, so two
algorithms with equal shifts and effects have an A12 of exactly one half, whatever their spreads.
"""

from typing import NamedTuple

import numpy as np

from metarail.analysis.ranking import rank
from metarail.analysis.statistics import Sample, head_to_head


class World(NamedTuple):
    """`seeds` and `spreads` give the first algorithm's value and that of all the others.

    `interaction` is the deviation of an algorithm's effect on a problem. With `balanced`, every
    second problem mirrors the one before, so that no algorithm is better on these problems either.
    `luck` is the share of the noise's variance that a seed has on every problem. `lead` is how much
    better the first algorithm is. `focus` asks only about the first algorithm.
    """

    algorithms: int
    problems: int
    seeds: tuple[int, int]
    spreads: tuple[float, float] = (1, 1)
    interaction: float = 0.0
    balanced: bool = False
    luck: float = 0.0
    lead: float = 0.0
    focus: bool = False


def ranked(world, rng):
    shape = (world.problems, world.algorithms, max(world.seeds))
    is_first = np.arange(world.algorithms) == 0
    noise = np.sqrt(1 - world.luck) * rng.normal(size=shape)
    noise += np.sqrt(world.luck) * rng.normal(size=shape[1:])
    effects = world.interaction * rng.normal(size=shape[:2])
    if world.balanced:
        effects[1::2] = -effects[::2]
    means = effects - world.lead * is_first
    gaps = means[:, :, None] + np.where(is_first, *world.spreads)[:, None] * noise
    sizes, seeds = np.where(is_first, *world.seeds), np.arange(shape[2])
    problems = [
        head_to_head({str(i): Sample(seeds[:n], problem[i, :n]) for i, n in enumerate(sizes)})
        for problem in gaps
    ]
    return rank(problems, "0" if world.focus else None)


def claim_shares(world, trials, seed=0):
    """How often each claim is made: on these problems, and across problems like these.

    Without a lead, that is of any pair asked about. With one, it is that the first beats all.
    """
    rng, made = np.random.default_rng(seed), np.zeros(2)
    for _ in range(trials):
        ranking = ranked(world, rng)
        first = ranking.rivals.index("0")
        for index, beats in enumerate((ranking.beats, ranking.beats_across)):
            if world.lead:
                made[index] += beats[first].sum() == world.algorithms - 1
            else:
                made[index] += (beats | beats.T)[first if world.focus else slice(None)].any()
    return made / trials
