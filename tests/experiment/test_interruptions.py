import signal

import pytest

import metarail
from tests.experiment.support import (
    entry,
    gone,
    lines,
    posix_only,
    started,
    stored_runs,
    timeless,
    toy,
    wait_until,
    written,
)

pytestmark = posix_only


@pytest.mark.slow
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_experiment_keeps_its_runs_and_leaves_no_worker(cli, tmp_path, stop):
    out, cure, stuck, log = (tmp_path / name for name in ("out", "cure", "stuck", "log"))
    hang = entry("trouble", kind="hang", cure=str(cure), log=str(stuck))
    config = written(tmp_path, toy(algorithms=[entry("darts", log=str(log)), hang], seeds=4))
    with started("run", config, "--out", out, "--jobs", 2) as parent:
        wait_until(lambda: lines(stuck) and stored_runs(out) == 4)
        second = cli("run", config, "--out", out)
        assert second.status == 2
        assert "another metarail process" in second.err
        workers = [each.pid for each in parent.children()]
        parent.send_signal(signal.Signals[stop])
        _, said = parent.communicate(timeout=20)
        wait_until(lambda: all(map(gone, workers)), seconds=20)
    assert len(workers) == 2
    if stop == "SIGINT":
        assert parent.returncode == 130
        assert f"to resume, run:\n  metarail run {config} --out {out} --jobs 2\n" in said
        assert "Traceback" not in said
    assert stored_runs(out) == 4

    cure.touch()
    resumed = metarail.run(config, out, jobs=1)
    assert len(lines(log)) == 4
    assert timeless(resumed) == timeless(metarail.run(config, tmp_path / "whole", jobs=1))


def test_a_full_disk_is_explained_and_costs_no_stored_run(tmp_path):
    out, config = tmp_path / "out", written(tmp_path, toy(seeds=60))

    def small_disk():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    with started("run", config, "--out", out, "--jobs", 1, preexec_fn=small_disk) as parent:
        _, said = parent.communicate(timeout=90)
    assert parent.returncode == 2
    assert "the disk is full" in said
    assert "Traceback" not in said
    kept = metarail.load(out)
    assert 0 < len(kept.runs) < 60
    resumed = metarail.run(config, out, jobs=1)
    assert len(resumed.runs) == 60
    assert resumed.rows()[: len(kept.runs)] == kept.rows()
