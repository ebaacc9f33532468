"""What was understood of a line or a train, for `show` and `list`."""

import sys
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from rich.table import Table
from rich.text import Text

from metarail.core.errors import unknown
from metarail.core.rail import library
from metarail.core.rail.draft import GradientReading, Reading
from metarail.core.rail.line import Line, Section
from metarail.core.rail.line_file import figure, line_toml
from metarail.core.rail.physics import GRAVITY
from metarail.core.rail.readers import Reader
from metarail.core.rail.train import Train
from metarail.core.rail.train_file import Performance, train_table, train_toml
from metarail.core.units import KMH, KN, PERMILLE
from metarail.output.console import print_json, stdout
from metarail.output.tables import one_line, print_table

_FORMATS = ("table", "json", "toml")
_SPEEDS_SHOWN = 9


def list_rows(kind: Literal["lines", "trains"]) -> list[dict[str, Any]]:
    if kind == "lines":
        return [
            {"name": line.name, "stops": len(line.stops), "length_km": round(line.length / 1e3, 3)}
            | {"source": line.source}
            for line in map(library.load_line, library.line_names())
        ]
    return [
        {"name": train.name}
        | {key: train_table(train)[key] for key in ("mass_t", "max_speed_kmh")}
        | {"source": train.source}
        for train in map(library.load_train, library.train_names())
    ]


def show_rail(
    name_or_path: str,
    gradients: GradientReading | None,
    format: str,
    readers: Iterable[Reader],
    route: str | None = None,
) -> None:
    """Print a line or a train as "table" or "json", or in our own format as "toml"."""
    if format not in _FORMATS:
        raise unknown("format", format, _FORMATS)
    reading = library.read(name_or_path, gradients=gradients, readers=readers, route=route)
    subject = reading.subject
    is_line = isinstance(subject, Line)
    if format != "table":  # the table lists every warning among its notes
        reading.warn()
    if format == "toml":
        text = line_toml(subject, reading.gradients) if is_line else train_toml(subject)
        # TOML is UTF-8, whatever the console's code page.
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
        return
    notes = reading.notes
    facts = {
        "kind": "line" if is_line else "train",
        "name": subject.name,
        "format": reading.format,
        "source": subject.source,
        **(_line_facts(reading) if is_line else _train_facts(subject)),
        "units": notes.units,
        "assumed": notes.assumed,
        "ignored": notes.ignored,
    }
    if format == "json":
        print_json(facts)
    elif is_line:
        _print_line(subject, facts)
    else:
        _print_train(subject, facts)


def _line_facts(reading: Reading[Line]) -> dict[str, Any]:
    line = reading.subject
    first, last = line.stops[0], line.stops[-1]
    climbs_to_last = reading.gradients == "listed" or last.chainage > first.chainage
    whole = line.section(1, len(line.stops))
    slopes = [slope if climbs_to_last else 0.0 - slope for slope in whole.gradients]
    return {
        "length_m": round(line.length, 3),
        "gradients_follow": reading.gradients,
        "uphill_towards": (last if climbs_to_last else first).name,
        "gradient_permille": _range(slopes, PERMILLE),
        "limit_kmh": _range(whole.limits, KMH),
        "radius_m": _range((1 / each for each in whole.curvatures if each), 1.0),
        "stops": [
            {"name": stop.name, "chainage_m": figure(stop.chainage), "height_m": height}
            for stop, height in zip(line.stops, _heights(line, whole), strict=True)
        ],
    }


def _train_facts(train: Train) -> dict[str, Any]:
    starting, resistance, balancing = Performance.of(train)
    return train_table(train) | {
        "starting_acceleration_m_s2": round(starting, 3),
        "resistance_at_top_speed_kn": round(resistance / KN, 2),
        "balancing_speed_kmh": balancing and round(balancing / KMH, 1),
    }


def _heights(line: Line, whole: Section) -> list[float]:
    distances = np.abs([stop.chainage - line.stops[0].chainage for stop in line.stops])
    return [round(float(height), 2) + 0.0 for height in whole.elevation(distances)]


def _range(values: Iterable[float], unit: float) -> list[float] | None:
    finite = [round(value / unit, 3) for value in values if np.isfinite(value)]
    return [min(finite), max(finite)] if finite else None


def _print_line(line: Line, facts: dict[str, Any]) -> None:
    order = "the listed order" if facts["gradients_follow"] == "listed" else "rising chainage"
    _print_facts(
        facts,
        [
            ("Length", f"{line.length / 1e3:.3f} km, {len(line.stops)} stops"),
            (
                "Gradients",
                f"{_span(facts['gradient_permille'], '‰')}, positive uphill towards "
                f"{facts['uphill_towards']} ({order})",
            ),
            ("Limits", _span(facts["limit_kmh"], "km/h")),
            ("Radii", _span(facts["radius_m"], "m")),
        ],
    )
    onward = [f"{abs(b.chainage - a.chainage):.0f}" for a, b in pairwise(line.stops)]
    print_table(
        ["No.", "Stop", "Chainage, m", "Height, m", "To the next, m"],
        [
            (number, stop["name"], f"{stop['chainage_m']:.0f}", f"{stop['height_m']:.1f}", step)
            for number, (stop, step) in enumerate(
                zip(facts["stops"], [*onward, ""], strict=True), 1
            )
        ],
        text_columns={1},
    )


def _span(ends: Sequence[float] | None, unit: str) -> str:
    if ends is None:
        return "none"
    return " to ".join(f"{end:g}" for end in dict.fromkeys(ends)) + f" {unit}"


def _print_train(train: Train, facts: dict[str, Any]) -> None:
    def listed(*parts: tuple[str, str]) -> str:
        given = (text.format(facts[key]) for key, text in parts if facts[key] is not None)
        return ", ".join(given) or "none given"

    constant, linear, square = facts["resistance_kn"]
    by_default = ", with over_length on by default" if train.over_length else ""
    with_load = "; it grows with the load" if train.resistance_per_weight else ""
    starting, resistance, balancing = Performance.of(train)
    capped = ", before the cap" if starting > train.max_acceleration else ""
    per_weight = resistance / (train.mass * GRAVITY / KN)
    balances = f"{balancing / KMH:.0f} km/h" if balancing else "beyond the traction's figures,"
    _print_facts(
        facts,
        [
            (
                "Mass",
                listed(("mass_t", "{:g} t"), ("rotating_mass_percent", "plus {:g} % rotating")),
            ),
            ("Length", f"{train.length:g} m{by_default}" if train.length else "none given"),
            ("Top speed", f"{facts['max_speed_kmh']:g} km/h"),
            (
                "Caps",
                listed(
                    ("max_acceleration_m_s2", "acceleration {:g} m/s²"),
                    ("max_deceleration_m_s2", "deceleration {:g} m/s²"),
                ),
            ),
            (
                "Resistance",
                f"{constant:g} + {linear:g} v + {square:g} v² kN, with v in km/h{with_load}",
            ),
            ("", f"{resistance / KN:.1f} kN at top speed, which is {per_weight:.1f} N/kN"),
            ("Starting", f"{starting:.2f} m/s² on the level{capped}"),
            ("Balancing", f"{balances} on the level"),
            ("Auxiliary", listed(("auxiliary_kw", "{:g} kW"))),
            (
                "Efficiency",
                listed(
                    ("traction_efficiency_percent", "traction {:g} %"),
                    ("regeneration_efficiency_percent", "regeneration {:g} %"),
                ),
            ),
        ],
    )
    speeds = np.linspace(0, train.max_speed, _SPEEDS_SHOWN)
    forces = {
        "Traction, kN": train.traction(speeds),
        "Regenerating, kN": train.braking(speeds),
        "All brakes, kN": train.braking_force(speeds),
        "Resistance, kN": train.running_resistance(speeds),
    }
    print_table(
        ["Speed, km/h", *forces],
        [
            (f"{speed / KMH:.1f}", *(f"{each[index] / KN:.1f}" for each in forces.values()))
            for index, speed in enumerate(speeds)
        ],
    )


def _print_facts(facts: dict[str, Any], figures: list[tuple[str, str]]) -> None:
    labels_by_unit: dict[str, list[str]] = {}
    for label, unit in facts["units"].items():
        labels_by_unit.setdefault(unit, []).append(label)
    groups = [
        (facts["kind"].title(), [f"{facts['name']} (read as: {facts['format']})"]),
        ("Source", [facts["source"]] if facts["source"] else []),
        *((label, [text]) for label, text in figures),
        ("Units", [f"{unit}: {', '.join(labels)}" for unit, labels in labels_by_unit.items()]),
        ("Assumed", facts["assumed"]),
        ("Ignored", facts["ignored"]),
    ]
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for label, texts in groups:
        for index, text in enumerate(texts):
            grid.add_row("" if index else label, Text(one_line(text)))
    stdout().print(grid)
    stdout().print()
