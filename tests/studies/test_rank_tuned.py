import shlex
import shutil
from pathlib import Path

import pytest

import metarail
from metarail.api.rank import RankSteps

RELEASES = Path(__file__).parents[1] / "release"
QUICK = ("--problem", "suite/timetable-1", "--seeds", 1, "--no-check", "--no-report", "--jobs", 1)


def planned(algorithm, params=None, label=None):
    steps = RankSteps(algorithm, params, label, (), False, "suite/timetable-1", 1)
    return {each.label: each.record.params for each in steps.plan.algorithms}


@pytest.fixture
def released(tmp_path, monkeypatch):
    """A tuning of `hybrid` and of a loose file's algorithm, neither of which gained."""
    shutil.copytree(RELEASES / "second-release" / "tune", tmp_path / "study" / "pso")
    shutil.copy(RELEASES / "second-release" / "variants.py", tmp_path / "study")
    monkeypatch.chdir(tmp_path)
    return Path("study", "pso")


def test_tune_ends_with_the_command_that_ranks_its_winner(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()
    shutil.copy(RELEASES / "made-by-0.1.0" / "walk.py", "study")
    Path("study/t.toml").write_text(
        'algorithms = ["walk.py"]\nproblems = ["suite/timetable-1"]\nseeds = 2\nbudget = 100\n'
        "[tune]\ntrials = 4\nablation = false\nranges.walk.step = { low = 0.2 }\n"
    )
    last = cli("tune", "study/t.toml", "--out", "out", "--jobs", 1).out.splitlines()[-1]
    assert shlex.split(last) == ["metarail", "rank", "./out"]
    printed = cli("rank", "./out", *QUICK)
    assert printed.status == 0 and "walk (tuned)" in printed.out
    assert "1 problem of the standard suite (suite/timetable-1)" in " ".join(printed.err.split())
    (ranked,) = metarail.load("results/rank-walk-tuned").algorithms
    assert ranked == metarail.load("out").algorithms[1]
    assert ranked.params["step"] >= 0.2


def test_all_the_winners_of_a_released_tuning_are_ranked(released):
    with pytest.warns(metarail.InputWarning, match="did not show a gain") as caught:
        found = planned(released)
    assert not any("standard suite" in str(each.message) for each in caught)
    assert list(found) == ["hybrid (tuned)", "chaotic-pso (tuned)"]
    assert found["hybrid (tuned)"]["sigma"] == 0.18292962293073728


@pytest.mark.filterwarnings("ignore:The tuning did not show")
def test_a_name_comes_before_a_folder(released, monkeypatch):
    monkeypatch.chdir("study")
    assert list(planned("pso")) == ["pso"]
    assert "hybrid (tuned)" in planned("./pso")


@pytest.mark.filterwarnings("ignore:The tuning did not show")
@pytest.mark.parametrize(
    ("lost", "words"),
    [
        ("tuning.json", "holds no finished tuning"),
        ("tuned.toml", "write it again"),
        ("../variants.py", r"variants\.py"),
        ("results.sqlite", "takes no label"),
    ],
)
def test_a_folder_that_cannot_be_ranked_says_why(released, lost, words):
    (released / lost).unlink()
    with pytest.raises(metarail.InputError, match=words):
        planned(released, label="mine")
