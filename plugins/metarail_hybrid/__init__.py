"""metarail's own optimiser, in three stages: survey, race and polish.

docs/hybrid.md gives the method and its sources. A constant of this package that names no source is
a design choice, and was not tuned.
"""

import numpy as np

import metarail
from metarail import AdaptivePenalty, tunable
from metarail_hybrid.race import Race
from metarail_hybrid.survey import Survey

# With more variables, differential evolution gains slowly, so it gets less of the budget.
_FULL_SURVEY_UP_TO = 30


class Hybrid(metarail.Algorithm):
    """Differential evolution, then CMA-ES raced against a local search."""

    name = "hybrid"
    revision = 1
    sigma: float = tunable(0.3, low=0.05, high=0.5, log=True, help="first step, share of range")
    population_factor: float = tunable(1.6, low=1, high=8, log=True, help="times 4 + 3 ln n")
    optimism: float = tunable(0.3, low=0.03, high=3, log=True, help="higher favours CMA-ES")
    heat: float = tunable(0.5, low=0.0, high=5.0, help="first temperature of the local search")
    polish: float = tunable(0.08, low=0.0, high=0.8, help="last share of the budget, local only")
    survey: float = tunable(0.4, low=0.0, high=0.8, help="first share of the budget, DE only")

    def search(self, task: metarail.Task, rng: np.random.Generator) -> None:
        end = 1 - self.polish
        share = self.survey * min(_FULL_SURVEY_UP_TO / task.dimension, 1) ** 2
        survey = Survey(task, AdaptivePenalty(), rng)
        survey.run(until=min(share, end) * task.budget)
        race = Race(survey, self.optimism, self.heat, end)
        race.run(self.sigma, self.population_factor * (4 + 3 * np.log(task.dimension)))


# What version 0.1.0 stored the runs of revision 1 under. It never changes.
RELEASED_AS = {
    "metarail_hybrid": "2c408dfa2c0717844151",
    "hybrid": "7308294222865ccfeed7",
}


@metarail.hookimpl
def metarail_algorithms() -> list[type[metarail.Algorithm]]:
    return [Hybrid]
