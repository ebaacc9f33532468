"""The effects of a problem's variables, as bar tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from metarail.analysis.sensitivity import Effects
from metarail.core.problems.problem import Problem
from metarail.output import console
from metarail.output.tables import print_table
from metarail.studies.solution import objective_names

_HALF_BAR = 9


def effect_rows(problem: Problem, effects: Effects) -> list[dict[str, Any]]:
    outputs = (*objective_names(problem), "violation")
    units = [unit.strip() for unit in problem.unit.split(",")]
    return [
        {
            "output": output,
            "unit": units[column] if column < min(len(units), problem.objectives) else "",
            "variable": variable,
            "effect": effects.mean[row, column],
            "low": effects.low[row, column],
            "high": effects.high[row, column],
            "size": effects.size[row, column],
        }
        for column, output in enumerate(outputs)
        for row, variable in enumerate(problem.variables)
    ]


def print_effects(name: str, rows: Sequence[dict[str, Any]], samples: int, top: int) -> None:
    screen = console.stdout()
    screen.print(
        f"{name}: the mean change when one variable rises through its whole range, over "
        f"{samples:,} random points. Size is the mean change without its sign."
    )
    for output in dict.fromkeys(row["output"] for row in rows):
        ranked = sorted((row for row in rows if row["output"] == output), key=lambda r: -r["size"])
        screen.print()
        if not ranked[0]["size"]:
            screen.print(f"No variable changes the {output}.")
            continue
        shown = ranked[:top]
        longest = max(abs(row["effect"]) for row in shown)
        decimals = int(np.clip(2 - np.floor(np.log10(ranked[0]["size"])), 0, 9))
        unit = f", {ranked[0]['unit']}" if ranked[0]["unit"] else ""
        print_table(
            (
                "variable",
                "lowers│raises".center(2 * _HALF_BAR + 1, "\xa0"),
                "effect",
                "95 % interval",
                "size",
            ),
            [
                (
                    row["variable"],
                    _bar(row, longest),
                    f"{row['effect']:+z.{decimals}f}",
                    f"{row['low']:+z.{decimals}f} to {row['high']:+z.{decimals}f}",
                    f"{row['size']:.{decimals}f}",
                )
                for row in shown
            ],
            title=f"Effect on the {output}{unit}",
            text_columns=[0],
        )
        if len(ranked) > top:
            screen.print(f"{len(ranked) - top} smaller effects are left out; --top shows more.")
    screen.print(
        "\nA light bar means that the sign of the effect is uncertain. Where the variables "
        "share out a fixed total, raising one takes from the others."
    )


def _bar(row: dict[str, Any], longest: float) -> str:
    cells = round(_HALF_BAR * abs(row["effect"]) / longest) if longest else 0
    bar = ("░" if row["low"] <= 0 <= row["high"] else "█") * cells
    left, right = (bar, "") if row["effect"] < 0 else ("", bar)
    # Spaces that do not break, so that the table keeps the axis in one column.
    return left.rjust(_HALF_BAR, "\xa0") + "│" + right.ljust(_HALF_BAR, "\xa0")
