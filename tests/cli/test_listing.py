import subprocess
import sys
import tomllib

import pytest

import metarail
from metarail.cli.main import COMMANDS


def test_problems_are_listed_with_their_references(cli):
    rows = {row["name"]: row for row in cli("list", "problems", "--format", "json").json()}
    assert rows["section/a6-a7"] | {"description": ""} == {
        "name": "section/a6-a7",
        "family": "section",
        "dimension": 2,
        "objectives": 1,
        "unit": "kWh",
        "reference": pytest.approx(10.263, rel=1e-3),
        "reference_kind": "exact",
        "trivial": True,
        "origin": "metarail",
        "description": "",
    }
    assert all(row["reference_kind"] and row["description"] for row in rows.values())


@pytest.mark.parametrize("kind", ["algorithms", "lines", "trains", "configs"])
def test_whatever_is_listed_can_be_shown(cli, kind):
    screen = cli("list", kind).out
    for row in cli("list", kind, "--format", "json").json():
        assert row["name"] in screen
        assert cli("show", row["name"], "--format", "json").json()["name"] == row["name"]
        assert cli("show", row["name"]).status == 0


def test_a_problem_is_shown_with_a_table_that_builds_it_again(cli):
    table = tomllib.loads("table = " + cli("show", "allocation/a1-a14").out.splitlines()[-1])
    rebuilt = metarail.problem(table["table"])
    assert rebuilt.fingerprint == metarail.problem("allocation/a1-a14").fingerprint


@pytest.mark.parametrize("command", [*COMMANDS, "reproduce"])
def test_help_fits_80_columns(cli, command):
    printed = cli(command, "--help")
    assert printed.status == 0
    assert "…" not in printed.out


@pytest.mark.parametrize("arguments", [["--help"], ["list", "algorithms"]])
def test_quick_commands_import_no_slow_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "metarail", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in imported
    assert not imported & {"numba", "scipy", "deap", "pyswarms", "cma", "optuna", "matplotlib"}
