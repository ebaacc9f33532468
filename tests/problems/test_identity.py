"""The same problem keeps its fingerprint and its name; another problem gets others."""

import shutil
import tomllib
from dataclasses import dataclass, fields, replace
from pathlib import Path

import pytest
from pydantic import Field

import metarail
from metarail.core.digest import digest
from metarail.core.plugins.built_in import metarail_families
from metarail.core.problems import headway
from metarail.core.problems.headway.settings import HeadwaySettings

A6_A7 = {"family": "section", "line": "yizhuang", "train": "contest-2015", "from": "A6", "to": "A7"}
TWENTY = headway.INSTANCES["headway/20-trains"]


def test_a_new_field_of_a_train_counts_only_once_it_is_used():
    @dataclass(frozen=True)
    class Later(metarail.Train):
        jerk: float = 1.0

    train = metarail.train("beijing")
    later = Later(**{each.name: getattr(train, each.name) for each in fields(train)})
    assert digest(later) == digest(train) != digest(replace(later, jerk=2.0))


def test_a_new_key_counts_only_once_it_is_used():
    class Later(HeadwaySettings):
        losses: float = 0.5

    family, released = (
        replace(headway.FAMILY, settings=Later),
        metarail.problem("headway/20-trains"),
    )
    assert family.problem(TWENTY).fingerprint == released.fingerprint
    assert family.problem({**TWENTY, "losses": 0.1}).fingerprint != released.fingerprint


def test_a_changed_default_makes_another_problem():
    class Later(HeadwaySettings):
        regeneration: float = Field(0.5, ge=0, le=1)

    family = replace(headway.FAMILY, settings=Later)
    for ours, theirs in (({}, {"regeneration": 0.5}), ({"regeneration": 0.95}, {})):
        same = headway.FAMILY.problem(TWENTY | theirs)
        assert family.problem(TWENTY | ours).fingerprint == same.fingerprint
    assert family.problem(TWENTY).fingerprint != headway.FAMILY.problem(TWENTY).fingerprint


@pytest.mark.parametrize("family", metarail_families(), ids=lambda each: each.name)
def test_every_default_is_recorded_so_that_changing_it_is_noticed(family):
    recorded = {key for cls in family.settings.__mro__ for key in vars(cls).get("implied", ())}
    keys = family.settings.model_fields
    with_default = {k for k, f in keys.items() if not f.is_required() and f.default is not None}
    assert with_default <= recorded


def test_unnamed_tables_get_names_that_say_how_they_differ():
    names = [metarail.problem(A6_A7 | {"time": time}).name for time in (114, 151, 114.5)]
    stem = "section/yizhuang-contest-2015-from-a6-to-a7-time"
    assert names == [f"{stem}-114", f"{stem}-151", f"{stem}-114.5"]


def test_files_of_one_name_give_problems_of_two(tmp_path, cli):
    names = set()
    for folder, line in (("a", "batong"), ("b", "yizhuang")):
        path = tmp_path / folder / "mine.toml"
        path.parent.mkdir()
        path.write_text(cli("show", line, "--format", "toml").out, "utf-8")
        table = {"family": "section", "line": path, "train": "beijing", "to": 2, "slack": 0.2}
        names.add(metarail.problem(table).name)
    assert len(names) == 2 and all(name.startswith("section/mine-beijing-") for name in names)


def test_the_released_name_of_an_unnamed_table_is_still_understood():
    config = {"problems": [A6_A7 | {"time": 114}], "algorithms": ["pso"], "seeds": 1, "budget": 1}
    assert metarail.solve("section/yizhuang-3dc1", config=config).time_s == pytest.approx(114, 1e-4)


def test_a_built_in_name_wins_everywhere_over_a_folder_with_a_warning(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    Path("yizhuang").mkdir()
    Path("yizhuang/stations.csv").write_text("station,chainage (m)\nX,0\nY,900\n")
    for name, header in (
        ("gradients", "gradient (‰)"),
        ("limits", "limit (km/h)"),
        ("curves", "radius (m)"),
    ):
        Path(f"yizhuang/{name}.csv").write_text(f"start (m),end (m),{header}\n", "utf-8")
    table = (
        '{ name = "p", family = "section", line = "%s", train = "beijing", to = 2, slack = 0.2 }'
    )
    config = 'problems = [%s]\nalgorithms = ["pso"]\nseeds = 2\nbudget = 20\n[tune]\ntrials = 2\n'
    for line, length in (("yizhuang", 1334), ("./yizhuang", 900)):
        Path("c.toml").write_text(config % (table % line))
        for printed in (
            cli("drive", "--line", line, "--train", "beijing", "--to", 2, "--format", "json"),
            cli("solve", "p", "--config", "c.toml", "--format", "json"),
            cli("solve", "p", "--config", "c.toml", "--line", line, "--format", "json"),
        ):
            assert printed.json()["length_m"] == length
            assert ("Write ./yizhuang" in printed.err) == (line == "yizhuang")
        shutil.rmtree("out", ignore_errors=True)
        assert cli("tune", "c.toml", "--out", "out", "--jobs", 1).status == 0
        (written,) = tomllib.loads(Path("out/tuned.toml").read_text())["problems"]
        assert written["line"] == line.replace("./", "../")
