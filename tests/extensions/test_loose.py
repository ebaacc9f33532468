"""Loose files: with no hook, and with modules beside them."""

import pickle
import shutil
import sys

import pytest

import metarail
from metarail.core.plugins.file_plugin import PluginFile
from metarail.core.plugins.identity import source_digest
from metarail.core.plugins.registry import discover
from metarail.core.search.execute import execute
from tests.search.functions import sphere

pytestmark = pytest.mark.filterwarnings("error::metarail.core.errors.InputWarning")

SEARCH = """
import metarail
import numpy as np
from helpers import start

class MyGWOSearch(metarail.Algorithm):
    def search(self, task, rng):
        import tools.steps
        task.fitness(np.full(task.dimension, start() + tools.steps.STEP))
"""


def folder_with(folder, start=1, step=0.5):
    (folder / "tools").mkdir(parents=True, exist_ok=True)
    (folder / "mine.py").write_text(SEARCH)
    (folder / "helpers.py").write_text(f"def start():\n    return {start}\n")
    (folder / "tools" / "steps.py").write_text("from .figures import STEP\n")
    (folder / "tools" / "figures.py").write_text(f"import helpers\nSTEP = {step}\n")
    (folder / "numpy.py").write_text("raise SystemExit('what is installed should win')")
    return folder / "mine.py"


def loaded(file):
    cls = discover([file]).algorithm("my-gwo-search")
    return execute(sphere(1), cls(), 1, 0).x[0], source_digest(cls)


def test_neighbours_count_and_an_edit_needs_no_restart(tmp_path):
    found = [loaded(folder_with(tmp_path, *each)) for each in ((1, 0.5), (2, 0.5), (2, 0.25))]
    assert [x for x, _ in found] == [1.5, 2.5, 2.25]
    assert len({identity for _, identity in found}) == 3
    elsewhere = folder_with(tmp_path / "elsewhere")
    (elsewhere.parent / "unused.py").write_text("a = 1")
    assert loaded(elsewhere) == found[0]
    assert "helpers" not in sys.modules


def test_neighbours_travel_with_the_file(tmp_path):
    sent = pickle.dumps(PluginFile.read(folder_with(tmp_path / "gone", 3)))
    shutil.rmtree(tmp_path / "gone")
    assert loaded(pickle.loads(sent))[0] == 3.5


def test_a_file_serves_as_an_algorithm_and_its_helpers_line_is_shown(cli, tmp_path):
    printed = cli("solve", "section/a6-a7", "--algorithm", folder_with(tmp_path, "1 / 0"))
    assert printed.status == 1
    assert "ZeroDivisionError: division by zero (helpers.py, line 2)" in printed.err
    assert "return 1 / 0" in printed.err


EVERYTHING = """
import metarail
from metarail_pso import PSO

class Base(metarail.Algorithm): ...
class First(Base):
    def search(self, task, rng): ...
class Variant(PSO): ...
class _Hidden(First): ...

class Bowl(metarail.Problem):
    name = "my/bowl"
    def __init__(self):
        super().__init__([0], [1])
    def score(self, points): ...
class Built(Bowl):
    def __init__(self, settings):
        super().__init__()

FAMILY = metarail.Family("built", metarail.Settings, Built)
READER = metarail.Reader("own", (".own",), lambda path: None)
"""


def test_a_file_with_no_hook_offers_what_it_defines(cli, tmp_path):
    (tmp_path / "all.py").write_text(EVERYTHING)
    plugin = discover([tmp_path / "all.py"]).plugins[-1]
    offered = [*plugin.algorithms, *plugin.problems, *plugin.families, *plugin.readers]
    assert [each.name for each in offered] == ["first", "variant", "my/bowl", "built", "own"]
    with pytest.raises(metarail.InputError, match="holds several algorithms: first, variant"):
        metarail.solve("section/a6-a7", str(tmp_path / "all.py"))
    assert "metarail rank" in cli("run", tmp_path / "all.py").err
