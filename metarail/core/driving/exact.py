"""The exact solver for one section: its fastest run, and the least-energy run for a time."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from metarail.core.driving import solved
from metarail.core.driving.discretisation import Course, Grid, lay_course, step_forces
from metarail.core.driving.interior_point import least_energy
from metarail.core.driving.trajectory import BRAKE, COAST, CRUISE, TRACTION, Trajectory
from metarail.core.errors import InputError
from metarail.core.rail.line import Section
from metarail.core.rail.physics import cost_of_time
from metarail.core.rail.train import Train
from metarail.core.units import Floats, Ints

ACCURACY = 2e-4
"""How far apart the exact solver and the simulator can be, as a share of the energy."""
MODEL = 1
"""Part of every problem's definition. Raise it with any change that moves a score."""

_GRID = Grid(step=4.0, share=0.04, shortest=0.04)
"""A choice. docs/exact-solver.md says how its accuracy is checked."""
_CUTS = 8
"""The second pass cuts each step near a switching point into this many."""
_NO_SLACK = 1e-3
"""s. A run time that is within this of the fastest run's gets the fastest run."""
_MOST_TIMES_FASTEST = 20
_BRIEF_STEPS, _STEADY = 3, 0.005
"""Steps and m/s², both choices. So brief a cruise must also be this steady to be called one."""


class ExactSolver:
    """Finds the fastest run over a section, and the run of least energy in a given time.

    Times are in s, and energies in J. docs/exact-solver.md states the problem and the method.

    Args:
        section: The track, from `Line.section`.
        train: The train.
        electrical: Count energy drawn minus regenerated, in place of work at the wheel.
        end_speeds: The speeds at the start and at the end, m/s.
        grid: How finely the section is cut. The solver's stated accuracy needs the default.

    >>> section = metarail.line("yizhuang").section("A6", "A7")
    >>> solver = metarail.ExactSolver(section, metarail.train("contest-2015"))
    >>> round(solver.fastest.duration, 1), round(solver.least_energy(110).energy / 3.6e6, 2)
    (85.2, 10.26)
    """

    def __init__(
        self,
        section: Section,
        train: Train,
        *,
        electrical: bool = False,
        end_speeds: tuple[float, float] = (0.0, 0.0),
        grid: Grid = _GRID,
    ) -> None:
        self.section, self.train = section, train
        self.electrical, self.end_speeds = electrical, end_speeds
        self._grid = grid
        self._course = lay_course(
            section, train, grid, electrical=electrical, end_speeds=end_speeds
        )

    @cached_property
    def fastest(self) -> Trajectory:
        """The run that takes the least time, as a `Trajectory`."""
        return self._trajectory(self._course.fastest)

    def check_time(self, run_time: float) -> None:
        """Raise `InputError` if `run_time`, s, is under the fastest run's or over 20 times it."""
        fastest = self.fastest.duration
        if not run_time >= fastest - _NO_SLACK:  # NaN too
            raise InputError(
                f"{self.section.name} cannot be run in {run_time:g} s: the fastest run of "
                f"{self.train.name} takes {np.ceil(fastest * 100) / 100:.2f} s."
            )
        if run_time > _MOST_TIMES_FASTEST * fastest:
            raise InputError(
                f"{run_time:g} s is over {_MOST_TIMES_FASTEST} times the fastest run from "
                f"{self.section.name}, {fastest:.2f} s, which is the most that is supported."
            )

    def least_energy(self, run_time: float) -> Trajectory:
        """The `Trajectory` of least energy that arrives at or before `run_time`, s."""
        self.check_time(run_time)
        if run_time < self.fastest.duration + _NO_SLACK:
            return self.fastest
        # A step has one force. If a switching point lies inside it, that force is a mean of two
        # modes, which wastes a little energy. So solve again with shorter steps near such points.
        rough = self._trajectory(self._solve(run_time)[0])
        switches = np.flatnonzero(np.diff(rough.mode))
        steps = np.unique(np.clip(switches[:, None] + np.arange(-1, 3), 0, len(rough.mode) - 1))
        cuts = np.linspace(rough.distance[steps], rough.distance[steps + 1], _CUTS + 1)[1:-1]
        finer = self._with(self.train, self._grid._replace(nodes=tuple(cuts.ravel())))
        if run_time < finer.fastest.duration + _NO_SLACK / 2:
            return rough
        return finer._trajectory(finer._solve(run_time)[0])

    def energy_and_slope(self, run_time: float) -> tuple[float, float]:
        """The least energy E, J, and dE/dt, W, for a `run_time` in s above the fastest run's."""
        e, price = self._solve(run_time)
        return self._forces_and_energy(e)[1], -price * self.train.inertia

    def without_coasting(self, run_time: float) -> Trajectory:
        """The `Trajectory` that never coasts, at the lowest top speed that meets `run_time`, s."""
        run, too_slow, enough = self.fastest, max(self.end_speeds), self.train.max_speed
        while enough - too_slow > 1e-4:  # bisection on the top speed, m/s
            cap = (too_slow + enough) / 2
            try:
                capped = self._with(replace(self.train, max_speed=cap), self._grid).fastest
            except InputError:  # too little momentum for a hill
                capped = None
            if capped and capped.duration <= run_time:
                run, enough = capped, cap
            else:
                too_slow = cap
        return run

    def _with(self, train: Train, grid: Grid) -> "ExactSolver":
        return ExactSolver(
            self.section, train, electrical=self.electrical, end_speeds=self.end_speeds, grid=grid
        )

    def _solve(self, run_time: float) -> tuple[Floats, float]:
        fastest = self._course.fastest
        # The fastest run, slowed evenly to the run time, and 2 % lower in e to be inside limits.
        guess = fastest * 0.98 * (self.fastest.duration / run_time) ** 2
        guess[[0, -1]] = fastest[[0, -1]]
        e, price, converged = least_energy(self._course, float(run_time), guess)
        if not (converged and np.isfinite(e).all()):
            raise InputError(
                f"The exact solver did not converge for {self.train.name} from "
                f"{self.section.name} in {run_time:g} s. Check the train's envelopes for jumps."
            )
        return e, price

    def _forces_and_energy(self, e: Floats) -> tuple[Floats, float]:
        course, lengths = self._course, np.diff(self._course.distance)
        force, cost = step_forces(course, e[:-1], e[1:])
        speed = np.sqrt(2 * e)
        duration = float((2 * lengths / (speed[:-1] + speed[1:])).sum())
        energy = float((cost * lengths).sum()) + cost_of_time(course.vehicle, duration)
        return force * self.train.inertia, energy * self.train.inertia

    def _trajectory(self, e: Floats) -> Trajectory:
        force, energy = self._forces_and_energy(e)
        mode = _modes(self._course, self.train, e, force)
        distance = self._course.distance
        return Trajectory(self.section, self.train, distance, np.sqrt(2 * e), force, mode, energy)


def _modes(course: Course, train: Train, e: Floats, force: Floats) -> Ints:
    """Name each step after the mode whose force is nearest to its own."""
    speed = np.sqrt(e[:-1] + e[1:])
    holding = train.running_resistance(speed) + course.slope * train.inertia
    most_braking = holding - train.max_deceleration * train.inertia
    most_traction = holding + train.max_acceleration * train.inertia
    modes, forces = zip(
        (COAST, np.zeros_like(force)),
        (TRACTION, np.minimum(train.traction(speed), most_traction)),
        (CRUISE, holding),
        (BRAKE, np.maximum(-train.braking_force(speed), most_braking)),
        (BRAKE, np.maximum(-train.braking(speed), most_braking)),  # regeneration alone
        strict=True,
    )
    mode: Ints = np.array(modes)[np.abs(np.array(forces) - force).argmin(axis=0)]
    acceleration = (force - holding) / train.inertia
    # The force of a step with a switching point lies between two modes, and can look like a third.
    stretch = np.cumsum(np.diff(mode, prepend=mode[0]) != 0)
    brief = np.bincount(stretch)[stretch] <= _BRIEF_STEPS
    unsteady = (mode == CRUISE) & brief & (np.abs(acceleration) > _STEADY)
    mode[unsteady] = COAST
    mode[unsteady & (acceleration > 0) & (force > 0)] = TRACTION
    mode[unsteady & (acceleration < 0) & (force < 0)] = BRAKE
    # A mode that lasts for only one step joins the mode before it.
    for step in np.flatnonzero((mode[1:-1] != mode[:-2]) & (mode[1:-1] != mode[2:])) + 1:
        mode[step] = mode[step - 1]
    return mode


@dataclass(frozen=True)
class Leg:
    """A run from one stop to the next, with the train as it is loaded there.

    `RailSettings.legs()` gives them with the keys `load_t`, `auxiliary_kw`, `electrical` and
    `over_length` applied.

    Args:
        section: The track.
        train: The train, with its load and the auxiliary power that counts.
        electrical: Count energy drawn minus regenerated, in place of work at the wheel.

    >>> keys = {"line": "yizhuang", "train": "contest-2015", "load_t": 40}
    >>> leg = metarail.RailSettings(**keys).legs()[5]
    >>> leg.section.name, round(leg.run(110).energy / 3.6e6, 2)
    ('A6 to A7', 12.97)
    """

    section: Section
    train: Train
    electrical: bool = False

    @property
    def solver(self) -> ExactSolver:
        """The exact solver. Its energies include the auxiliaries until the train arrives."""
        return ExactSolver(self.section, self.train, electrical=self.electrical)

    def run(self, seconds: float) -> Trajectory:
        """The least-energy `Trajectory` for a run time of `seconds`. Its energy leaves out the
        auxiliaries, which use the same whether the train is moving or waiting at the platform."""
        return _recent_run(self.without_auxiliaries(), float(seconds), _names(self))

    def without_auxiliaries(self) -> "Leg":
        """The same leg, with only the energy of moving the train."""
        return replace(self, train=replace(self.train, auxiliary_power=0.0))

    def at_the_wheel(self) -> "Leg":
        """The same leg, with only the traction work at the wheel."""
        return replace(self.without_auxiliaries(), electrical=False)


def saved_run(leg: Leg, seconds: float) -> Trajectory:
    """`leg.solver.least_energy(seconds)`, kept on disk: for the runs that define a problem."""
    key = solved.key(leg, float(seconds))
    if rows := solved.read("runs", key):
        distance, speed, force, mode, energy = rows
        modes = mode.astype(np.int64)
        return Trajectory(leg.section, leg.train, distance, speed, force, modes, energy.item())
    run = _recent_run(leg, float(seconds), _names(leg))
    solved.write("runs", key, [run.distance, run.speed, run.force, run.mode, run.energy])
    return run


@lru_cache(maxsize=256)
def _recent_run(leg: Leg, seconds: float, names: object) -> Trajectory:
    """Problems on one timetable share runs. Equal legs may differ in `names`, so those count."""
    return leg.solver.least_energy(seconds)


def _names(leg: Leg) -> object:
    return leg.section.origin, leg.section.destination, leg.train.name
