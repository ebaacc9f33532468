import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import metarail
from metarail.experiment.store import FILE_NAME
from tests.experiment.support import TOYS, toy, written

FORMAT_1 = Path(__file__).with_name("store-format-1")


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "a store #1?") / FILE_NAME


def sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def test_a_store_of_format_1_opens_without_its_plugin(cli, store):
    """The fixture is never written again: every later version must read it as it is."""
    results = metarail.load(store.parent)
    assert [each.name for each in results.problems] == ["toy/bowl", "toy/slope"]
    assert [(each.label, each.params["batch"]) for each in results.algorithms] == [
        ("darts", 7),
        ("trouble", 7),
    ]
    assert (results.seeds, results.budget) == ([0, 1], 50)
    assert [run.status for run in results.runs] == ["ok", "ok", "failed", "failed", "ok", "ok"]
    bowl, _, failed, _, slope, _ = results.runs
    assert bowl.value == pytest.approx(1 + (bowl.x**2).sum())
    assert bowl.trace.evaluations[0] == 1
    assert "out of ideas" in failed.error
    assert slope.x.shape[1] == 2
    assert 0 < slope.gap < 1
    assert cli("leaderboard", store.parent).status == 0
    assert store.read_bytes() == (FORMAT_1 / FILE_NAME).read_bytes()


def test_a_new_store_is_one_file_with_what_a_methods_section_needs(tmp_path):
    config, out = written(tmp_path, toy(seeds=1)), tmp_path / "out"
    results = metarail.run(config, out, jobs=1)
    assert results.provenance["config"] == config.read_text()
    assert results.provenance["versions"]["metarail"] == metarail.__version__
    assert {"python", "numpy", "deap"} <= set(results.provenance["versions"])
    assert results.provenance["machine"]["cores"] >= 1
    assert results.algorithms[0].params == {"batch": 7, "pause": 0.0, "log": ""}
    assert [each.name for each in out.glob("results*")] == [FILE_NAME]


def test_provenance_names_the_machines_that_did_the_work(tmp_path, monkeypatch):
    def processors(name, seeds):
        monkeypatch.setattr("metarail.experiment.runner.processor_name", lambda: name)
        found = metarail.run(toy(seeds=seeds), tmp_path, jobs=1).provenance
        return [each["machine"]["processor"] for each in (found, *found["earlier"])]

    assert processors("server", 1) == ["server"]
    assert processors("laptop", 1) == ["server"]
    assert processors("laptop", 2) == ["laptop", "server"]
    assert processors("laptop", 1) == ["server"]


def scribbled(path):
    data = path.read_bytes()
    path.write_bytes(data[:8192] + b"\xff" * 200 + data[8392:])


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda path: path.write_bytes(b"some notes of mine"), "is damaged"),
        (lambda path: path.write_bytes(b"?"), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-5000]), "is damaged"),
        (scribbled, "is damaged"),
        (lambda path: sql(path, "DROP TABLE runs"), "is damaged"),
        (lambda path: sql(path, "UPDATE runs SET trace = zeroblob(length(trace))"), "checksum"),
        (lambda path: sql(path, "UPDATE runs SET status = 'ok'"), "checksum"),
        (lambda path: sql(path, "UPDATE runs SET evaluations = 3"), "checksum"),
        (lambda path: sql(path, "UPDATE runs SET budget = 51"), "checksum"),
        (lambda path: sql(path, "UPDATE experiments SET plan = '{'"), "is damaged"),
        (lambda path: sql(path, "PRAGMA user_version = 2"), "format 2, newer than"),
        (lambda path: sql(path, "PRAGMA application_id = 5"), "is not a metarail store"),
    ],
)
def test_an_unusable_store_is_explained_and_left_alone(cli, tmp_path, store, harm, words):
    harm(store)
    before = store.read_bytes()
    run = ("run", written(tmp_path, toy()), "--out", store.parent)
    for command in (("leaderboard", store.parent), run):
        printed = cli(*command)
        assert printed.status == 2
        assert words in printed.err
        assert store.read_bytes() == before


def test_a_folder_without_results_is_explained(tmp_path, store):
    for path, words in [
        (tmp_path / "absent", "There is no folder"),
        (tmp_path, "Did you mean .*a store"),
        (store, "is a file"),
    ]:
        with pytest.raises(metarail.InputError, match=words):
            metarail.load(path)
    with pytest.raises(metarail.InputError, match="results need a folder"):
        metarail.run(toy(), store)


def test_a_store_whose_creation_was_cut_short_is_made_anew(tmp_path):
    (tmp_path / FILE_NAME).touch()
    with pytest.raises(metarail.InputError, match="holds no results"):
        metarail.load(tmp_path)
    assert len(metarail.run(toy(seeds=1), tmp_path).runs) == 1


def test_a_configs_name_points_to_its_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FORMAT_1, "results/demo")
    for typed in ("demo", "demo.toml"):
        with pytest.raises(metarail.InputError, match=r"Did you mean results.demo\?"):
            metarail.load(typed)


def test_another_config_says_what_it_hides(cli, tmp_path, store):
    config = written(tmp_path, toy(seeds=1e0))
    said = " ".join(cli("run", config, "--out", store.parent, "--jobs", 1).err.split())
    assert "no longer shows toy/slope and trouble. Their runs are kept" in said
    assert "no longer" not in cli("run", config, "--out", store.parent).err


def test_one_problem_under_two_names_is_refused(tmp_path):
    table = {"family": "section", "line": "guangzhou-8", "train": "guangzhou-a", "time": 110}
    with pytest.raises(metarail.InputError, match="'a' and 'b' are the same problem"):
        metarail.run(toy(problems=[{**table, "name": name} for name in "ab"]), tmp_path)


def test_a_faulty_problem_is_blamed_and_wrapped_libraries_are_recorded(cli, tmp_path):
    plugin = tmp_path / "faulty.py"
    extra = "Bowl.score = lambda self, x: x[:, 0] * np.nan\ndef later(): import tomli_w\n"
    plugin.write_text(TOYS.read_text() + extra)
    config = written(tmp_path, toy(seeds=1, plugins=["faulty.py"]))
    printed = cli("run", config, "--out", tmp_path / "out", "--jobs", 1)
    again = f"solve toy/bowl --config {config} --algorithm darts --seed 0 --budget 50"
    assert again in printed.err
    results = metarail.load(tmp_path / "out")
    assert results.runs[0].error.startswith("toy/bowl returned NaN")
    assert "faulty.py" not in results.runs[0].error
    assert "tomli-w" in results.provenance["versions"]
