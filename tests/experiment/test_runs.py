import json
import subprocess
import sys

import pytest

import metarail
from tests.experiment.support import TOYS, entry, lines, posix_only, timeless, toy, written


def test_runs_are_complete_in_order_and_measured_against_the_reference(tmp_path):
    problems = ["toy/bowl", "toy/slope", "toy/unknown", "odd/walled"]
    config = toy(problems=problems, algorithms=["darts", entry("trouble", kind="return")])
    results = metarail.run(config, tmp_path)
    assert timeless(metarail.load(tmp_path)) == timeless(results)
    assert [(run.problem, run.seed) for run in results.runs if run.algorithm == "darts"] == [
        (problem, seed) for problem in problems for seed in range(3)
    ]
    assert {(run.algorithm, run.evaluations) for run in results.runs} == {
        ("darts", 50),
        ("trouble", 1),
    }
    assert results.skipped == [("toy/slope", "trouble", "handles only one objective")]
    runs = {name: [run for run in results.runs if run.problem == name] for name in problems}
    for run in runs["toy/bowl"]:
        assert run.feasible
        assert run.value == pytest.approx(1 + (run.x**2).sum())
        assert run.gap == pytest.approx(run.value - 1)
    for run in runs["toy/slope"]:
        assert run.x.shape[1] == 2
        # Under the corner (1.1, 1.1) the reference's staircase covers 1.21 - 0.505.
        assert run.gap == pytest.approx(1 - run.value / 0.705)
    assert min(run.gap for run in runs["toy/unknown"]) == 0
    assert {(r.status, r.feasible, r.value, r.gap) for r in runs["odd/walled"]} == {
        ("ok", False, None, None)
    }


def test_neither_workers_nor_neighbours_change_a_run(tmp_path):
    config = toy(
        problems=["section/a6-a7", "toy/bowl"], algorithms=["pso", "binary-ga"], budget=200
    )
    alone = timeless(metarail.run(config, tmp_path / "one", jobs=1))
    config.update(
        problems=["toy/bowl", "toy/shifted", "section/a6-a7"],
        algorithms=["binary-ga", "darts", "pso"],
        seeds=[2, 9, 0, 1],
    )
    crowded = timeless(metarail.run(config, tmp_path / "two", jobs=2))
    assert len(alone) == 12
    assert alone == {key: crowded[key] for key in alone}


@pytest.mark.filterwarnings("ignore:This folder no longer shows")
def test_only_new_runs_are_computed_and_old_ones_never_mix_in(tmp_path):
    log, plugin = tmp_path / "log", tmp_path / "mine.py"
    plugin.write_text(TOYS.read_text())

    def computed(label="darts", batch=7, **changes):
        log.write_text("")
        algorithms = [entry("darts", label, batch=batch, log=str(log))]
        config = toy(algorithms=algorithms, plugins=[plugin], **changes)
        results = metarail.run(config, tmp_path / "out", jobs=1)
        assert len(results.runs) == config["seeds"]
        assert {(r.algorithm, r.evaluations) for r in results.runs} == {(label, config["budget"])}
        return len(lines(log))

    assert computed() == 3
    assert computed() == 0
    assert computed(seeds=5) == 2
    assert computed(label="renamed", seeds=2, timeout=60) == 0
    assert computed(batch=8) == 3
    assert computed(budget=51) == 3
    assert computed() == 0
    plugin.write_text(TOYS.read_text() + "# edited\n")
    assert computed() == 3


def test_a_changed_problem_definition_is_another_problem(tmp_path):
    table = {"family": "section", "name": "mine", "line": "guangzhou-8", "train": "guangzhou-a"}
    values = [
        metarail.run(toy(problems=[{**table, "time": time}], seeds=1, budget=500), tmp_path)
        .runs[0]
        .value
        for time in (110, 130)
    ]
    assert values[1] < 18.6 < values[0]


@posix_only
def test_a_bad_run_fails_alone_and_is_retried(cli, tmp_path):
    causes = {
        "raise": "ValueError: out of ideas (toys.py, line",
        "exit": "exited with status 7",
        "fork": "exited with status 7",
        "kill": "killed by SIGKILL",
        "interrupt": "KeyboardInterrupt",
        "hang": "timeout of 2 s",
    }
    cure, log, out = tmp_path / "cure", tmp_path / "log", tmp_path / "out"
    algorithms = [entry("trouble", kind, kind=kind, cure=str(cure)) for kind in causes]
    algorithms.append(entry("darts", log=str(log)))
    config = written(tmp_path, toy(algorithms=algorithms, seeds=1, timeout=2))

    printed = cli("run", config, "--out", out, "--jobs", 1)
    assert printed.status == 1
    assert "6 of 7 runs failed" in printed.err
    runs = {run.algorithm: run for run in metarail.load(out).runs}
    assert runs["darts"].status == "ok"
    for kind in ("raise", "exit", "kill", "hang"):
        assert (runs[kind].evaluations, runs[kind].trace.objectives.tolist()) == (1, [[13]])
    for kind, cause in causes.items():
        assert runs[kind].status == ("timeout" if kind == "hang" else "failed")
        assert runs[kind].value is None
        assert cause in runs[kind].error
        assert cause in " ".join(printed.out.split())

    cure.touch()
    assert cli("run", config, "--out", out, "--jobs", 1).status == 0
    assert len(lines(log)) == 1


def test_solve_repeats_a_run_in_a_worker_and_says_how_that_died(cli, tmp_path):
    config = written(tmp_path, toy(algorithms=[entry("trouble", "dies", kind="exit")]))
    printed = cli("solve", "toy/bowl", "--config", config, "--algorithm", "dies")
    assert printed.status == 1
    assert "after 1 evaluation" in printed.err and "exited with status 7" in printed.err

    class Hashing(metarail.Algorithm):
        def search(self, task, rng):
            task.fitness([hash("text") % 1000 / 1000, 0, 0])

    seen = []
    config = toy(algorithms=[Hashing], seeds=2)
    results = metarail.run(config, tmp_path, 1, watch=lambda read: seen.append(len(read().runs)))
    assert seen == [1, 2]
    assert metarail.solve("toy/bowl", Hashing, plugins=TOYS).value == results.runs[0].value


def test_a_problem_that_raises_fails_only_its_own_runs(tmp_path):
    runs = metarail.run(toy(problems=["odd/broken", "toy/bowl"], seeds=1), tmp_path, jobs=1).runs
    assert [run.status for run in runs] == ["failed", "ok"]
    assert "no score today" in runs[0].error


def test_workers_compute_on_one_thread(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    config = toy(algorithms=[entry("trouble", kind="threads")], seeds=1)
    assert metarail.run(config, tmp_path).runs[0].error.startswith("ValueError: {1}")


def test_prints_stay_out_of_json_and_files_in_the_working_folder_shadow_nothing(tmp_path):
    written(tmp_path, toy(algorithms=[entry("trouble", kind="print")], seeds=1))
    (tmp_path / "numpy.py").write_text("raise SystemExit(9)")
    command = [sys.executable, "-P", "-m", "metarail", "run", "toy.toml", "--format", "json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)
    assert "greeting" in done.stderr and "from Python" not in done.stderr
    log = (tmp_path / "results" / "toy" / "output.log").read_text()
    assert log.startswith("== trouble on ") and log.endswith("from Python\nfrom C\n")
    assert len(metarail.load(tmp_path / "results" / "toy").runs) == 1


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        f"import metarail\nprint('once')\nprint(metarail.run({toy()!r}, jobs=2))\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "once\n<Results 'experiment': 3 runs, 0 failed>\n", done.stderr


def test_an_installed_plugin_edited_under_a_running_python_is_not_mistaken_for_the_old(
    tmp_path, monkeypatch
):
    module, info = tmp_path / "edited_toys.py", tmp_path / "edited_toys-1.dist-info"
    module.write_text(TOYS.read_text())
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: edited-toys\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[metarail]\ntoys = edited_toys\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert metarail.run(toy(plugins=[], seeds=1), tmp_path / "out").runs[0].status == "ok"
    module.write_text(TOYS.read_text() + "# edited\n")
    old, new = metarail.run(toy(plugins=[], seeds=2), tmp_path / "out").runs
    assert (old.status, new.status) == ("ok", "failed")
    assert "other code for darts" in new.error
