"""The pictures of a retimed day."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import metarail
from metarail import KWH, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From Okabe and Ito's scheme, which is safe under colour blindness.
_BLUE, _ORANGE, _GREEN, _GREY = "#0072B2", "#D55E00", "#009E73", "#999999"
_HOUR = 3600


class Direction(NamedTuple):
    """The trips towards one end of the stretch, and the headways at one stop. All are in s."""

    towards: str
    departures: Ints
    shifts: Ints
    stop: str
    leaves: Ints
    published: Ints
    retimed: Ints


def day_picture(
    title: str, model: str, first_second: int, saved: Floats, directions: Sequence[Direction]
) -> metarail.Drawing:
    """`saved` is in J, for each second from `first_second`. `model` says where it is counted."""

    def draw(figure: "Figure") -> None:
        from matplotlib.ticker import FuncFormatter, MaxNLocator

        energy, moved, *spaced = figure.subplots(2 + len(directions), sharex=True)
        figure.suptitle(_capitalised(title))
        if len(seconds := np.flatnonzero(saved)):
            hours = np.maximum(first_second + seconds, 0) // _HOUR
            by_hour = np.bincount(hours - hours[0], saved[seconds]) / KWH
            energy.stairs(by_hour, hours[0] + np.arange(len(by_hour) + 1), fill=True, color=_GREEN)
        energy.set(ylabel="kWh", title=f"Energy saved in each hour, {model}")
        moved.axhline(0, color=_GREY, lw=0.8)
        moved.set(ylabel="s later", title="Each trip's move")
        for each, axes, colour, mark in zip(
            directions, spaced, (_BLUE, _ORANGE), "o^", strict=False
        ):
            label, times = f"retimed, towards {each.towards}", each.leaves / _HOUR
            moved.plot(each.departures / _HOUR, each.shifts, mark, color=colour, ms=3, label=label)
            (before,) = axes.step(times, each.published, "k", lw=0.7, where="mid", zorder=3)
            axes.plot(times, each.retimed, mark, color=colour, ms=3)
            axes.set(ylabel="s", title=f"Headways from {each.stop} towards {each.towards}")
        before.set_label("published")
        axes.set_xlabel("time of day")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda hour, _: f"{hour:02.0f}:00"))
        figure.legend(loc="outside lower center", ncols=3)

    return metarail.Drawing("retimed day", draw, (7.2, 4.0 + 1.7 * len(directions)))


def punctuality_picture(title: str, models: Mapping[str, Mapping[int, Floats]]) -> metarail.Drawing:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.axhline(0, color=_GREY, lw=0.8)
        for name, savings in models.items():
            errors, colour = list(savings), _GREEN if name == "network" else _GREY
            least, mean, most = (
                [f(each) for each in savings.values()] for f in (np.min, np.mean, np.max)
            )
            axes.fill_between(errors, least, most, color=colour, alpha=0.2, lw=0)
            axes.plot(errors, mean, "o-", color=colour, label=f"{name}: mean and range of the days")
        axes.set(xticks=errors, xlabel="largest error of a departure, s", ylabel="saving, %")
        axes.set_title(f"The saving when trains are not on time\n{_capitalised(title)}")
        figure.legend(loc="outside lower center", ncols=2)

    return metarail.Drawing("punctuality", draw)


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
