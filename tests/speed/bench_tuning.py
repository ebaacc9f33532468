"""What pruning saves, and what it costs on seeds that neither study saw."""

import tempfile
from pathlib import Path

import metarail
from metarail.analysis import statistics
from metarail.experiment.config import read_config
from metarail.studies.tuning.tuner import tune
from tests.speed.timing import Row

CONFIG = {"problems": ["allocation/a1-a14"], "algorithms": ["pso"], "seeds": 20, "budget": 1000}


def measure():
    studies, gaps = {}, {}
    for prune in (True, False):
        table = {"trials": 100, "prune": prune, "validation_seeds": 40, "ablation": False}
        with tempfile.TemporaryDirectory() as folder:
            tuning = tune(read_config({**CONFIG, "tune": table}), Path(folder), None, None)
            runs = metarail.load(folder).runs
        studies[prune] = tuning.algorithms[0]
        gaps[prune] = [run.gap for run in runs if run.algorithm == "pso (tuned)"]
    # Invalid trials need no runs either, so the study is compared with itself unpruned.
    used, full = studies[True].runs, studies[True].runs_without_pruning
    saved = f"{1 - used / full:.0%} ({used} of {full} needed; {studies[False].runs} unpruned)"
    yield Row("runs saved in 100 trials of pso", saved, "50%", used <= full / 2)
    pruned, unpruned = statistics.median(gaps[True]), statistics.median(gaps[False])
    p = statistics.paired_test(gaps[True], gaps[False])
    yield Row(
        "winner's gap on 40 held-out seeds",
        f"{pruned:.3%} against {unpruned:.3%} unpruned (p {p:.2f}); "
        f"defaults {studies[True].validation.default_gap:.3%}",
        "no significant loss",
        p > statistics.LEVEL or pruned <= unpruned,
    )
