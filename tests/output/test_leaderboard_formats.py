"""A leaderboard in each format, and the command."""

import csv
import html
import io
import json
import re
import tomllib

import pytest
from markdown_it import MarkdownIt
from rich.cells import cell_len

import metarail
from metarail.cli.main import main
from metarail.output.leaderboard import print_leaderboard
from tests.output.made_up import AWKWARD_LABELS, results, three_problems


@pytest.fixture
def printed(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")

    def show(found, format):
        print_leaderboard(found, format)
        return capsys.readouterr().out

    return show


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("board")
    config = {"problems": ["allocation/a6-a8", "timetable/batong-single"], "seeds": 6}
    metarail.run({**config, "algorithms": ["random", "l-shade"], "budget": 400}, out, jobs=1)
    return out


@pytest.mark.parametrize(
    "labels", [AWKWARD_LABELS, [f"algorithm-{n}" for n in range(20)], ["x" * 120, "y z " * 30]]
)
def test_the_table_fits_80_columns_without_colour_or_cuts(printed, labels):
    text = printed(three_problems(labels), "table")
    assert max(map(cell_len, text.splitlines())) <= 80
    assert not re.search("[\x1b…]| $", text, re.MULTILINE)
    assert " ".join(text.split()).count("is better on these 3 problems") == 1


def test_labels_stay_text_on_screen(printed):
    text = printed(three_problems(AWKWARD_LABELS), "table")
    assert all(label in text for label in AWKWARD_LABELS)


def test_our_own_words_are_ascii(printed):
    assert printed(three_problems(), "table").replace("─", "").isascii()


def test_json_has_null_for_what_is_infinite(printed):
    text = printed(results({"p": {"=1+1": ["failed"]}}), "json")
    (row,) = json.loads(text, parse_constant=pytest.fail)["problems"][0]["algorithms"]
    assert (row["algorithm"], row["median_gap"], row["ert"]) == ("=1+1", None, None)


def test_csv_has_a_row_a_pair_and_no_formula(printed):
    rows = list(csv.DictReader(io.StringIO(printed(three_problems(AWKWARD_LABELS), "csv"))))
    assert [row["algorithm"] for row in rows] == ["'=1+1", *AWKWARD_LABELS[1:]] * 3
    assert float(rows[1]["median_gap"]) == pytest.approx(0.1045)
    assert (rows[1]["problem"], rows[1]["overall_mean_rank"]) == ("p1", "2.0")


@pytest.mark.parametrize("labels", [AWKWARD_LABELS, ["1. `a`", "- *b*", "~~c~~ &amp; ![x](y)"]])
def test_markdown_renders_labels_as_they_were_typed(printed, labels):
    found = results({"p": {label: [11 + n] * 9 + ["failed"] for n, label in enumerate(labels)}})
    rendered = MarkdownIt().enable(["table", "strikethrough"]).render(printed(found, "markdown"))
    tags = {"p", "strong", "h3", "table", "thead", "tbody", "tr", "th", "td"}
    assert set(re.findall(r"<(\w+)", rendered)) == tags
    cells = {html.unescape(cell) for cell in re.findall("<td[^>]*>(.*?)</td>", rendered)}
    assert cells >= set(labels)


def test_latex_escapes_labels(printed):
    text = printed(three_problems(AWKWARD_LABELS), "latex")
    assert r"a\_b \& c\textbar{}d & 20.4 &" in text
    assert "\n{[}red{]}x & " in text
    assert r"\textbackslash{}end\{x\} 50\%" in text


def test_the_command_agrees_with_the_export(cli, folder):
    board = cli("leaderboard", folder, "--format", "json").json()
    runs = cli("export", folder, "--format", "json").json()
    for problem in board["problems"]:
        for row in problem["algorithms"]:
            pair = (problem["problem"], row["algorithm"])
            gaps = [r["gap"] for r in runs if (r["problem"], r["algorithm"]) == pair]
            assert row["best_gap"] == min((gap for gap in gaps if gap is not None), default=None)
    assert len(runs) == 24


def test_a_smaller_budget_matches_a_shorter_experiment(cli, folder, tmp_path):
    config = {"problems": ["allocation/a6-a8"], "algorithms": ["random"], "seeds": 6, "budget": 9}
    metarail.run(config, tmp_path, jobs=1)
    only = ("--problem", "allocation/*", "--algorithm", "random", "--format", "json")
    cut, short = (
        cli("leaderboard", *where, *only).json()["problems"][0]["algorithms"][0]
        for where in ((folder, "--budget", 9), (tmp_path,))
    )
    assert {**cut, "cpu_seconds": 0} == {**short, "cpu_seconds": 0}
    assert "--budget 9" in cli("leaderboard", folder, tmp_path).err
    assert cli("leaderboard", folder, tmp_path, "--budget", 9).status == 0


def test_run_takes_seeds_and_a_budget_for_a_trial(cli, tmp_path):
    config = tmp_path / "c.toml"
    config.write_text(
        'problems = ["allocation/a6-a8"]\nalgorithms = ["random"]\nseeds = [7, 3, 5]\nbudget = 999'
    )
    run = ("run", config, "--out", tmp_path, "--jobs", 1, "--format", "json")
    board = cli(*run, "--seeds", 2, "--budget", "1e1").json()
    assert (board["seeds"], board["budget"]) == ([7, 3], 10)
    stored = tomllib.loads(metarail.load(tmp_path).provenance["config"])
    assert (stored["seeds"], stored["budget"]) == ([7, 3], 10)
    assert "100,000 seeds" in cli(*run, "--seeds", "1e6").err


def test_options_may_be_written_in_the_usual_ways(cli, folder):
    assert cli("leaderboard", folder, "--budget", "1e2", "--format", "JSON").json()["budget"] == 100
    assert r"\toprule" in cli("leaderboard", folder, "--format", "tex").out


@pytest.mark.parametrize("format", ["csv", "markdown", "latex", "journal"])
def test_data_formats_are_utf8_in_any_locale(monkeypatch, format):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", "replace", write_through=True)
    monkeypatch.setattr("sys.stdout", stream)
    monkeypatch.setattr(
        "metarail.api.leaderboard.load", lambda _: three_problems(["粒子群", "遗传"])
    )
    with pytest.raises(SystemExit, match="0"):
        main(["leaderboard", "folder", "--format", format])
    assert {"粒子群", "遗传"} <= set(re.findall(r"\w+", stream.buffer.getvalue().decode()))


def test_csv_keeps_the_released_columns_in_their_places(printed):
    released = (
        "problem,algorithm,reference,reference_kind,place,rank,runs,failed,infeasible,median_gap,"
        "median_gap_low,median_gap_high,best_gap,iqr_gap,median_value,best_value,feasible_share,"
        "target_share,ert,anytime,cpu_seconds,hypervolume,igd_plus,overall_place,overall_mean_rank,"
        "skipped"
    )
    assert printed(three_problems(), "csv").startswith(f"{released},mean_value,std_value,worst_")


def test_a_target_is_a_fraction_or_a_percentage(cli, folder):
    for text in ("0.005", "0.5%", "0.5 %"):
        board = cli("leaderboard", folder, "--target", text, "--format", "json").json()
        assert board["target"] == 0.005


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--problem", "allocation/a6-a9"), "Did you mean 'allocation/a6-a8'"),
        (("--algorithm", "lshade"), "Did you mean 'l-shade'"),
        (("--budget", 401), "the most is 400"),
        (("--budget", "1.5"), "should be a whole number"),
        (("--format", "jornal"), "Did you mean 'journal'"),
        (("--against", "lshade"), "Did you mean 'l-shade'"),
        (("--against", "random", "--algorithm", "l-shade"), "is not among those chosen"),
        (("--target", "nan"), "should be a gap"),
        (("--target", "-1"), "should be a gap"),
        (("--target", "5"), "Write 5% for 5 per cent"),
    ],
)
def test_bad_options_are_explained(cli, folder, options, said):
    done = cli("leaderboard", folder, *options)
    assert (done.status, done.out) == (2, "")
    assert said in done.err


def test_python_gets_what_the_command_prints(cli, folder):
    whole = cli("leaderboard", folder, "--format", "json").json()
    assert metarail.leaderboard(folder) == metarail.leaderboard(metarail.load(folder)) == whole
    name = whole["problems"][0]["problem"]
    options = ("--problem", name, "--budget", 20, "--target", "5%", "--format", "json")
    part = cli("leaderboard", folder, *options).json()
    assert metarail.leaderboard(folder, problems=name, budget=20, target=0.05) == part
    for bad in ({"budget": 0}, {"target": "1%"}, {"algorithms": "nobody"}):
        with pytest.raises(metarail.InputError):
            metarail.leaderboard(folder, **bad)
