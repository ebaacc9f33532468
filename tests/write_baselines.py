"""Write the shipped baselines: `python -m tests.write_baselines [FOLDER ...]`.

Runs of an unchanged algorithm are kept, and so are those in the folders. The rest are computed in
results/baselines, which can take hours; after an interruption, run it again. Each problem is built,
so that the files get today's references.
"""

import sys
from dataclasses import replace
from pathlib import Path

import metarail
from metarail.analysis import baselines
from metarail.experiment.config import read_config
from metarail.experiment.plan import make_plan
from tests.conftest import ROOT

SUITES = {1: "suite/*", 2: "fronts/*"}
ALGORITHMS = {
    1: [
        *("hybrid", "cma-es", "l-shade", "annealing", "binary-ga", "island-ga", "nsga2", "pso"),
        *("adaptive-pso", "random", "diagonal", "pymoo-ga", "pymoo-de", "pymoo-pso", "arrde"),
    ],
    2: [
        *("nsga2", "sms-emoa", "mopso", "random", "diagonal"),
        *("pymoo-nsga2", "pymoo-spea2", "pymoo-moead"),
    ],
}
SEEDS, BUDGET = list(range(10)), 10_000


def by_fingerprints(results):
    problems = {each.name: each.fingerprint for each in results.problems}
    algorithms = {each.label: each.fingerprint for each in results.algorithms}
    return {
        (problems[run.problem], algorithms[run.algorithm], run.seed): run
        for run in results.runs
        if run.status == "ok" and run.budget == BUDGET
    }


def write(objectives, folders):
    config = {"problems": [SUITES[objectives]], "seeds": SEEDS, "budget": BUDGET}
    plan = make_plan(read_config(config | {"algorithms": ALGORITHMS[objectives]}))
    path = baselines.shipped_path(objectives)
    sources = [baselines.shipped(objectives)] if path.exists() else []
    sources += [each for each in folders if each.problems[0].objectives == objectives]
    known = {key: run for each in sources for key, run in by_fingerprints(each).items()}
    for algorithm in plan.algorithms:
        seeds = [
            seed
            for seed in SEEDS
            if any((p.fingerprint, algorithm.fingerprint, seed) not in known for p in plan.problems)
        ]
        if seeds:
            out = ROOT / "results" / "baselines" / f"{algorithm.label}-{objectives}"
            keys = {"algorithms": [algorithm.label], "seeds": seeds}
            sources.append(metarail.run(config | keys, out=out))
            known |= by_fingerprints(sources[-1])
    runs = [
        replace(known[problem.fingerprint, algorithm.fingerprint, seed], algorithm=algorithm.label)
        for problem in plan.problems
        for algorithm in plan.algorithms
        for seed in SEEDS
    ]
    provenance = {key: value for each in sources for key, value in each.provenance.items()}
    versions = {k: v for each in sources for k, v in each.provenance["versions"].items()}
    whole = replace(
        sources[-1],
        problems=[each.record for each in plan.problems],
        algorithms=[each.record for each in plan.algorithms],
        seeds=SEEDS,
        runs=runs,
        provenance=provenance | {"config": plan.config.text, "versions": versions},
    )
    baselines.write_baselines(whole, path)
    print(f"{path.name}: {len(runs):,} runs in {path.stat().st_size / 1e6:.1f} MB.")


if __name__ == "__main__":
    given = [metarail.load(Path(each)) for each in sys.argv[1:]]
    for count in SUITES:
        write(count, given)
