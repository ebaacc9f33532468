"""A solution in railway terms: figures, tables and the data of pictures, ready to be shown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from metarail.core import notebook
from metarail.core.driving.trajectory import Trajectory
from metarail.core.notebook import html_paragraphs, html_table
from metarail.core.units import Floats
from metarail.core.words import counted, heading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cell: TypeAlias = str | int | float | None


def clock_time(seconds: int) -> str:
    """HH:MM:SS. As in timetables, one hour after midnight is 25:00:00.

    Args:
        seconds: Whole seconds since the day began.

    >>> metarail.clock_time(90_030)
    '25:00:30'
    """
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


@dataclass(frozen=True)
class Table:
    """One table of an answer.

    Args:
        name: Its key in JSON, and the name of its CSV file.
        title: The words above it.
        columns: Names in snake_case that end in their unit, such as `energy_kwh`.
        rows: Text, numbers or `None`, one for each column.
        on_screen: False for a long table, which then goes only to files and JSON.

    >>> metarail.Table("stops", "Stops", ("stop", "dwell_s"), [("A1", 30)]).records()
    [{'stop': 'A1', 'dwell_s': 30}]
    """

    name: str
    title: str
    columns: tuple[str, ...]
    rows: Sequence[Sequence[Cell]]
    on_screen: bool = True

    def records(self) -> list[dict[str, Cell]]:
        """One dictionary per row, as `pandas.DataFrame` takes them."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def __repr__(self) -> str:
        return f"<Table {self.name!r}: {counted(len(self.rows), 'row')}>"

    def _repr_html_(self) -> str:
        return html_table(self.title, [heading(each) for each in self.columns], self.rows)


@dataclass(frozen=True)
class Saving:
    """An answer compared with its baseline, a simple way to do the same job.

    Args:
        baseline: The name of the baseline.
        baseline_value: What the baseline costs.
        value: What the answer costs.
        unit: The unit of both.

    >>> print(metarail.Saving("no coasting", 12.0, 9.0))
    Saves 3.000 kWh (25.0 %): 9.000 kWh, in place of 12.000 kWh with no coasting.
    """

    baseline: str
    baseline_value: float
    value: float
    unit: str = "kWh"

    @property
    def share(self) -> float | None:
        """The saving as a share of `baseline_value`; `None` unless that is above 0."""
        return 1 - self.value / self.baseline_value if self.baseline_value > 0 else None

    @property
    def amount(self) -> float:
        """What is saved, in `unit`. It is negative if the answer costs more."""
        return self.baseline_value - self.value

    def __str__(self) -> str:
        digits = 0 if self.unit == "s" else 3 if abs(self.baseline_value) < 1000 else 1
        amount, value, before = (
            f"{each:.{digits}f} {self.unit}"
            for each in (abs(self.amount), self.value, self.baseline_value)
        )
        amount += "" if self.share is None else f" ({100 * abs(self.share):.1f} %)"
        change = f"Saves {amount}" if round(self.amount, digits) >= 0 else f"Takes {amount} more"
        return f"{change}: {value}, in place of {before} with {self.baseline}."


@dataclass(frozen=True, repr=False)
class SpeedProfile:
    """A picture of speed against distance, with the limits and the height of the track.

    Args:
        run: One run over a section.
        optimal: The least-energy run, to draw beside it.

    >>> section = metarail.line("yizhuang").section("A6", "A7")
    >>> run = metarail.ExactSolver(section, metarail.train("beijing")).fastest
    >>> figure = metarail.Answer(pictures=[metarail.SpeedProfile(run)]).plot()
    """

    run: Trajectory
    optimal: Trajectory | None = None


@dataclass(frozen=True)
class AllocatedCurve:
    """A section's least energy (kWh) by run time (s), with the time that it was given."""

    section: str
    times: Floats
    energies: Floats
    allocated: float
    baseline: float


@dataclass(frozen=True, repr=False)
class Allocation:
    curves: Sequence[AllocatedCurve]


@dataclass(frozen=True)
class TrainPath:
    """One train's line in a `TrainDiagram`.

    Args:
        train: Its name.
        times: Shape `(k,)`, in s.
        distances: Shape `(k,)`, in m from the first stop.

    >>> path = metarail.TrainPath("train 1", np.array([0, 90.0]), np.array([0, 1200.0]))
    """

    train: str
    times: Floats
    distances: Floats


@dataclass(frozen=True, repr=False)
class TrainDiagram:
    """A picture of distance against time, with a line for each train.

    Args:
        stops: Each stop's name and its distance from the first, in m.
        paths: Each a `TrainPath`.
        planned: The timetabled paths, where `paths` differ from them after a delay.
        clock: The time of day at time 0, in s. Without it, times are only relative.

    >>> path = metarail.TrainPath("train 1", np.array([0, 90.0]), np.array([0, 1200.0]))
    >>> diagram = metarail.TrainDiagram([("A", 0), ("B", 1200)], [path])
    """

    stops: Sequence[tuple[str, float]]
    paths: Sequence[TrainPath]
    planned: Sequence[TrainPath] = ()
    clock: float | None = None


@dataclass(frozen=True)
class PowerDay:
    """A picture of the power of all trains through a day.

    Args:
        drawn: What they draw in each second, kW.
        reused: The part of it that braking trains feed, kW.

    >>> day = metarail.PowerDay(np.full(600, 900.0), np.full(600, 200.0))
    >>> figure = metarail.Answer(pictures=[day]).plot()
    """

    drawn: Floats
    reused: Floats


@dataclass(frozen=True)
class Drawing:
    """A picture that a family draws itself. Nothing is drawn until somebody asks to see it.

    Args:
        name: Starts its caption in the report, and names its files.
        draw: Draws on the empty Matplotlib figure that it is given.
        size: Width and height in inches.

    >>> def speeds(figure):
    ...     figure.subplots().bar(["A1", "A2"], [62, 71])
    >>> len(metarail.Answer(pictures=[metarail.Drawing("speeds", speeds)]).plot().axes)
    1
    """

    name: str
    draw: Callable[["Figure"], object]
    size: tuple[float, float] = (6.4, 3.6)


Picture: TypeAlias = SpeedProfile | Allocation | TrainDiagram | PowerDay | Drawing


@dataclass(frozen=True)
class Answer:
    """What a point means in railway terms. `Problem.explain` returns one.

    Args:
        figures: Pairs of a snake_case name that ends in its unit, and a value.
        tables: Each a `Table`.
        saving: The answer compared with a simple way to do the same job.
        pictures: Each a `Drawing`, a `SpeedProfile`, a `TrainDiagram` or a `PowerDay`.
        notes: Sentences at the end of the answer, such as its assumptions.
        files: Further files for `--out`: each one's name, and a function that writes it at the
            path that it is given.

    >>> metarail.Answer(figures=[("energy_kwh", 9.5)], notes=["The track is level."])
    <Answer: energy_kwh=9.5>
    """

    figures: Sequence[tuple[str, Cell]] = ()
    tables: Sequence[Table] = ()
    saving: Saving | None = None
    pictures: Sequence[Picture] = ()
    notes: Sequence[str] = ()
    files: Mapping[str, Callable[[Path], object]] = field(default_factory=dict)

    @property
    def sentences(self) -> list[str]:
        """The saving in words, then the notes."""
        return [*([str(self.saving)] if self.saving else []), *self.notes]

    def plot(self, name: str | None = None) -> "Figure":
        """The picture of this name, or the first one, as a Matplotlib figure."""
        return notebook.draw(self, name)

    def __repr__(self) -> str:
        parts = [f"{k}={v:.6g}" if isinstance(v, float) else f"{k}={v}" for k, v in self.figures]
        parts += [f"table {each.name!r}" for each in self.tables]
        return f"<Answer: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        figures = [(heading(key), value) for key, value in self.figures]
        return (
            (html_table("", ("figure", "value"), figures) if figures else "")
            + "".join(each._repr_html_() for each in self.tables if each.on_screen)
            + html_paragraphs(*self.sentences)
        )
