"""A worker compiles the later families while the command compiles the first."""

from contextlib import closing

import pytest

import metarail
from metarail.experiment.workers import pools
from metarail.experiment.workers.job import PackedProblem
from tests.experiment.support import wait_until


def test_only_families_that_are_new_to_the_cache_are_sent_ahead(tmp_path, monkeypatch):
    sent = []
    monkeypatch.setattr(
        pools.LocalPool, "compile_ahead", lambda _, problems, __: sent.append([*problems])
    )
    monkeypatch.setattr("metarail.experiment.runner.cache", Memory())
    problems = ["section/a6-a7", "allocation/a6-a8", "allocation/a1-a14", "delay/a4-10s"]
    config = {"problems": problems, "algorithms": ["random"], "seeds": 1, "budget": 5}
    for out in ("first", "second"):
        metarail.run(config, out=tmp_path / out, jobs=1)
    assert [[each.name for each in call] for call in sent] == [
        ["delay/a4-10s", "allocation/a6-a8"],
        [],
    ]


class Memory(dict):
    def read(self, kind, key):
        return self.get((kind, key))

    def write(self, kind, key, data):
        self[kind, key] = data


@pytest.mark.slow
def test_the_worker_fills_the_cache_and_passes_over_a_faulty_problem(tmp_path, monkeypatch):
    monkeypatch.setenv("METARAIL_CACHE", str(tmp_path))
    monkeypatch.setattr(pools, "usable_cores", lambda: 2)
    problems = [PackedProblem(name, 1, None, (), True) for name in ("none", "allocation/a6-a8")]
    with closing(pools.LocalPool(1)) as pool:
        pool.compile_ahead(problems, ())
        wait_until(lambda: any(tmp_path.glob("compiled/*.bin")))
