import pytest

import metarail
from metarail.analysis import baselines
from metarail.analysis.baselines import write_baselines

PROBLEMS = ["suite/section-3", "suite/section-8", "suite/timetable-3", "suite/timetable-10"]


@pytest.fixture(scope="session")
def whole_runs(tmp_path_factory):
    """A small experiment on the suite, with its traces whole."""
    config = {"problems": PROBLEMS, "algorithms": ["pso", "random"], "seeds": 3, "budget": 400}
    return metarail.run(config, out=tmp_path_factory.mktemp("rivals"), jobs=1)


@pytest.fixture
def packed(whole_runs, tmp_path, monkeypatch):
    """That experiment in place of the shipped baselines, and an empty current folder."""
    path = tmp_path / "baselines.npz"
    write_baselines(whole_runs, path)
    return _in_place_of_shipped(1, path, monkeypatch)


@pytest.fixture(scope="session")
def front_runs(tmp_path_factory):
    problems = ["fronts/timetable-3", "fronts/timetable-6", "fronts/allocation-3"]
    config = {"problems": problems, "algorithms": ["nsga2", "random"], "seeds": 3, "budget": 400}
    return metarail.run(config, out=tmp_path_factory.mktemp("fronts"), jobs=1)


@pytest.fixture
def packed_fronts(front_runs, tmp_path, monkeypatch):
    path = tmp_path / "front-baselines.npz"
    write_baselines(front_runs, path)
    return _in_place_of_shipped(2, path, monkeypatch)


def _in_place_of_shipped(objectives, path, monkeypatch):
    usual = baselines.shipped_path
    monkeypatch.setattr(
        baselines, "shipped_path", lambda k=1: path if k == objectives else usual(k)
    )
    monkeypatch.chdir(path.parent)
    return path
