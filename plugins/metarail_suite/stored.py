"""The standard instances' draws and references, found once by a long search."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import metarail
from metarail_suite.generator import Mirrored, built

PATH = Path(__file__).with_name("standard.json")
VERSION = 1


@cache
def stored_instances() -> dict[str, dict[str, Any]]:
    instances: dict[str, dict[str, Any]] = json.loads(PATH.read_text("utf-8"))["instances"]
    return instances


def standard(family: str, number: int) -> Mirrored:
    """Where a reference has a point, its value is that point's score, computed again."""
    name = f"suite/{family}-{number}"
    stored = stored_instances()[name]
    problem = built(family, number, stored["draw"])
    if problem.fingerprint != stored["fingerprint"]:
        raise metarail.InputError(
            f"{name} is not the problem that its reference was found for. Install metarail again."
        )
    x = None if stored["x"] is None else np.array(stored["x"], dtype=float)
    value = stored["value"] if x is None else float(problem.evaluate([x]).fitness[0])
    problem.reference = metarail.Reference(
        value, stored["kind"], stored["accuracy"], x=x, bound=stored["bound"]
    )
    return problem
