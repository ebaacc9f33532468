"""`python -m metarail.core.problems.headway` renews best_known.json."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from metarail.core.errors import unknown
from metarail.core.problems.headway import FAMILY, INSTANCES
from metarail.core.problems.headway.problem import PATH, Headway, Known, read_known, write_known


def improved(problem: Headway, old: Known | None, effort: float, seed: int) -> Known:
    """Search and bound again. Keep `old`'s point if it is better, and its bound if still valid."""
    found = problem.search(effort, seed)
    candidates = np.array([found.x] if old is None else [old.x, found.x])
    costs, key = problem.costs(candidates), problem.proof_key()
    if found.is_optimal:
        least = int(costs.min())
    elif old and old.proved_for == key:
        least = old.least_cost
    else:
        least = problem.least_cost(thorough=True)
    return Known(candidates[costs.argmin()].tolist(), least, key)


def main(
    names: Annotated[list[str] | None, typer.Argument(help="Instances; all by default.")] = None,
    effort: Annotated[float, typer.Option(min=0.01, help="Roughly seconds per instance.")] = 45,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    out: Annotated[Path, typer.Option(help="The file to write.", show_default=False)] = PATH,
) -> None:
    """Rerun the long search behind the stored headway references, and keep whatever is better."""
    for name in set(names or ()) - set(INSTANCES):
        raise typer.BadParameter(str(unknown("headway instance", name, INSTANCES)))
    known = read_known()
    for name in names or INSTANCES:
        problem = FAMILY.problem(INSTANCES[name])
        assert isinstance(problem, Headway)
        known[name] = improved(problem, known.get(name), effort, seed)
        write_known(known, out)
        value = problem.evaluate([known[name].x]).fitness[0]
        bound = known[name].least_cost * problem.scale
        print(f"{name}: {value:.2f} {problem.unit}; no day is under {bound:.2f}", flush=True)


if __name__ == "__main__":
    typer.run(main)
