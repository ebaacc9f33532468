"""The manual's files, through each command that takes an algorithm."""

import shutil
import tomllib
from pathlib import Path

import pytest

import metarail
from tests.programs.support import (
    has_ended,
    needs_octave,
    wait_until,
    write_manual_files,
)


@pytest.fixture
def study(compiled, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(compiled, tmp_path / "my study"))


@needs_octave
def test_the_manuals_scripts_run_and_solve(cli, tmp_path, monkeypatch):
    write_manual_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    config = tomllib.loads(Path("walk.toml").read_text()) | {"seeds": 1}
    results = metarail.run(config, out="out", jobs=1)
    assert [(run.status, run.evaluations) for run in results.runs] == [("ok", 1000)]
    arguments = ("section/a6-a7", "--algorithm", "walk.m", "--budget", 1000, "--format", "json")
    solved = cli("solve", *arguments, "--param", "batch=10", "--param", "step=0.1").json()
    assert solved["value"] == results.runs[0].trace.objectives[-1, 0]
    assert solved["gap"] < 0.05


@pytest.mark.slow
def test_a_bad_program_fails_alone_and_reading_results_starts_none(study, cli):
    ids = Path("ids").absolute()
    unruly = [
        {"name": deed, "command": ["/bin/sh", "-c", f"exec ./unruly {deed} '{ids}'"]}
        | {"files": ["unruly"]}
        for deed in ("crash", "hang", "flood")
    ]
    Path("cube.py").write_text(
        "import metarail\nclass Cube(metarail.Problem):\n    name = 'cube'\n"
        "    def __init__(self): super().__init__([-1] * 3, [1] * 3)\n"
        "    def score(self, points): return 1 + (points**2).sum(axis=1)\n"
    )
    config = {"problems": ["cube"], "plugins": ["cube.py"], "seeds": 1, "budget": 50, "timeout": 3}
    config["algorithms"] = [*unruly, {"command": ["./climb"]}]
    runs = {run.algorithm: run for run in metarail.run(config, out="out", jobs=1).runs}
    statuses = {name: run.status for name, run in runs.items()}
    assert statuses == {"crash": "failed", "hang": "timeout", "flood": "ok", "climb": "ok"}
    assert "SIGSEGV" in runs["crash"].error
    for deed in ("crash", "hang"):
        assert runs[deed].error.endswith(f"Its last output: about to {deed}")
    pids = [int(each) for each in ids.read_text().split()]
    assert len(pids) == 9
    assert Path("out/output.log").stat().st_size < 11_000
    assert wait_until(lambda: all(map(has_ended, pids)))

    ids.unlink()
    assert len(metarail.load("out").runs) == 4
    for command in ("leaderboard", "export", "report"):
        printed = cli(command, "out")
        assert printed.status == 0, printed.err
    assert not ids.exists()


def test_a_command_is_tuned_and_its_tuned_config_runs(study, cli):
    config = Path("climb.toml")
    text = config.read_text().replace("1000", "60")
    config.write_text(f"{text}\n[tune]\ntrials = 4\nvalidation_seeds = 2\n")
    printed = cli("tune", config, "--out", "tuned", "--jobs", 1)
    assert printed.status == 0, printed.err
    entries = tomllib.loads(Path("tuned/tuned.toml").read_text())["algorithms"]
    assert [entry["command"] for entry in entries] == [["./climb", "{step}"]] * 2
    runs = metarail.run("tuned/tuned.toml", out="again", jobs=1).runs
    assert [run.status for run in runs] == ["ok"] * 4


@pytest.mark.slow
def test_a_command_passes_the_plugin_check_and_its_parameter_matters(study, cli):
    printed = cli("plugin", "check", "climb.toml")
    assert printed.status == 0, printed.out + printed.err
    assert "climb" in printed.out
    solve = ("solve", "section/a6-a7", "--algorithm", "climb", "--config", "climb.toml")
    values = [
        cli(*solve, "--budget", 50, "--param", f"step={step}", "--format", "json").json()["value"]
        for step in (0.001, 0.5)
    ]
    assert values[0] != values[1]
