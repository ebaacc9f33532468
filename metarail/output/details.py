"""One problem, algorithm or config in detail."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from metarail.core.plugins.registry import Registry
from metarail.core.rail.line_file import inline_toml
from metarail.core.search.algorithm import Parameter
from metarail.core.text_files import read_toml
from metarail.experiment.config import read_config
from metarail.output import console
from metarail.output.listing import (
    algorithm_row,
    config_row,
    family_row,
    problem_row,
    reference_text,
)
from metarail.output.tables import print_table

_VARIABLES_ON_SCREEN = 30


def show_algorithm(name: str, registry: Registry, format: str) -> None:
    algorithm = registry.algorithm(name)
    row, parameters = (
        algorithm_row(algorithm, registry.algorithm_origin(name)),
        algorithm.parameters(),
    )
    if format == "json":
        described = [{"name": key, **asdict(each)} for key, each in parameters.items()]
        console.print_json({**row, "parameters": described})
        return
    counts = " or ".join(map(str, row["objectives"]))
    _heading(name, row["description"], {"from": row["origin"], "objectives": counts})
    if parameters:
        console.stdout().print()
        print_table(
            ("parameter", "default", "range", "meaning"),
            [(key, json.dumps(p.default), _range(p), _meaning(p)) for key, p in parameters.items()],
            text_columns=range(4),
        )


def show_problem(name: str, registry: Registry, format: str) -> None:
    problem = registry.problem(name)
    row = problem_row(problem, registry.problem_origin(name))
    table = registry.table(name)
    bound = problem.reference.bound if row["reference_kind"] and problem.reference else None
    bounds = (problem.lower.tolist(), problem.upper.tolist(), problem.integer.tolist())
    variables = list(zip(problem.variables, *bounds, strict=True))
    if format == "json":
        keys = ("name", "lower", "upper", "integer")
        described = [dict(zip(keys, each, strict=True)) for each in variables]
        console.print_json({**row, "bound": bound, "table": table, "variables": described})
        return
    facts = {
        "from": row["origin"],
        "minimises": f"{' and '.join(problem.objective_names) or 'its objective'}"
        + (f" ({problem.unit})" if problem.unit else ""),
        "reference": reference_text(row)
        + (f", {row['reference_kind']}" if row["reference_kind"] else ""),
    }
    if bound is not None:
        facts["bound"] = f"nothing can beat {bound:.6g} {problem.unit}"
    _heading(name, row["description"], facts)
    screen = console.stdout()
    screen.print()
    print_table(("variable", "lower", "upper", "whole"), variables[:_VARIABLES_ON_SCREEN])
    if len(variables) > _VARIABLES_ON_SCREEN:
        screen.print(f"... of {len(variables)} variables; --format json gives them all.")
    if table:
        screen.print(f"\nAs an entry of a config's problems:\n{inline_toml(table)}", soft_wrap=True)


def show_family(name: str, registry: Registry, format: str) -> None:
    family = registry.family(name)
    row = family_row(family, registry.family_origin(name))
    keys = [
        {
            "name": field.alias or key,
            "required": field.is_required(),
            "default": None if field.is_required() else _default(field),
            "description": field.description or "",
        }
        for key, field in family.settings.model_fields.items()
    ]
    if format == "json":
        console.print_json({**row, "instances": list(family.instances), "keys": keys})
        return
    _heading(name, family.description, {"from": row["origin"]})
    console.stdout().print()
    print_table(
        ("key", "default", "meaning"),
        [(each["name"], _default_text(each), each["description"]) for each in keys],
        text_columns=range(3),
    )
    if family.instances:
        console.stdout().print(f"\nInstances: {', '.join(family.instances)}.")


def _default(field: FieldInfo) -> object:
    default = field.get_default(call_default_factory=True, validated_data={})
    return to_jsonable_python(default, fallback=str)


def _default_text(key: Mapping[str, Any]) -> str | None:
    if key["required"]:
        return "required"
    return None if key["default"] is None else json.dumps(key["default"])


def is_config(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and path.is_file() and "problems" in read_toml(path)


def show_config(path: Path, format: str) -> None:
    text = read_config(path).text
    if format == "json":
        console.print_json({**config_row(path), "config": read_toml(path)})
    else:
        print(text, end="")


def _heading(name: str, description: str, facts: dict[str, str]) -> None:
    screen = console.stdout()
    screen.print(name, style="bold")
    screen.print(f"{description}\n")
    for key, value in facts.items():
        screen.print(f"{key:<10}  {value}")


def _meaning(parameter: Parameter) -> str:
    conditions = " and ".join(
        f"{key} is {' or '.join(map(json.dumps, values))}"
        for key, values in (parameter.when or {}).items()
    )
    return "; ".join(filter(None, [parameter.help, conditions and f"only if {conditions}"]))


def _range(parameter: Parameter) -> str:
    if not parameter.tunable:
        return "not tuned"
    if parameter.choices:
        return ", ".join(map(str, parameter.choices))
    if parameter.kind == "bool":
        return "true, false"
    return f"{parameter.low:g} to {parameter.high:g}{', log' if parameter.log else ''}"
