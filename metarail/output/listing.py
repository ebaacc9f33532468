"""The rows of `metarail list`. Each kind imports only what it needs, to be quick."""

import json
import sys
import warnings
from contextlib import redirect_stdout
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from metarail.core.errors import InputError, InputWarning
from metarail.core.plugins.registry import BUILT_IN, Registry
from metarail.core.problems.family import Family
from metarail.core.problems.indicators import gap
from metarail.core.problems.problem import Problem, best_on_diagonal
from metarail.core.progress import working
from metarail.core.search.algorithm import Algorithm
from metarail.core.shipped import shipped_file
from metarail.core.text_files import read_text
from metarail.core.words import heading
from metarail.output.console import stdout
from metarail.output.tables import print_table

Row = dict[str, Any]

SHIPPED_ROWS = "problems.json"
_TRIVIAL_GAP = 0.005
TRIVIAL = "one number, used for all the variables, gives a gap of 0.5 % or less"


def listed(kind: str, registry: Registry) -> list[Row]:
    if kind == "algorithms":
        return [algorithm_row(entry.value, entry.origin) for entry in registry.algorithms]
    if kind == "problems":
        return _problem_rows(registry)
    if kind == "families":
        return [family_row(entry.value, entry.origin) for entry in registry.families]
    if kind == "configs":
        from metarail.experiment.config import bundled_configs

        return [config_row(path) for path in bundled_configs().values()]
    from metarail.output.rail import list_rows

    return list_rows("lines" if kind == "lines" else "trains")


def print_listed(kind: str, rows: list[Row]) -> None:
    if kind == "problems":
        ours = {BUILT_IN, *(point.value for point in distribution("metarail").entry_points)}
        with_origin = any(row["origin"] not in ours for row in rows)
        rows = [_problem_on_screen(row, with_origin) for row in rows]
    elif kind == "algorithms":
        rows = [
            {
                "name": row["name"],
                "objectives": " or ".join(map(str, row["objectives"])),
                "from": row["origin"],
                "description": row["description"],
            }
            for row in rows
        ]
    columns = [key for key in rows[0] if key not in ("source", "path")] if rows else ["name"]
    headings = ["from" if key == "origin" else heading(key) for key in columns]
    print_table(headings, [[row[key] for key in columns] for row in rows], title=kind.title())
    if kind == "problems" and any(row["kind"] and "trivial" in row["kind"] for row in rows):
        stdout().print(f"Trivial: {TRIVIAL}.")


def algorithm_row(algorithm: type[Algorithm], origin: str) -> Row:
    return {
        "name": algorithm.name,
        "objectives": list(algorithm.objectives),
        "origin": origin,
        "description": algorithm.description(),
    }


def problem_row(problem: Problem, origin: str) -> Row:
    from metarail.core.search.failures import located
    from metarail.studies.solution import reference_value

    try:
        with redirect_stdout(sys.stderr):
            value, kind = reference_value(problem), problem.reference and problem.reference.kind
            # A plugin's own problem may be slow to score, so only families' are tried.
            trivial = None
            if value is not None and problem.objectives == 1 and problem.recipe:
                trivial = bool(gap(best_on_diagonal(problem), value) <= _TRIVIAL_GAP)
    except Exception as error:  # one plugin's fault must not hide the other problems
        message = f"{problem.name} ({origin}) failed to find its reference: {located(error)}"
        warnings.warn(message, InputWarning, stacklevel=2)
        value = kind = trivial = None
    return {
        "name": problem.name,
        "family": problem.family,
        "dimension": problem.dimension,
        "objectives": problem.objectives,
        "unit": problem.unit,
        "reference": value,
        "reference_kind": kind,
        "trivial": trivial,
        "origin": origin,
        "description": problem.description,
    }


def config_row(path: Path) -> Row:
    text = read_text(path)
    return {
        "name": path.stem,
        "command": "tune" if "\n[tune" in text else "run",
        "description": text.partition("\n")[0][1:].strip() if text.startswith("#") else "",
    }


def reference_text(row: Row) -> str:
    if row["reference"] is None:
        return "none"
    if row["objectives"] == 2:
        return "a front"
    return f"{row['reference']:.6g} {row['unit']}".strip()


def family_row(family: Family, origin: str) -> Row:
    return {
        "name": family.name,
        "instances": len(family.instances),
        "origin": origin,
        "description": family.description,
    }


def _problem_rows(registry: Registry) -> list[Row]:
    """Solving the bundled problems would take minutes, so their rows ship with metarail."""
    path = shipped_file(SHIPPED_ROWS)
    shipped = {(row["origin"], row["name"]): row for row in json.loads(path.read_bytes())}
    rows = []
    for name, origin, found in registry.problems:
        if (origin, name) in shipped:
            rows.append(shipped[origin, name])
            continue
        try:
            with redirect_stdout(sys.stderr), working("Finding plugins' references"):
                if isinstance(found, Family):
                    table = {"family": found.name, **found.instances[name], "name": name}
                    found = registry.build(table, Path())
                rows.append(problem_row(found, origin))
        except InputError as error:  # one instance's fault must not hide the others
            warnings.warn(f"{name} ({origin}) is left out: {error}", InputWarning, stacklevel=2)
    return rows


def _problem_on_screen(row: Row, with_origin: bool) -> Row:
    return {
        "name": row["name"],
        "variables": row["dimension"],
        "reference": reference_text(row),
        "kind": f"{row['reference_kind']}, trivial" if row["trivial"] else row["reference_kind"],
    } | ({"from": row["origin"]} if with_origin else {})
