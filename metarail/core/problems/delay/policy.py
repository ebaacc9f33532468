"""The problem with random delays: one recovery policy for every train and scenario."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from metarail.core.driving.compiler import compiled
from metarail.core.errors import InputError
from metarail.core.problems.answer import Answer, Cell, Saving, Table
from metarail.core.problems.best_known import BestKnown
from metarail.core.problems.delay.recovery import MOST_ROWS_ON_SCREEN, diagram
from metarail.core.problems.delay.trains import ARRIVE, LEAVE, DelaySettings, RegularTrains, Risk
from metarail.core.problems.problem import Problem, Reference
from metarail.core.progress import tracked, working
from metarail.core.units import Floats, Ints

_QUICK_ROUNDS, _QUICK_DEPARTURES = 60, 10_000
"""Choices: a user's own problem gets this many rounds, or fewer if it has more departures."""
_PARTS = ("early_s", "share_percent", "most_s")
# A section's three variables can replace each other in part, so a move changes them together.
_MOVES = np.array(
    [(a, b, c) for a in (-1, 0, 1) for b in (-8, -4, -2, -1, 0, 1, 2, 4, 8) for c in (-1, 0, 1)]
)

_SEARCH, _FRESH = 0, 1
"""Two random streams: the scenarios that a search sees, and new ones that test its answer."""
_MOST_DEPARTURES = 200_000
"""A choice, which limits time and memory."""
_FRESH_SCENARIOS = 5000


def _draw_delays(
    risks: Sequence[Risk], rng: np.random.Generator, scenarios: int, trains: int, sections: int
) -> Floats:
    """Whole seconds for each departure, shape `(trains, sections, scenarios)`."""
    draws = rng.random((scenarios, trains, sections)).transpose(1, 2, 0)
    delays, below = np.zeros(draws.shape), 0.0
    for risk in risks:
        least, most = risk.seconds
        hit = (draws >= below) & (draws < below + risk.chance)
        delays[hit] = least + np.floor((draws[hit] - below) / risk.chance * (most - least + 1))
        below += risk.chance
    return delays


@compiled
def _run_policy(
    policy: Floats,
    delays: Floats,
    buffers: Ints,
    costs: Floats,
    longer_by: int,
    auxiliary: float,
    plans: Floats,
) -> tuple[Floats, Floats]:
    """Each scenario's extra energy, and its lateness summed over all arrivals.

    `policy` holds three numbers per section: `early_s`, `share_percent` and `most_s`, as in
    docs/problems/delay.md. Unless `plans` is empty, the plans are written into it. Its shape
    is `(2, trains, sections, scenarios)`.
    """
    trains, sections, scenarios = delays.shape
    energy, lateness = np.zeros(scenarios), np.zeros(scenarios)
    late, won = np.empty(scenarios), np.empty(scenarios, np.uint32)
    ahead = np.full((sections + 1, scenarios), -1e9)  # how late the train ahead left each stop
    for train in range(trains):
        late[:] = 0
        for section in range(sections):
            early, percent, most = policy[3 * section : 3 * section + 3]
            to_leave, to_arrive = float(buffers[0, section]), float(buffers[1, section])
            here, there, delay = ahead[section], ahead[section + 1], delays[train, section]
            for each in range(scenarios):
                leave = max(late[each] + delay[each], here[each] - to_leave)
                # Round half up. 50.5, not 50, because 0.01 is not exact in floating point.
                wanted = min(np.floor((percent * (leave + early) + 50.5) * 0.01), most)
                arrive = max(leave - wanted, there[each] - to_arrive)
                leave = max(leave, arrive - longer_by)
                won[each] = np.int32(leave - arrive + longer_by)
                here[each], late[each] = leave, arrive
                lateness[each] += max(arrive, 0.0)
            prices = costs[section]
            for each in range(scenarios):
                energy[each] += prices[won[each]]
            if plans.size:
                for each in range(scenarios):
                    plans[0, train, section, each] = here[each]
                    plans[1, train, section, each] = late[each]
        for each in range(scenarios):
            ahead[sections, each] = late[each]
            energy[each] += auxiliary * late[each]
    return energy, lateness


@compiled
def _mean_costs(
    policies: Floats,
    delays: Floats,
    buffers: Ints,
    costs: Floats,
    longer_by: int,
    auxiliary: float,
    price: float,
) -> Floats:
    """Each policy's extra energy plus `price` times its lateness, as a mean per trip."""
    means, no_plans = np.empty(len(policies)), np.empty((0, 0, 0, 0))
    for row in range(len(policies)):
        energy, lateness = _run_policy(
            policies[row], delays, buffers, costs, longer_by, auxiliary, no_plans
        )
        means[row] = (energy.sum() + price * lateness.sum()) / (len(delays) * len(energy))
    return means


def search(problem: Problem, rounds: int, seed: int = 0) -> Floats:
    """Iterated local search: randomise one or two sections, descend, and keep what is better."""
    rng = np.random.default_rng(seed)
    lower, upper = problem.lower.reshape(-1, len(_PARTS)), problem.upper.reshape(-1, len(_PARTS))
    everywhere = set(range(len(upper)))
    with working("Searching for a reference policy"):
        best, least = _descend(problem, np.rint(upper * (0.5, 0.5, 1)), everywhere)
    for _ in tracked(range(rounds), "Improving the reference policy"):
        first = int(rng.integers(len(upper)))
        block = slice(first, first + int(rng.integers(1, 3)))
        start = best.copy()
        start[block] = np.rint(rng.uniform(lower[block], upper[block]))
        policy, cost = _descend(problem, start, set(range(len(upper))[block]))
        if cost < least:
            best, least = policy, cost
    return _descend(problem, best, everywhere)[0].ravel()


def _descend(problem: Problem, policy: Floats, unchecked: set[int]) -> tuple[Floats, float]:
    """Improve one section at a time. After a change, check its neighbours again."""
    upper, unchecked = problem.upper.reshape(policy.shape), set(unchecked)
    least = float(problem.evaluate([policy.ravel()]).fitness[0])
    while unchecked:
        section = min(unchecked)
        unchecked.remove(section)
        options = np.unique(np.clip(policy[section] + _MOVES, 0, upper[section]), axis=0)
        trials = np.repeat(policy[None], len(options), axis=0)
        trials[:, section] = options
        costs = problem.evaluate(trials.reshape(len(options), -1)).fitness
        if costs.min() < least:
            policy, least = trials[costs.argmin()], float(costs.min())
            unchecked.update(range(max(section - 1, 0), min(section + 2, len(policy))))
    return policy, least


class RandomDelays(Problem):
    """The recovery policy with the least mean extra energy plus cost of lateness."""

    family = "delay"
    unit = "kWh"
    objective_names = ("mean cost",)
    best_known = BestKnown(Path(__file__).with_name("best_known.json"))

    def __init__(self, settings: DelaySettings) -> None:
        sections = settings.sections()
        departures = settings.scenarios * settings.trains * len(sections)
        if departures > _MOST_DEPARTURES:
            raise InputError(
                f"{settings.scenarios} 'scenarios' of {settings.trains} 'trains' on "
                f"{len(sections)} sections are {departures:,} departures; the most that is "
                f"supported is {_MOST_DEPARTURES:,}."
            )
        self.settings = settings
        self.service = service = RegularTrains(settings, longer_by=settings.early)
        self.delays = self._draw(_SEARCH, settings.scenarios)
        upper = np.array([(settings.early, 100, most) for most in service.reserves]).ravel()
        names = [f"{section.name}, {part}" for section in sections for part in _PARTS]
        super().__init__(0 * upper, upper, integer=True, variables=names)
        self.flat_out = np.where(np.arange(len(upper)) % len(_PARTS), self.upper, 0.0)
        # No train is later than all the delays of its scenario together.
        latest = self.delays.sum() / settings.scenarios
        most_energy = service.costs[np.arange(len(sections)), service.longer_by + service.reserves]
        self.worst = float(most_energy.sum() + settings.lateness_cost * latest * len(sections)) + 1
        self.worst += service.auxiliary * float(latest)

    @property
    def description(self) -> str:
        settings, stops = self.settings, self.service.stops
        return (
            f"A policy for random delays, {stops[0]} to {stops[-1]}: {settings.scenarios} "
            f"scenarios of {settings.trains} trains {self.service.headway} s apart."
        )

    def definition(self) -> object:
        return [super().definition(), self.service.buffers]

    def score(self, points: Floats) -> Floats:
        service, price = self.service, self.settings.lateness_cost
        costs, longer_by = service.costs, service.longer_by
        return _mean_costs(
            points, self.delays, service.buffers, costs, longer_by, service.auxiliary, price
        )

    def find_reference(self) -> Reference:
        return self.best_known.reference(self) or self.search_reference(1, seed=0)

    def search_reference(self, effort: float, seed: int) -> Reference:
        rounds = _QUICK_ROUNDS * _QUICK_DEPARTURES // max(self.delays.size, _QUICK_DEPARTURES)
        x = search(self, int(effort * rounds), seed)
        return Reference(float(self.score(x[None])[0]), "best-known", x=x)

    def fresh_delays(self) -> Floats:
        """Scenarios that no search has seen."""
        most = 10 * _MOST_DEPARTURES // self.delays[..., 0].size
        return self._draw(_FRESH, min(_FRESH_SCENARIOS, most))

    def outcomes(self, x: Floats, delays: Floats) -> tuple[Floats, Floats, Floats]:
        """A trip's mean extra energy and lateness in each scenario, and the scenarios' plans."""
        service, plans = self.service, np.empty((2, *delays.shape))
        (policy,) = self.rounded(self._checked([x]))
        totals = _run_policy(
            policy,
            delays,
            service.buffers,
            service.costs,
            service.longer_by,
            service.auxiliary,
            plans,
        )
        return totals[0] / len(delays), totals[1] / len(delays), plans

    def explain(self, x: Floats) -> Answer:
        fresh, price = self.fresh_delays(), self.settings.lateness_cost
        energy, lateness, plans = self.outcomes(x, fresh)
        flat_energy, flat_lateness, _ = self.outcomes(self.flat_out, fresh)
        cost, flat_cost = energy + price * lateness, flat_energy + price * flat_lateness
        late = np.maximum(*plans) > 0
        typical = plans[..., np.argsort(cost, kind="stable")[len(cost) // 2]].astype(np.int64)
        return Answer(
            figures=(
                ("search_cost_kwh", float(self.evaluate([x]).objectives[0, 0])),
                ("fresh_cost_kwh", float(cost.mean())),
                ("fresh_standard_error_kwh", float(cost.std(ddof=1) / np.sqrt(len(cost)))),
                ("extra_energy_kwh", float(energy.mean())),
                ("total_lateness_s", float(lateness.mean())),
                ("trains_affected", float(late.any(axis=1).sum(axis=0).mean())),
                ("sections_affected", float(late.sum(axis=1).mean())),
            ),
            tables=(self._policy_table(x, plans),),
            saving=Saving("flat-out recovery", float(flat_cost.mean()), float(cost.mean())),
            pictures=(diagram(self.service, typical),),
            notes=(
                f"Cost is a trip's extra energy plus {price:g} kWh for each second late at a stop.",
                f"The search saw {self.settings.scenarios} scenarios. All other figures are means "
                f"over {len(cost)} fresh ones, and the diagram shows the one of median cost.",
                *self.settings.notes(),
            ),
        )

    def _draw(self, stream: int, scenarios: int) -> Floats:
        settings = self.settings
        rng = np.random.default_rng([settings.seed, stream])
        sections = len(self.service.sections)
        return _draw_delays(settings.delays, rng, scenarios, settings.trains, sections)

    def _policy_table(self, x: Floats, plans: Floats) -> Table:
        policy = np.rint(x).astype(int).reshape(-1, len(_PARTS)).tolist()
        won = (plans[LEAVE] - plans[ARRIVE]).mean(axis=(0, 2)).round(1).tolist()
        late = np.maximum(plans[ARRIVE], 0).mean(axis=(0, 2)).round(1).tolist()
        rows: list[tuple[Cell, ...]] = [
            (self.service.stops[index], *parts, won[index], late[index])
            for index, parts in enumerate(policy)
        ]
        columns = ("stop", *_PARTS, "mean_won_back_s", "mean_late_s")
        on_screen = len(rows) <= MOST_ROWS_ON_SCREEN
        return Table("policy", "Policy for the run from each stop", columns, rows, on_screen)
