"""Which problems count as one, and the config's key `independent_seeds`."""

import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

import metarail
from metarail.analysis.dependence import clusters_of
from metarail.experiment.config import read_config
from metarail.experiment.plan import make_plan
from tests.output.made_up import three_problems

TABLE = {"family": "section", "train": "contest-2015", "from": 1, "to": 2, "slack": 0.1}
SECTIONS = [
    TABLE | {"line": "yizhuang"},
    TABLE | {"line": "yizhuang", "from": 2, "to": 3, "slack": 0.2},
    TABLE | {"line": "generated-2-1"},
]
CONFIG = {"problems": SECTIONS, "algorithms": ["random", "pso"], "seeds": 2, "budget": 20}


class Bowl(metarail.Problem):
    def __init__(self, size, independent=False):
        super().__init__([-size], [size])
        self.name, self.independent = f"bowl/{size}", independent

    def score(self, points):
        return points[:, 0] ** 2


def records(problems):
    return [
        each.record for each in make_plan(read_config(CONFIG | {"problems": problems})).problems
    ]


@pytest.mark.slow
def test_problems_are_grouped_by_their_definitions():
    others = ["suite/section-3", "suite/section-10", "timetable/batong-single"]
    found = records([*SECTIONS, *others, Bowl(1), Bowl(2), Bowl(3, independent=True)])
    by_family = [[0, 1, 2], [3], [4], [5], [6, 7], [8]]
    assert clusters_of(found, False) == (by_family, by_family)
    alone = [[index] for index in range(9)]
    assert clusters_of(found, True) == (alone, [[0, 1], *alone[2:]])


def test_bbob_functions_are_independent():
    pytest.importorskip("ioh")
    assert clusters_of(records(["bbob/f1-d2", "bbob/f1-d2-i2"]), False).related == [[0], [1]]


def test_an_older_store_knows_the_suite_by_its_names():
    names = ("suite/delay-1", "suite/delay-2", "delay/peak", "delay/30-stops")
    old = replace(three_problems().problems[0], family="delay", independent=None)
    found = clusters_of([replace(old, name=each) for each in names], False)
    assert found.related == [[0], [1], [2, 3]]


@pytest.mark.slow
def test_independent_seeds_are_never_mixed_with_shared_ones(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    shared = metarail.run(CONFIG, "out", jobs=1)
    board = metarail.leaderboard(shared)
    assert board["overall"][0]["counted_once"] == [[each.name for each in shared.problems]]
    assert "these 3 problems as 1: within section" in board["notices"][0]
    assert "set independent_seeds = true" in board["notices"][0]

    own = metarail.run(CONFIG | {"independent_seeds": True}, "out", jobs=1)
    assert len({run.seed for run in own.runs} - {0, 1}) == 6 and own.seeds == [0, 1]
    assert not {r.value for r in own.runs} & {r.value for r in shared.runs if r.value}
    (notice,) = metarail.leaderboard("out")["notices"]
    assert "these 3 problems as 2: in section, some share a line" in notice
    with pytest.raises(metarail.InputError, match=r"independent_seeds = true and .* without"):
        metarail.leaderboard(shared, own)

    run = own.runs[-1]
    assert metarail.solve(SECTIONS[-1], run.algorithm, run.seed, 20).x.tolist() == run.x.tolist()
    assert cli("share", "out", "--out", "shared").status == 0
    (config,) = Path("shared").glob("*.toml")
    assert tomllib.loads(config.read_text("utf-8"))["independent_seeds"]

    # Both sets of runs stay in the store, so nothing is computed again.
    for config, before in ((CONFIG | {"independent_seeds": True}, own), (CONFIG, shared)):
        assert metarail.run(config, "out", jobs=1).rows() == before.rows()
