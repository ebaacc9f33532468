"""One run over a section, as steps of constant acceleration."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metarail.core.rail.line import Section
from metarail.core.rail.train import Train
from metarail.core.units import Floats, Ints

MODES = ("traction", "cruise", "coast", "brake")
TRACTION, CRUISE, COAST, BRAKE = range(4)


class Phase(NamedTuple):
    """A stretch driven in one mode: distances in m, speeds in m/s, times in s."""

    mode: str
    start: float
    end: float
    start_speed: float
    end_speed: float
    start_time: float
    end_time: float


class State(NamedTuple):
    """A train at several times, in m, m/s, m/s² and N."""

    distance: Floats
    speed: Floats
    acceleration: Floats
    force: Floats


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One run over a section, as `k` steps of constant acceleration between `k + 1` nodes.

    `ExactSolver` and `Leg.run` give one.

    Args:
        section: The track.
        train: The train.
        distance: Each node's distance from the origin, m; shape `(k + 1,)`.
        speed: The speed at each node, m/s; shape `(k + 1,)`.
        force: The force at the wheel in each step, N, negative when braking; shape `(k,)`.
        mode: For each step, 0 for traction, 1 cruise, 2 coast or 3 brake; shape `(k,)`.
        energy: Traction work at the wheel, or electrical energy where that was asked for, J.

    >>> section = metarail.line("yizhuang").section("A6", "A7")
    >>> run = metarail.ExactSolver(section, metarail.train("contest-2015")).least_energy(110)
    >>> round(run.duration), [phase.mode for phase in run.phases()]
    (110, ['traction', 'cruise', 'coast', 'brake'])
    """

    section: Section
    train: Train
    distance: Floats
    speed: Floats
    force: Floats
    mode: Ints
    energy: float

    @cached_property
    def time(self) -> Floats:
        """When the train passes each node, s."""
        durations = 2 * np.diff(self.distance) / (self.speed[:-1] + self.speed[1:])
        return np.concatenate([[0.0], np.cumsum(durations)])

    @property
    def duration(self) -> float:
        """The run time, s."""
        return float(self.time[-1])

    def at(self, times: Floats) -> State:
        """The `distance`, `speed`, `acceleration` and `force` at each time, in s from the start.

        Each has the shape of `times`; the units are m, m/s, m/s² and N. After its arrival the train
        stands at the platform.
        """
        step = np.searchsorted(self.time[1:-1], times, side="right")
        acceleration = (np.diff(self.speed**2) / (2 * np.diff(self.distance)))[step]
        elapsed = np.clip(times, 0, self.duration) - self.time[step]
        speed = np.maximum(self.speed[step] + acceleration * elapsed, 0)
        distance = self.distance[step] + (self.speed[step] + speed) / 2 * elapsed
        moving = times < self.duration
        return State(distance, speed, acceleration * moving, self.force[step] * moving)

    def work_until(self, times: Floats) -> tuple[Floats, Floats]:
        """The traction work and the braking work at the wheel, J, up to each of `times`, s."""
        distance = self.at(times).distance
        work = self.force * np.diff(self.distance)
        traction, braking = (
            np.interp(distance, self.distance, np.r_[0, np.cumsum(np.maximum(part, 0))])
            for part in (work, -work)
        )
        return traction, braking

    def phases(self) -> list[Phase]:
        """The driving advice: a phase for each stretch that is driven in one mode.

        A phase has `mode`, `start` and `end` in m, `start_speed` and `end_speed` in m/s, and
        `start_time` and `end_time` in s.
        """
        starts = np.flatnonzero(np.diff(self.mode, prepend=-1))
        ends = np.r_[starts[1:], len(self.mode)]
        return [
            Phase(
                MODES[self.mode[start]],
                *self.distance[[start, end]].tolist(),
                *self.speed[[start, end]].tolist(),
                *self.time[[start, end]].tolist(),
            )
            for start, end in zip(starts, ends, strict=True)
        ]
