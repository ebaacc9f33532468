import json
import os
import site
import subprocess
import tomllib
import venv
from runpy import run_path

import numpy as np
import pytest

import metarail
from metarail.core.plugins.registry import discover
from metarail.core.search.execute import execute
from tests.search.functions import sphere, zdt1


@pytest.mark.slow
def test_the_package_builds_installs_and_reaches_the_leaderboard(cli, tmp_path):
    package, environment = tmp_path / "my-search", tmp_path / "environment"
    assert "pip install -e" in cli("plugin", "new", "my-search", "--out", package).out
    venv.create(environment, symlinks=os.name != "nt")
    python = environment / ("Scripts" if os.name == "nt" else "bin") / "python"

    def run(*arguments):
        done = subprocess.run(
            [python, *arguments], cwd=tmp_path, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    # The scratch environment sees this one's packages, so nothing is downloaded.
    packages = run("-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip()
    lines = (f"import site; site.addsitedir({each!r})\n" for each in site.getsitepackages())
    (tmp_path / packages / "outer.pth").write_text("".join(lines))
    run("-m", "pip", "--isolated", "install", "--no-index", "--no-build-isolation", package)

    listed = json.loads(run("-m", "metarail", "list", "algorithms", "--format", "json"))
    assert "my-search" in [each["name"] for each in listed]
    assert "1 passed" in run("-m", "pytest", "-q", package)
    board = run("-m", "metarail", "run", package / "compare.toml", "--jobs", "2")
    assert "my-search" in board
    assert "my-search" not in discover().algorithm_names()


@pytest.mark.parametrize("name", ["Tabu_2", "none", "test-search", "class"])
def test_awkward_names_still_make_a_plugin_that_passes(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    files = cli("plugin", "new", name, "--format", "json").json()["files"]
    (module,) = (each for each in files if each.endswith("__init__.py"))
    assert cli("plugin", "check", module, "--format", "json").json()[-1]["name"] == name


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("../up", "cannot name a plugin"),
        ("2opt", "cannot name a plugin"),
        ("my search", "cannot name a plugin"),
        ("cma-es", "already uses the name"),
        ("ga", "already uses the name"),
        ("taken", "already exists"),
    ],
)
def test_bad_names_are_refused_and_nothing_is_written(cli, tmp_path, monkeypatch, name, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "README.md").write_text("mine")
    printed = cli("plugin", "new", name)
    assert printed.status == 2
    assert message in printed.err
    assert [each.read_text() for each in tmp_path.rglob("*.*")] == ["mine"]


def written_algorithm(cli, folder, *options):
    assert cli("plugin", "new", "mine", "--out", folder, *options).status == 0
    (cls,) = run_path(folder / "metarail_mine/__init__.py")["metarail_algorithms"]()
    return cls


def test_the_plain_algorithm_paces_its_steps_by_the_budget(cli, tmp_path):
    cls = written_algorithm(cli, tmp_path)
    for budget in (400, 4000):
        problem, spreads = sphere(), []
        function = problem.function
        problem.function = lambda x, f=function, s=spreads: s.append(x.std(axis=0).mean()) or f(x)
        execute(problem, cls(), budget, 0)
        assert spreads[-1] == pytest.approx(10 * 0.3 * 0.01, rel=0.5)


@pytest.mark.parametrize(
    "name", ["pso", "adaptive-pso", "mopso", "binary-ga", "island-ga", "nsga2"]
)
def test_a_variant_differs_from_its_parent_and_is_compared_with_it(cli, tmp_path, name):
    cls, parent = written_algorithm(cli, tmp_path, "--from", name), discover().algorithm(name)
    assert cls.__bases__ == (parent,)
    problem = sphere() if 1 in cls.objectives else zdt1()
    assert not np.array_equal(*(execute(problem, each(), 1000, 0).x for each in (cls, parent)))
    assert tomllib.loads((tmp_path / "compare.toml").read_text())["algorithms"] == ["mine", name]
    project = tomllib.loads((tmp_path / "pyproject.toml").read_text())["project"]
    assert project["dependencies"] == ["metarail", "numpy"]


@pytest.mark.parametrize("parent", ["pso", "mopso"])
def test_a_variant_passes_its_own_test_and_its_comparison_runs(cli, tmp_path, parent):
    metarail.check_algorithm(written_algorithm(cli, tmp_path, "--from", parent))
    config = tomllib.loads((tmp_path / "compare.toml").read_text())
    config |= {"plugins": [str(tmp_path / "metarail_mine/__init__.py")], "seeds": 1, "budget": 100}
    runs = metarail.run(config, tmp_path / "results", jobs=1).runs
    assert [each.status for each in runs] == ["ok"] * 6


@pytest.mark.parametrize(
    ("parent", "message"), [("cma-es", "These have: adaptive-pso, binary-ga"), ("psoo", "'pso'")]
)
def test_a_parent_that_is_unknown_or_has_no_steps_is_refused(cli, tmp_path, parent, message):
    printed = cli("plugin", "new", "mine", "--from", parent, "--out", tmp_path / "mine")
    assert printed.status == 2
    assert message in " ".join(printed.err.split())
    assert not list(tmp_path.iterdir())
