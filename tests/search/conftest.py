import sys
import textwrap

import pytest

HEAD = """\
import numpy as np
import metarail

class Walk(metarail.Algorithm):
    name = "walk"

    def search(self, task, rng):
        while True:
            task.evaluate(task.from_unit(rng.random((10, task.dimension))))

class Bowl(metarail.Problem):
    name = "my/bowl"

    def __init__(self):
        super().__init__([-1, -1], [1, 1])

    def score(self, points):
        return 1 + (points**2).sum(axis=1)

"""


@pytest.fixture
def plugin_file(tmp_path):
    """Write a loose plugin, in which `Walk` and `Bowl` are defined and the lists are offered."""

    def write(body="", algorithms=None, problems=None, name="mine.py"):
        text = HEAD + textwrap.dedent(body)
        for hook, offer in (("algorithms", algorithms), ("problems", problems)):
            if offer:
                text += f"\n@metarail.hookimpl\ndef metarail_{hook}():\n    return {offer}\n"
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Make modules in `tmp_path` look like installed plugins."""
    installed = []

    def register(module):
        info = tmp_path / f"{module}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {module}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[metarail]\nsame = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)
        installed.append(module)

    yield register
    for module in installed:
        sys.modules.pop(module, None)
