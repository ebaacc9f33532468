"""A family and a reader from outside, through the public names alone."""

import json
import re
from pathlib import Path

import pytest

import metarail
from tests.conftest import ROOT

MANUAL = (ROOT / "docs" / "families.md").read_text("utf-8")
TABLE = {"family": "pacing", "line": "harbour.stops", "train": "beijing", "name": "harbour"}
PLUGINS = ["pacing.py", "stop_list.py"]
CONFIG = {"plugins": PLUGINS, "problems": [TABLE], "algorithms": ["pso"], "seeds": 2, "budget": 100}


@pytest.fixture(autouse=True)
def manual_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in re.findall(r'title="([^"]+)"\n(.*?)^```', MANUAL, re.DOTALL | re.MULTILINE):
        Path(name).write_text(text, "utf-8")


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def test_a_loose_family_on_a_line_of_a_loose_format_has_its_picture_in_the_report():
    results = metarail.run(CONFIG, "out", jobs=1)
    assert [run.status for run in results.runs] == ["ok", "ok"]
    assert all(0 <= run.gap < 0.05 for run in results.runs)
    for name in PLUGINS:
        Path(name).write_text("raise SystemExit('a report must not run this')")
    written = metarail.report(results)
    assert "Energy by section: the best answer, from pso with seed" in Path(written).read_text()
    assert written.figures[-1].read_bytes().startswith(b"\x89PNG")


def test_the_recipe_for_the_simulator_has_a_constraint_and_honours_electrical():
    keys = {"family": "coasting", "line": "yizhuang", "train": "beijing", "time": 100}
    wheel, electrical = (
        metarail.problem(keys | {"electrical": each}, plugins="coasting.py").evaluate([[90], [400]])
        for each in (False, True)
    )
    assert wheel.violation[0] > 0 == wheel.violation[1]
    assert electrical.objectives[1] != pytest.approx(wheel.objectives[1], rel=0.1)


def test_the_scaffolded_family_works_once_installed(cli, monkeypatch):
    assert cli("plugin", "new", "tempo", "--family").status == 0
    info = Path("tempo/tempo-1.dist-info")
    info.mkdir()
    (info / "METADATA").write_text("Name: tempo\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[metarail]\ntempo = metarail_tempo\n")
    monkeypatch.syspath_prepend(Path("tempo").absolute())
    assert "tempo" in [row["name"] for row in cli("list", "families", "--format", "json").json()]
    keys = cli("show", "tempo", "--format", "json").json()["keys"]
    assert {"line", "from", "price"} <= {key["name"] for key in keys}
    config = {"problems": ["tempo/*"], "algorithms": ["pso"], "seeds": 2, "budget": 50}
    tuning = metarail.tune(config | {"tune": {"trials": 2, "validation_seeds": 6}}, "out", jobs=1)
    assert tuning.training_problems == ["tempo/yizhuang"]
    assert "A trip of" in Path(metarail.report("out")).read_text()


def test_whatever_moves_a_score_makes_another_problem():
    from metarail.experiment.config import read_config
    from metarail.experiment.plan import make_plan

    def fingerprint(**keys):
        return make_plan(read_config(CONFIG | {"problems": [TABLE | keys]})).problems[0].fingerprint

    seen = [fingerprint(), fingerprint(price=0.2)]
    assert fingerprint(name="renamed") == seen[0]
    edit("harbour.stops", "2.9", "2.901")
    seen.append(fingerprint())
    edit("pacing.py", "+ self.price", "+ 2 * self.price")
    assert len({*seen, fingerprint()}) == 4


def test_a_file_that_a_key_names_counts_by_its_content():
    class Fares(metarail.Settings):
        fares: str

    def build(settings):
        settings.file("fares")
        return Flat([0], [1])

    class Flat(metarail.Problem):
        def score(self, points):
            return points[:, 0]

    family = metarail.Family("fares", Fares, build)
    for name, text in (("a.csv", "1"), ("b.csv", "1"), ("c.csv", "2")):
        Path(name).write_text(text)
    a, b, c = (family.problem({"fares": f"{name}.csv"}).fingerprint for name in "abc")
    assert a == b != c
    with pytest.raises(metarail.InputError, match=r"d\.csv"):
        family.problem({"fares": "d.csv"})


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "pacing.py",
            "settings.price,",
            "settings.prize,",
            r"build a problem.*pacing.py, line \d+",
        ),
        ("pacing.py", "x.tolist(), energies, strict", "energies, strict", "one cell per column"),
        ("pacing.py", "Field(0.1,", "Field(", "'price' is missing"),
        ("pacing.py", "axes.barh", "axes.bark", "'energy by section' could not be drawn"),
        ("harbour.stops", "1.2", "0.01", "stop 2: Market is 10 m from Harbour"),
        ("harbour.stops", "1.2", "far", r"stop_list.py failed to read.*stop_list.py, line \d+"),
    ],
)
def test_a_fault_is_named(file, old, new, message):
    edit(file, old, new)
    with pytest.raises(metarail.InputError, match=message):
        metarail.solve(TABLE, plugins=PLUGINS).plot()


def test_the_check_fails_a_reference_whose_point_does_not_reach_it(cli):
    edit("pacing.py", '"exact", x=x)', '"exact", x=x + 5)')
    printed = cli("plugin", "check", "pacing.py", "--format", "json")
    assert [each["check"] for each in json.loads(printed.out) if not each["passed"]] == [
        "reference"
    ]


@pytest.mark.parametrize(
    ("switches", "commands"), [([[300, 200]], [1, 0, 1]), ([[300]], [1]), ([[300]], [1.5, 0])]
)
def test_the_simulator_refuses_what_it_cannot_drive(switches, commands):
    simulator = metarail.Simulator(metarail.line("batong").section(1, 2), metarail.train("beijing"))
    with pytest.raises(metarail.InputError):
        simulator.run(switches, commands)


def test_a_key_that_the_family_never_asks_for_is_not_ignored_silently():
    table = TABLE | {"electrical": True}
    edit(
        "pacing.py",
        "settings.legs()",
        "[metarail.Leg(s, settings.load_train()) for s in settings.sections()]",
    )
    with pytest.warns(metarail.InputWarning, match="'electrical' may have no effect"):
        metarail.problem(table, plugins=PLUGINS)


def test_another_version_of_pydantic_is_neither_another_problem_nor_another_worker():
    from metarail.core.plugins.identity import needed_code, source_digest

    assert source_digest(metarail.RailSettings) == source_digest(metarail.Problem)
    assert needed_code(metarail.RailSettings) == ()
