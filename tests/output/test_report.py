import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import metarail
from metarail.output.pictures.canvas import COLOURS
from metarail.output.report.methods import rerun
from metarail.output.report.sections import FigureFolder
from metarail.output.report.tuning import OUTDATED, describes
from metarail.studies.tuning import load_tuning
from tests.output.made_up import results, suite_outcomes

LABEL = '<script>"$a$" & 粒子群</script>'
CONFIG = f"""
problems = ["section/a6-a7-front", {{ family = "allocation", name = "mine", line = "line.toml", \
train = "contest-2015", total = 220 }}]
algorithms = ["nsga2", {{ name = "random", label = '{LABEL}' }}]
seeds = 4
budget = 150
"""
LINE = """
format = "metarail-line"
version = 1
name = "mine"
stops = [
  { name = "亦庄", chainage_m = 0 },
  { name = "次渠", chainage_m = 1300 },
  { name = "宋家庄", chainage_m = 2600 },
]
"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("report")
    (home / "line.toml").write_text(LINE, encoding="utf-8")
    (home / "mine.toml").write_text(CONFIG, encoding="utf-8")
    metarail.run(home / "mine.toml", home / "out", jobs=1)
    return home


def test_the_report_is_whole_and_needs_nothing_else(cli, home):
    written = cli("report", home / "out", "--format", "json").json()
    page = Page(home / "out" / "report.html")
    leaderboard = cli("leaderboard", home / "out", "--format", "json").json()
    assert all(each["verdict"] in page.texts for each in leaderboard["overall"])
    kinds = {"difference", "ecdf", "convergence", "gaps", "fronts", "profile", "allocation"}
    assert {path.removesuffix(".svg").rpartition("-")[2] for path in written["figures"]} == kinds
    assert page.tags.count("svg") == len(list((home / "out" / "figures").glob("*.svg"))) == 11

    assert not {"script", "link", "img", "iframe"} & set(page.tags)
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    links = {value for name, value in page.attributes if name.endswith(("href", "src"))}
    assert links <= {f"#{each}" for each in ids}
    assert "://" not in page.source

    assert LABEL in page.texts
    assert any(text.startswith("亦庄 to 次渠") for text in page.texts)
    assert any(re.fullmatch(r"mine: .+, seed \d", text) for text in page.texts)
    assert "on 2 problems (section, allocation; " in page.text
    assert "metarail run mine.toml" in page.texts
    assert CONFIG in page.texts
    assert str(home) not in page.source


def test_a_report_takes_several_folders_and_filters(cli, home, tmp_path):
    table = {"family": "allocation", "name": "mine", "line": home / "line.toml", "total": 220}
    config = {"problems": [table | {"train": "contest-2015"}], "seeds": 4, "budget": 150}
    metarail.run(config | {"algorithms": ["pso"]}, tmp_path / "more", jobs=1)
    written = cli(
        *(
            "report",
            home / "out",
            tmp_path / "more",
            "--out",
            tmp_path / "both",
            "--format",
            "json",
        ),
        *("--problem", "mine", "--algorithm", "pso", "--algorithm", "nsga2", "--against", "pso"),
        *("--convergence", "value", "--width", "column"),
    ).json()
    page = Page(Path(written["report"]))
    assert Path(written["report"]).parent == tmp_path / "both"
    assert "We ran 2 algorithms (nsga2, pso) on 1 problem" in page.text
    assert "Allocation: this algorithm's best answer, from pso with seed" in page.text
    assert {"metarail run mine.toml", "metarail run experiment.toml"} <= set(page.texts)
    assert any(text.endswith(", kWh") for text in page.texts)
    assert page.source.count('<svg width="249.448819pt"') == len(written["figures"]) == 5
    assert "should be column, page" in cli("report", home / "out", "--width", "3in").err


def test_many_problems_open_on_the_families_and_one_of_each_is_drawn(tmp_path):
    outcomes = suite_outcomes(["a", "b"], per_family=13)
    # Under other names, so that no real problem is built.
    found = results({name.replace("-", "-x"): runs for name, runs in list(outcomes.items())[:26]})
    written = metarail.report(found, out=tmp_path)
    names = [path.stem for path in written.figures]
    assert names[0] == "one-objective-families"
    assert [name for name in names if name.endswith("gaps")] == [
        f"suite-{family}-x1-gaps" for family in ("section", "allocation")
    ]
    page = Page(written.report)
    assert page.tags.index("svg") < page.tags.index("table")
    assert all(each.name in page.text for each in found.problems)
    assert "a is better across problems like these" in page.text
    assert "A bar joins algorithms that van Elteren's test with Holm's" in page.text
    assert {"R+", "Friedman's mean ranks over 26 problems"} <= set(page.texts)
    with pytest.raises(metarail.InputError, match="name one for the report"):
        metarail.report(found)


def test_a_changed_or_lost_line_costs_only_its_railway_picture(cli, tmp_path):
    line = tmp_path / "line.toml"
    line.write_text(LINE, encoding="utf-8")
    config = CONFIG.replace('"section/a6-a7-front", ', "").replace('"nsga2", ', "")
    (tmp_path / "mine.toml").write_text(config, encoding="utf-8")
    metarail.run(tmp_path / "mine.toml", tmp_path, jobs=1)
    line.write_text(LINE.replace("1300", "1310"), encoding="utf-8")
    for cause in ("its definition has changed", "line.toml"):
        done = cli("report", tmp_path)
        page = Page(tmp_path / "report.html")
        assert (done.status, page.tags.count("svg")) == (0, 2)
        assert cause in done.err
        assert "mine has no railway picture" in page.text
        assert str(tmp_path) not in page.source
        line.unlink(missing_ok=True)


@pytest.mark.slow
def test_a_tuning_folder_gets_history_and_validation(cli, tmp_path):
    (tmp_path / "t.toml").write_text(
        'problems = ["timetable/batong-single"]\nalgorithms = ["annealing"]\nseeds = 2\n'
        "budget = 100\n[tune]\ntrials = 6\nvalidation_seeds = 3\nprune = false\n"
    )
    assert cli("tune", tmp_path / "t.toml", "--out", tmp_path, "--jobs", 1).status == 0
    assert cli("report", tmp_path, "--figures", "pdf").status == 0
    page = Page(tmp_path / "report.html")
    assert {"Validation", "best so far", "metarail tune t.toml"} <= set(page.texts)
    history = tmp_path / "figures" / "annealing-tuning-history.pdf"
    assert history.read_bytes().startswith(b"%PDF")
    assert f"background: {COLOURS[0]}" in page.source

    tuning, validation = load_tuning(tmp_path), metarail.load(tmp_path)
    default, tuned = validation.algorithms
    retuned = replace(tuned, params=dict.fromkeys(tuned.params, -1))
    assert not describes(tuning, replace(validation, algorithms=[default, retuned]))

    assert cli("run", tmp_path / "t.toml", "--out", tmp_path, "--jobs", 1).status == 0
    assert "tuning in this folder is left out" in cli("report", tmp_path).err
    page = Page(tmp_path / "report.html")
    assert OUTDATED in page.text
    assert "Validation" not in page.texts
    assert not history.exists()


def test_only_the_last_reports_untouched_figures_are_removed(tmp_path):
    def report(*names):
        gallery = FigureFolder(tmp_path, "svg", {})
        for name in names:
            gallery.add(name, Figure(), "")
        gallery.remove_stale()
        return {path.stem for path in tmp_path.glob("*.svg")}

    report("stale", "edited", "kept")
    for name in ("edited", "mine"):
        (tmp_path / f"{name}.svg").write_text("<svg/>")
    assert report("kept", "new") == {"edited", "mine", "kept", "new"}
    (tmp_path / ".metarail-figures.json").write_text("[")
    assert report() == {"edited", "mine", "kept", "new"}


def test_runs_from_another_setting_are_mentioned(home):
    found = metarail.load(home / "out")
    older = {**found.provenance, "versions": {"numpy": "1.0"}}
    resumed = replace(found, provenance={**found.provenance, "earlier": [older]})
    assert not rerun(found, tuned=False).tables[-1].notes
    assert "numpy 1.0" in rerun(resumed, tuned=False).tables[-1].notes[0]


def test_a_folder_without_results_is_left_alone(cli, tmp_path):
    done = cli("report", tmp_path)
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert "holds no results" in done.err
