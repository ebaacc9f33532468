"""Search again for the stored policies of the built-in random problems, keeping the better."""

import json

from metarail.core.problems.delay import FAMILY, INSTANCES
from metarail.core.problems.delay.policy import STORE, STORE_VERSION, search

_ROUNDS = 500


def main() -> None:
    policies = {}
    for name, table in INSTANCES.items():
        if table.get("form") == "random":
            problem = FAMILY.problem({"name": name, **table})
            assert problem.reference and problem.reference.x is not None
            candidates = [problem.reference.x, search(problem, _ROUNDS)]
            costs = problem.evaluate(candidates).fitness
            x = candidates[costs.argmin()].astype(int).tolist()
            policies[problem.fingerprint] = {"problem": name, "value": costs.min(), "x": x}
            print(f"{name}: {costs[0]:.4f} kWh before, {costs[1]:.4f} kWh now")
    STORE.write_text(json.dumps({"version": STORE_VERSION, "policies": policies}) + "\n", "utf-8")


if __name__ == "__main__":
    main()
