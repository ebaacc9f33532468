"""Section control: the least energy from stop to stop within a run time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from metarail.core.driving.compiler import compiled
from metarail.core.driving.curves import SLOWEST_SHARE, energy_curves, solve_curve
from metarail.core.driving.exact import ACCURACY, ExactSolver, Leg, saved_run
from metarail.core.driving.simulator import (
    COST,
    HOLD,
    OVERRULED,
    ROLL,
    STALL,
    TIME,
    Simulator,
    simulate,
)
from metarail.core.driving.trajectory import BRAKE, CRUISE, TRACTION, Trajectory
from metarail.core.errors import InputError
from metarail.core.problems.answer import Answer, Saving, SpeedProfile, Table
from metarail.core.problems.family import Family
from metarail.core.problems.indicators import FRONT_ACCURACY, knee
from metarail.core.problems.problem import Problem, Reference
from metarail.core.problems.rail_settings import RailSettings
from metarail.core.rail.line import Section
from metarail.core.units import KMH, KN, KW, KWH, PERMILLE, Floats
from metarail.core.words import counted

_COAST_BETWEEN = 20.0
"""m of coasting between traction and braking; a choice."""
_SHORTEST_SHARE, _WEAKEST_LEVEL = 0.01, 0.2
"""Choices: the lower bounds of a phase's share of the length, and of its level of force."""

_WORTH_A_NOTE = 20.0
"""m, a choice. Cruising on the brakes gets a note if it is at least this long."""
_SHOWN_SHARES = np.array([1.02, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5, 1.75, 2, 2.5, 3])
"""The run times at which E(t) is printed, as multiples of the fastest run."""

_USUAL_PHASES, _FRONT_POINTS = 8, 4000  # both are choices


class FourPhase:
    """Traction, cruise, coast, brake. Where coasting would start first, there is no cruise."""

    def __init__(self, length: float) -> None:
        self.lower, self.upper = [0.0, 0.0], [length, length]
        self.integer = [False, False]
        self.variables = ["traction_end_m", "coast_start_m"]

    def decode(self, points: Floats) -> tuple[Floats, Floats]:
        return _four_phases(points)


class MultiPhase:
    """Each phase has a mode, a share of the length and a level of force. A last one coasts."""

    def __init__(self, length: float, phases: int) -> None:
        self._length = length
        self.lower = [TRACTION, _SHORTEST_SHARE, _WEAKEST_LEVEL] * phases + [_SHORTEST_SHARE]
        self.upper = [BRAKE, 1.0, 1.0] * phases + [1.0]
        self.integer = [True, False, False] * phases + [False]
        self.variables = [
            f"{part}_{phase + 1}" for phase in range(phases) for part in ("mode", "share", "level")
        ] + ["share_last"]

    def decode(self, points: Floats) -> tuple[Floats, Floats]:
        return _many_phases(points, self._length)


@compiled
def _four_phases(points: Floats) -> tuple[Floats, Floats]:
    switches, commands = np.empty((len(points), 2)), np.empty((len(points), 3))
    for row in range(len(points)):
        switches[row, 0], switches[row, 1] = points[row, 0], max(points[row, 0], points[row, 1])
        commands[row, 0], commands[row, 1], commands[row, 2] = 1.0, HOLD, ROLL
    return switches, commands


@compiled
def _many_phases(points: Floats, length: float) -> tuple[Floats, Floats]:
    """Each phase has two commands. The first coasts, if traction and braking would be adjacent."""
    phases = points.shape[1] // 3
    switches = np.empty((len(points), 2 * phases))
    commands = np.full((len(points), 2 * phases + 1), ROLL)
    for row in range(len(points)):
        shares = points[row, -1]
        for phase in range(phases):
            shares += points[row, 3 * phase + 1]
        start, previous = 0.0, 0.0
        for phase in range(phases):
            mode, level = points[row, 3 * phase], points[row, 3 * phase + 2]
            end = start + length * points[row, 3 * phase + 1] / shares
            sign = 1.0 if mode == TRACTION else -1.0 if mode == BRAKE else 0.0
            opening = _COAST_BETWEEN if sign * previous < 0 else 0.0
            switches[row, 2 * phase], switches[row, 2 * phase + 1] = min(start + opening, end), end
            commands[row, 2 * phase + 1] = HOLD if mode == CRUISE else sign * level
            start, previous = end, sign
    return switches, commands


def explain_run(
    solver: ExactSolver, run: Trajectory | None, run_time: float, first_notes: Sequence[str] = ()
) -> Answer:
    """Explain `run`, or without one the least-energy run."""
    optimal = solver.least_energy(run_time)
    picture = SpeedProfile(run, optimal) if run else SpeedProfile(optimal)
    run = picture.run
    saving = None
    if run is not solver.fastest:
        plain = solver.without_coasting(run_time)
        saving = Saving("no coasting", plain.energy / KWH, run.energy / KWH)
    notes = list(first_notes)
    if optimal.duration < run_time - 0.05:
        notes.append(
            f"More time than {optimal.duration:.1f} s saves nothing, so the best run is early."
        )
    braked = np.diff(run.distance)[(run.mode == CRUISE) & (run.force < 0)].sum()
    if braked >= _WORTH_A_NOTE:
        notes.append(f"For {braked:.0f} m of the cruising, the brakes hold the speed downhill.")
    return Answer(
        figures=(
            ("energy_kwh", run.energy / KWH),
            ("time_s", run.duration),
            ("fastest_s", solver.fastest.duration),
            ("length_m", run.section.length),
        ),
        tables=(_advice(run), _seconds(run)),
        saving=saving,
        pictures=(picture,),
        notes=notes,
    )


def _advice(run: Trajectory) -> Table:
    columns = ("mode", "from_m", "to_m", "from_kmh", "to_kmh", "from_s", "to_s")
    rows = [
        (
            phase.mode,
            round(phase.start, 1),
            round(phase.end, 1),
            round(phase.start_speed / KMH, 1),
            round(phase.end_speed / KMH, 1),
            round(phase.start_time, 1),
            round(phase.end_time, 1),
        )
        for phase in run.phases()
    ]
    return Table("advice", f"Driving advice, {run.section.name}", columns, rows)


def _seconds(run: Trajectory) -> Table:
    times = np.r_[np.arange(0, run.duration - 1e-3), run.duration]
    state = run.at(times)
    columns = {
        "time_s": times,
        "speed_kmh": state.speed / KMH,
        "acceleration_ms2": state.acceleration,
        "distance_m": state.distance,
        "chainage_m": run.section.chainage(state.distance),
        "gradient_permille": np.array(run.section.gradients)[run.section.piece(state.distance)]
        / PERMILLE,
        "force_kn": state.force / KN,
        "power_kw": state.force * state.speed / KW,
    }
    rows = (np.column_stack([*columns.values()]).round(3) + 0.0).tolist()
    return Table("seconds", "Second by second", tuple(columns), rows, on_screen=False)


def with_curve(answer: Answer, solver: ExactSolver) -> Answer:
    """Add E(t): every whole second for files, and a selection for the screen."""
    curve = solve_curve(solver)
    every = np.r_[curve.fastest, curve.whole_seconds()]
    some = np.unique(np.r_[curve.fastest, np.ceil(curve.fastest * _SHOWN_SHARES)])
    tables = [
        Table(
            name,
            "Least energy by run time",
            ("time_s", "energy_kwh"),
            np.column_stack([times.round(2), (curve(times) / KWH).round(decimals)]).tolist(),
            on_screen=times is some,
        )
        for name, times, decimals in (("curve_points", some, 3), ("curve", every, 5))
    ]
    return replace(answer, tables=(*answer.tables, *tables))


class NonStopSettings(RailSettings):
    """One run from `from` to `to`, which passes any stops between them."""

    def sections(self) -> list[Section]:
        return [self.through_section()]

    def passing(self) -> str:
        """Words to follow the section's name, where it passes stops."""
        passed = len(self.load_line().sections(self.origin, self.destination)) - 1
        return f", passing {counted(passed, 'stop')} on the way" if passed else ""


class SectionSettings(NonStopSettings):
    """The run time is `time`, or the fastest run plus the share `slack` of it, in whole seconds.

    For a front that is the longest time. `phases` makes a front multi-phase.
    """

    form: Literal["four-phase", "multi-phase", "front"] = Field(
        "four-phase", description='"four-phase", "multi-phase", or "front" of time against energy'
    )
    time: float | None = Field(
        None, gt=0, description="the run time in s; for a front, the longest"
    )
    slack: float | None = Field(
        None, ge=0, le=10, description="or the extra time, as a share of the fastest run"
    )
    phases: int | None = Field(
        None, ge=1, le=1000, description='free phases; by default 8 for "multi-phase"'
    )

    implied: ClassVar[dict[str, object]] = {"form": "four-phase"}
    alternatives: ClassVar[tuple[set[str], ...]] = ({"time", "slack"},)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        given = (self.time is not None) + (self.slack is not None)
        if given > 1 or (not given and self.form != "front"):
            raise ValueError("give either 'time' in seconds or 'slack' over the fastest run")
        if self.phases and self.form == "four-phase":
            raise ValueError('\'phases\' needs form = "multi-phase" or "front"')
        return self


class SectionControl(Problem):
    """Least energy from stop to stop within a run time."""

    family = "section"
    unit = "kWh"
    objective_names: tuple[str, ...] = ("energy",)

    def __init__(self, settings: SectionSettings, leg: Leg) -> None:
        section, train = self.section, self.train = leg.section, leg.train
        self.settings, self.leg, self.solver = settings, leg, leg.solver
        slack = 1.0 if settings.slack is None else settings.slack
        self.run_time = settings.time or float(np.ceil(self.solver.fastest.duration * (1 + slack)))
        self.solver.check_time(self.run_time)
        self._simulator = Simulator(section, train, electrical=leg.electrical)
        self.course = self._simulator.course
        self._phases = settings.phases or (_USUAL_PHASES if settings.form == "multi-phase" else 0)
        self.encoding = (
            MultiPhase(section.length, self._phases) if self._phases else FourPhase(section.length)
        )
        encoding = self.encoding
        super().__init__(
            encoding.lower, encoding.upper, integer=encoding.integer, variables=encoding.variables
        )
        self._kwh = train.inertia / KWH
        strongest = self.course.envelopes[:, 0].max() * self.course.vehicle.traction_cost
        self.worst = 2 * float(strongest) * section.length * self._kwh
        self.worst += train.auxiliary_power * self.run_time / KWH

    @property
    def description(self) -> str:
        control = f"{self._phases} free phases" if self._phases else "four phases"
        aim = "Time against energy, up to" if self.objectives == 2 else "Least energy in"
        return f"{aim} {self.run_time:g} s, {self.section.name}, {self.train.name}, {control}."

    def score(self, points: Floats) -> tuple[Floats, Floats]:
        totals = simulate(self.course, *self.encoding.decode(points))
        return totals[COST] * self._kwh, self._violation(totals)

    def find_reference(self) -> Reference:
        return Reference(saved_run(self.leg, self.run_time).energy / KWH, "exact", ACCURACY)

    def explain(self, x: Floats) -> Answer:
        run = self.trajectory(x)
        return self._explained(run, self.run_time)

    def explain_reference(self) -> Answer:
        return self._explained(None, self.run_time)

    def trajectory(self, x: Floats) -> Trajectory:
        """The run that one point stands for."""
        switches, commands = self.encoding.decode(self.rounded(np.array([x], dtype=float)))
        return self._simulator.trajectory(switches[0], commands[0])

    def _explained(self, run: Trajectory | None, run_time: float) -> Answer:
        notes = self.settings.notes()
        if passing := self.settings.passing():
            notes.append(
                f"The train runs from {self.section.name}{passing}. The family 'allocation' "
                "calls at every stop."
            )
        return explain_run(self.solver, run, run_time, notes)

    def _violation(self, totals: Floats) -> Floats:
        # The logarithm keeps a very slow run from hiding the other terms. The weights are choices.
        lateness = np.log(np.maximum(totals[TIME] / self.run_time, 1.0))
        violation: Floats = lateness + totals[STALL] / 100
        if self._phases:
            violation += totals[OVERRULED] / self.section.length
        return violation


class SectionFront(SectionControl):
    """Run time against energy."""

    objectives = 2
    unit = "s, kWh"
    objective_names = ("time", "energy")

    def __init__(self, settings: SectionSettings, leg: Leg) -> None:
        super().__init__(settings, leg)
        self.worst += self.run_time
        fastest = self.solver.fastest.duration
        if settings.slack == SLOWEST_SHARE - 1:  # rounding up would pass the curve's end
            self.run_time = float(np.floor(SLOWEST_SHARE * fastest))
        if not fastest + 1 <= self.run_time <= SLOWEST_SHARE * fastest:
            raise InputError(
                f"The front of {leg.section.name} needs a longest time from {fastest + 1:.1f} to "
                f"{SLOWEST_SHARE * fastest:.1f} s, not {self.run_time:g} s."
            )

    def score(self, points: Floats) -> tuple[Floats, Floats]:
        totals = simulate(self.course, *self.encoding.decode(points))
        return np.column_stack([totals[TIME], totals[COST] * self._kwh]), self._violation(totals)

    def find_reference(self) -> Reference:
        (curve,) = energy_curves([self.leg])
        slack = np.linspace(0, 1, _FRONT_POINTS) ** 1.5 * (self.run_time - curve.fastest)
        front = np.column_stack([curve.fastest + slack, curve(curve.fastest + slack) / KWH])
        return Reference(
            kind="exact",
            front=front[np.diff(np.minimum.accumulate(front[:, 1]), prepend=np.inf) < 0],
            accuracy=FRONT_ACCURACY,
        )

    def explain(self, x: Floats) -> Answer:
        run = self.trajectory(x)
        own_time = float(np.clip(run.duration, self.solver.fastest.duration, self.run_time))
        return self._explained(run, own_time)

    def explain_reference(self) -> Answer:
        assert self.reference and self.reference.front is not None
        front = self.reference.front
        answer = self._explained(None, float(front[knee(front), 0]))
        table = Table("front", "The front", self.objective_names, front.tolist(), on_screen=False)
        span = f"{front[0, 0]:.1f} to {front[-1, 0]:.1f} s"
        note = f"This is the run at the knee of the front, which spans {span}."
        return replace(answer, tables=(*answer.tables, table), notes=(*answer.notes, note))


_A6_A7 = {"line": "yizhuang", "train": "contest-2015", "from": "A6", "to": "A7"}
_GUANGZHOU = {"line": "guangzhou-8", "train": "guangzhou-a"}
_MULTI = {"form": "multi-phase"}

INSTANCES: dict[str, dict[str, Any]] = {
    "section/a6-a7": {**_A6_A7, "time": 110},
    "section/guangzhou-8": {**_GUANGZHOU, "time": 110},
    "section/a6-a7-multi": {**_A6_A7, **_MULTI, "time": 110, "phases": 4},
    "section/a13-a14-multi": {**_A6_A7, **_MULTI, "from": "A13", "to": "A14", "time": 182},
    "section/express-multi": {
        **_MULTI,
        "line": "generated-10-1",
        "train": "beijing",
        "to": 6,
        "slack": 0.2,
        "phases": 20,
    },
    "section/a6-a7-front": {**_A6_A7, "form": "front"},
    "section/guangzhou-8-front": {**_GUANGZHOU, "form": "front"},
    "section/a13-a14-front": {**_A6_A7, "from": "A13", "to": "A14", "form": "front", "phases": 8},
    "holdout/section-multi": {
        **_MULTI,
        "line": "generated-10-101",
        "train": "guangzhou-a",
        "to": 3,
        "slack": 0.2,
        "phases": 10,
    },
    "holdout/section-front": {
        "form": "front",
        "line": "generated-10-102",
        "train": "beijing",
        "to": 2,
        "phases": 6,
    },
}


def _build(settings: SectionSettings) -> SectionControl:
    form = SectionFront if settings.form == "front" else SectionControl
    return form(settings, *settings.legs())


FAMILY = Family(
    "section",
    SectionSettings,
    _build,
    INSTANCES,
    "Drive from stop to stop with the least energy.",
    stable=True,
)
