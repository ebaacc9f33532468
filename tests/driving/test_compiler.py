"""The cache of machine code: what makes it compile again, and what must not."""

import sys
import types

import numpy as np
import pytest

CALLEE = """
from typing import NamedTuple
import numpy as np
from metarail.core.driving.compiler import inlined
SCALE, TABLE, UNUSED = 2.0, np.array([1.0, 5.0]), 0
class Pair(NamedTuple):
    first: float
    second: float
@inlined
def scaled(x):
    "Twice."
    return SCALE * x + TABLE[0]
"""
CALLER = """
import callee
from metarail.core.driving.compiler import compiled
@compiled
def total(pair):
    return callee.scaled(pair.first) + 100
"""


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Define both modules afresh. Give the result, and whether its code came from the disk."""
    monkeypatch.setenv("METARAIL_CACHE", str(tmp_path / "cache"))

    def run(old="", new=""):
        for name, source in (("callee", CALLEE), ("caller", CALLER)):
            monkeypatch.setitem(sys.modules, name, types.ModuleType(name))
            exec(source.replace(old, new), vars(sys.modules[name]))
        total = sys.modules["caller"].total
        return total(sys.modules["callee"].Pair(3.0, 4.0)), bool(total.stats.cache_hits)

    assert run() == (107, False)
    return run


def test_a_change_in_what_a_function_reaches_compiles_it_again(call):
    assert call("SCALE * x", "SCALE / x") == (pytest.approx(101 + 2 / 3), False)
    assert call("= 2.0", "= 3.0") == (110, False)
    assert call("[1.0,", "[2.0,") == (108, False)
    assert call("first: float\n    second", "second: float\n    first") == (109, False)
    assert call() == (107, True)
    assert call("= 2.0", "= 3.0") == (110, True)


def test_a_change_elsewhere_compiles_nothing(call):
    assert call("Twice.", "Two times.") == (107, True)
    assert call("5.0]), 0", "5.0]), 1\n\n# Moved down.") == (107, True)


def test_a_damaged_file_is_compiled_again_and_replaced(call, tmp_path):
    (path,) = (tmp_path / "cache" / "compiled").iterdir()
    whole = path.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:-900] + bytes(900)):
        path.write_bytes(damaged)
        assert call() == (107, False)
    assert call() == (107, True)


def test_a_cache_that_cannot_be_written_costs_only_time(call, tmp_path, monkeypatch):
    (path,) = (tmp_path / "cache" / "compiled").iterdir()
    path.unlink()
    path.mkdir()
    assert call() == (107, False)
    assert list(path.parent.iterdir()) == [path]
    (tmp_path / "file").touch()
    monkeypatch.setenv("METARAIL_CACHE", str(tmp_path / "file"))
    assert call() == (107, False)


def test_closures_that_differ_only_in_a_value_are_kept_apart(tmp_path, monkeypatch):
    from metarail.core.driving.compiler import compiled

    monkeypatch.setenv("METARAIL_CACHE", str(tmp_path))

    def times(factor):
        return compiled(lambda x: factor * x)

    assert [times(factor)(np.int64(5)) for factor in (2, 3, 2, 3)] == [10, 15, 10, 15]
