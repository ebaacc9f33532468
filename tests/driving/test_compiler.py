"""The cache of machine code: what makes it compile again, and what must not."""

import sys
import types

import numba
import numpy as np
import pytest
from numba.core.bytecode import FunctionIdentity
from numba.core.compiler import CompileResult
from numba.core.typing.templates import builtin_registry

from metarail.core.driving import code_cache
from metarail.core.driving.compiler import compiled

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
    monkeypatch.setenv("METARAIL_CACHE", str(tmp_path))

    def times(factor):
        return compiled(lambda x: factor * x)

    assert [times(factor)(np.int64(5)) for factor in (2, 3, 2, 3)] == [10, 15, 10, 15]


IMPORTS = "import math, numba, numpy as np\nfrom numba.extending import *\n"
FOLLOWED = {
    "a module named like a standard one": "@numba.njit\ndef helper(x): return x * EDIT",
    "jitable": "@register_jitable\ndef helper(x): return math.sqrt(x * x) * np.float64(EDIT)",
    "recursion": "@numba.njit\ndef helper(x): return EDIT * x if x < 4 else helper(x - 1)",
    "a signature": "@numba.njit('fEDIT(fEDIT)')\ndef helper(x): return x / 7",
    "a local's type": "@numba.njit(locals={'y': numba.fEDIT})\ndef helper(x): y = x / 7; return y",
}
NOT_FOLLOWED = {
    "vectorize": "@numba.vectorize\ndef helper(x): return x * EDIT",
    "overload": "def helper(x): pass\noverload(helper)(lambda x: lambda x: x * EDIT)",
    "intrinsic": """
@intrinsic
def helper(context, x):
    return x(x), lambda context, builder, *_: context.get_constant(x, EDIT)
""",
    "class": """
@numba.experimental.jitclass([])
class Scale:
    def __init__(self): pass
    def of(self, x): return x * EDIT
helper = numba.njit(lambda x: Scale().of(x))
""",
}


@pytest.fixture
def edited(tmp_path, monkeypatch):
    """Define a helper in a user's profile.py, and call it. Give the result, and if it was saved."""
    monkeypatch.setenv("METARAIL_CACHE", str(tmp_path))

    def run(source, edit):
        profile = types.ModuleType("profile")
        monkeypatch.setitem(sys.modules, "profile", profile)
        exec(IMPORTS + source.replace("EDIT", edit), vars(profile))
        caller = compiled(lambda x: profile.helper(x))
        return caller(3.0), bool(caller.stats.cache_hits)

    return run


@pytest.mark.parametrize("kind", [*FOLLOWED, *NOT_FOLLOWED])
def test_an_edit_to_any_kind_of_helper_gives_the_new_result(edited, kind):
    source = (FOLLOWED | NOT_FOLLOWED)[kind]
    (first, _), (second, _) = edited(source, "4"), edited(source, "8")
    assert first != second
    assert edited(source, "4") == (first, kind in FOLLOWED)


@pytest.mark.parametrize(
    ("overload", "use"),
    [
        ("overload(np.i0)", "np.i0(x)"),
        ("overload(np.i0); alias = np.i0", "alias(x)"),
        ("overload_method(numba.types.Float, 'scaled')", "x.scaled()"),
        ("overload(__import__('operator').neg)", "-x"),
    ],
)
def test_code_that_may_use_an_overload_of_a_library_is_not_saved(overload, use, monkeypatch):
    user = {"__name__": "user"}
    exec(IMPORTS + f"helper = numba.njit(lambda x: {use})", user)
    for part in ("functions", "attributes", "globals"):  # so that numba forgets the overload
        monkeypatch.setattr(builtin_registry, part, list(getattr(builtin_registry, part)))
    exec(f"register = {overload}\nregister(lambda x: lambda x: 2 * x)", user)
    with pytest.raises(TypeError, match="overload"):
        code_cache._Description().of(user["helper"])


def test_a_constant_that_changed_after_its_reader_was_compiled_spoils_no_later_process(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("METARAIL_CACHE", str(tmp_path))
    notebook = {"compiled": compiled, "__name__": "notebook", "SCALE": 2}
    helper, caller = "helper = compiled(lambda: SCALE)", "caller = compiled(lambda: helper())"
    exec(f"{helper}; helper(); SCALE = 3; {caller}; caller()", notebook)
    exec(f"{helper}; {caller}", notebook)
    assert notebook["caller"]() == 3


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (CompileResult, "_rebuild"),
        (CompileResult, "_reduce"),
        (numba.core.runtime, "rtsys"),
        (numba.core.serialize, "dumps"),
    ],
)
def test_if_numba_moves_a_private_name_code_is_compiled_with_a_warning(
    call, monkeypatch, owner, name
):
    monkeypatch.setattr(code_cache, "_numba_has_changed", False)
    # numba's own imports of these are done by now.
    monkeypatch.delattr(owner, name)
    with pytest.warns(RuntimeWarning, match="cannot save compiled code") as warned:
        assert [call(), call("= 2.0", "= 3.0"), call()][1:] == [(110, False), (107, False)]
    assert len(warned) == 1


@pytest.mark.parametrize(
    "use", [code_cache._name_code_uniquely, lambda: code_cache.attach(types.SimpleNamespace())]
)
def test_a_private_name_that_is_only_set_is_missed_too(use, monkeypatch):
    monkeypatch.setattr(code_cache, "_numba_has_changed", False)
    monkeypatch.delattr(FunctionIdentity, "_unique_ids")
    with pytest.warns(RuntimeWarning, match="cannot save compiled code"):
        use()
