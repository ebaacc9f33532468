import gc
import json
import os
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).parent.parent
# All tests and their workers share one cache, apart from the user's, and it lasts between runs.
os.environ.setdefault("METARAIL_CACHE", str(ROOT / ".metarail_cache"))
# The tests start hundreds of processes. Without stored bytecode, each would compile metarail again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Imports and numba make many objects and little garbage.
gc.set_threshold(100_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def slow(*values):
    """One case of a parametrised test, which only `make test-slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def pytest_collection_finish():
    gc.freeze()
    threadpool_limits(1)  # pytest's own processes already fill the cores


@pytest.fixture(scope="session", autouse=True)
def forked_workers():
    """A worker that starts afresh spends a second on imports, and the tests start hundreds."""
    from tests.forked_workers import ForkedWorker

    with pytest.MonkeyPatch.context() as patch:
        if sys.platform == "linux":
            patch.setattr("metarail.experiment.workers.process.ProcessGroup", ForkedWorker)
        yield


class Printed(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command in this process, at 80 columns."""
    from metarail.cli.main import main

    monkeypatch.setenv("COLUMNS", "80")

    def run(*arguments):
        capsys.readouterr()
        status = 0
        try:
            main([str(each) for each in arguments])
        except SystemExit as stop:
            status = stop.code or 0
        return Printed(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def outside_data():
    """Other people's line and train files, which the project does not distribute."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("third-party line and train files are not present beside the checkout")
    return folder
