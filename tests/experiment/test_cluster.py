import json
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import metarail
from metarail.core.progress import shown_by
from metarail.experiment.config import read_config
from metarail.studies.tuning.tuner import tune
from tests.experiment.support import (
    TOYS,
    entry,
    gone,
    lines,
    posix_only,
    started,
    timeless,
    toy,
    wait_until,
    written,
)

pytest.importorskip("distributed")
pytestmark = posix_only

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
FAMILY = """
import helpers

@metarail.hookimpl
def metarail_families():
    return [metarail.Family("beside", metarail.Settings, lambda _: Bowl("", helpers.CENTRE))]
"""


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address and process, and two workers, all in a folder of their own."""
    home = tmp_path / "cluster"
    home.mkdir()
    file = home / "scheduler.json"
    with ExitStack() as stack:

        def start(kind, *options):
            arguments = (*LOOPBACK, "--scheduler-file", file, *options)
            module = f"distributed.cli.dask_{kind}"
            silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            return stack.enter_context(started(*arguments, module=module, cwd=home, **silent))

        scheduler = start("scheduler", "--port", 0)
        options = ("--nthreads", 1, "--no-nanny", "--local-directory", home)
        workers = [start("worker", *options) for _ in range(2)]
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, scheduler, workers


def during_the_runs(step):
    """Calls `step(0)` before the first run, and `step(n)` after the nth."""

    @contextmanager
    def display(description, _steps):
        if not description.startswith("Running"):
            yield lambda: None
            return
        done = iter(range(10**6))
        step(next(done))
        yield lambda: step(next(done))

    return shown_by(display)


def refuses_other_code(address, folder):
    from distributed import Client

    with Client(address, set_as_default=False) as client:
        (worker,) = client.nthreads()
        # The worker's new processes now import a copy of metarail with one line more.
        home = Path(metarail.__file__).parent
        copy = shutil.copytree(home, folder / "other" / "metarail")
        with (copy / "core" / "problems" / "problem.py").open("a") as file:
            file.write("# edited\n")
        client.run(lambda: sys.path.insert(0, str(copy.parent)))
        with pytest.raises(metarail.InputError, match=f"{worker} was refused.* other code"):
            metarail.run(toy(), folder / "refused", scheduler=address)
        assert not metarail.load(folder / "refused").runs
        client.run(lambda: sys.path.pop(0))

        client.run(lambda: sys.modules.update(kept=sys.modules["metarail"], metarail=None))
        with pytest.raises(metarail.InputError, match=f"^The Dask worker {worker} cannot import"):
            metarail.run(toy(), folder / "refused", scheduler=address)
        client.run(lambda: sys.modules.update(metarail=sys.modules["kept"]))


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_whatever_dies(tmp_path, cluster):
    address, scheduler, workers = cluster
    mine, log = tmp_path / "mine", tmp_path / "log"
    mine.mkdir()
    (mine / "plugin.py").write_text(TOYS.read_text() + FAMILY)
    (mine / "helpers.py").write_text("CENTRE = 0.5")
    shutil.copy(next(Path(metarail.__file__).parent.rglob("guangzhou-8.toml")), mine / "line.toml")
    section = {"family": "section", "line": "line.toml", "train": "guangzhou-a", "time": 110}
    algorithms = [entry("darts", pause=0.05, log=str(log))]
    config = toy(
        problems=["toy/slope", section, "beside"],
        algorithms=algorithms,
        seeds=8,
        plugins=["plugin.py"],
    )
    local = metarail.run(written(mine, config), tmp_path / "local", jobs=1)
    log.write_text("")
    orphans = []

    def step(done):
        if done == 0:
            shutil.rmtree(mine)
        if done == 4:
            orphans.extend(each.pid for each in workers[0].children())
            workers[0].kill()

    with during_the_runs(step):
        remote = metarail.run(mine / "toy.toml", tmp_path / "remote", scheduler=address)
    assert timeless(remote) == timeless(local)
    assert [run.status for run in remote.runs] == ["ok"] * 24
    assert orphans
    wait_until(lambda: all(map(gone, [*orphans, *lines(log)])))

    algorithms = [entry("trouble", kind, kind=kind) for kind in ("kill", "hang")] + ["darts"]
    config = toy(algorithms=algorithms, seeds=1, timeout=2)
    runs = metarail.run(config, tmp_path / "trouble", scheduler=address).runs
    assert [run.status for run in runs] == ["failed", "timeout", "ok"]

    refuses_other_code(address, tmp_path)

    study = read_config(toy(algorithms=["planted"], tune={"trials": 3, "validation_seeds": 6}))
    assert tune(study, tmp_path / "far", None, address) == tune(study, tmp_path / "near", 1, None)

    stuck = tmp_path / "stuck"
    config = written(tmp_path, toy(algorithms=[entry("trouble", kind="hang", log=str(stuck))]))
    with started("run", config, "--out", tmp_path / "left", "--scheduler", address) as parent:
        wait_until(lambda: lines(stuck))
        parent.kill()
    wait_until(lambda: gone(lines(stuck)[0]))

    lost = pytest.raises(metarail.InputError, match=r"connection to .* was lost")
    with during_the_runs(lambda done: done == 1 and scheduler.kill()), lost:
        config = toy(algorithms=[entry("darts", pause=0.1)], seeds=30)
        metarail.run(config, tmp_path / "lost", scheduler=address)
    assert metarail.load(tmp_path / "lost").runs


def test_a_scheduler_that_is_not_there_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr("metarail.experiment.workers.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(metarail.InputError, match="Cannot reach a Dask scheduler"):
            metarail.run(toy(), tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "metarail.experiment.workers.cluster", raising=False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(metarail.InputError, match=r"metarail\[cluster\]"):
        metarail.run(toy(), tmp_path, scheduler="unused")


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:abc", "http://127.0.0.1:1", "127.0.0.1", ""])
def test_a_malformed_address_is_refused_without_connecting(tmp_path, monkeypatch, address):
    monkeypatch.setattr("metarail.experiment.workers.cluster.Client", None)
    with pytest.raises(metarail.InputError, match="is not a Dask scheduler's address"):
        metarail.run(toy(), tmp_path, scheduler=address)
