"""Commands that an installed package adds."""

import sys

import pytest

MODULE = '''
import metarail

def greet(name: str, times: int = 1):
    """Say hello."""
    if name == "nobody":
        raise metarail.InputError("Name somebody.")
    print(f"Hello {name}. " * times)

number = 3
'''
ENTRY_POINTS = """
[metarail.commands]
greet = greeter:greet
list = greeter:greet
absent = greeter:absent
number = greeter:number
"""


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    (tmp_path / "greeter.py").write_text(MODULE)
    (record := tmp_path / "greeter-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: greeter\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("greeter", None)


def test_it_runs_and_its_errors_are_ours(cli):
    assert tuple(cli("greet", "Ada", "--times", 2)) == (0, "Hello Ada. Hello Ada. \n", "")
    assert tuple(cli("greet", "nobody")) == (2, "", "Error: Name somebody.\n")


def test_a_broken_one_hides_no_other(cli):
    printed = cli("--help")
    assert printed.status == 0 and "Say hello." in printed.out and "reproduce" in printed.out
    assert "command absent of the plugin greeter failed to load" in printed.err
    printed = cli("number")
    assert printed.status == 2 and "greeter:number is not a function" in printed.err


def test_a_built_in_command_is_not_replaced_and_imports_none(cli):
    assert "yizhuang" in cli("list", "lines").out
    assert "greeter" not in sys.modules
