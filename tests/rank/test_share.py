import shutil
import sys
import tomllib
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import metarail
from metarail.experiment.config import read_config
from metarail.experiment.plan import make_plan
from tests.conftest import ROOT

STOPS = "station,chainage (m)\nA,0\nB,900\n"
LIMITS = "start (m),end (m),speed limit (km/h)\n0,900,{}\n"
MAPPING = """format = "metarail-mapping"
version = 1
path = "{}"
[[tables]]
file = "stops.csv"
stop = 1
chainage = 2
[[tables]]
file = "{}"
start = 1
end = 2
limit = 3
"""
PLUGIN = """from pathlib import Path
import metarail
from steps import COUNT

SCALE = float((Path(__file__).parent / "data" / "scale.txt").read_text())

class Mine(metarail.Algorithm):
    name = "mine"
    def search(self, task, rng):
        task.fitness(task.from_unit(SCALE * rng.random((COUNT, task.dimension))))
"""
SMALL = 'problems = ["section/a6-a7"]\nseeds = 1\nbudget = 9\n'


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, "utf-8")


def marks(results):
    return [(vars(each).get("label"), each.name, each.fingerprint) for each in results]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    (tmp_path / "author").mkdir()
    monkeypatch.chdir(tmp_path / "author")
    return tmp_path / "author"


@pytest.mark.filterwarnings("ignore::metarail.InputWarning")
def test_it_reruns_elsewhere_with_the_originals_deleted(home, tmp_path, monkeypatch, cli):
    train = (ROOT / "metarail/core/rail/data/trains/beijing.toml").read_text("utf-8")
    config = f"""seeds = 5
budget = 9
slack = 0.2
train = "{home}/stock/train.toml"
algorithms = ["../code/mine.py", {{ name = "pso", label = "small", params = {{ particles = 4 }} }}]
problems = [
  {{ family = "section", line = "lines/folder" }},
  {{ family = "section", line = "lines\\\\near.toml" }},
  {{ family = "section", line = "../far/far.toml" }},
  {{ family = "section", line = "." }},
  {{ family = "section", line = {{ format = "metarail-mapping", version = 1, path = "../own" }} }},
]
"""
    write(
        {
            "work/study.toml": config,
            "stock/train.toml": train,
            "code/mine.py": PLUGIN,
            "code/steps.py": "COUNT = 9\n",
            "code/data/scale.txt": "0.9",
            "work/lines/near.toml": "# Kept.\n" + MAPPING.format(".", "limits.csv"),
            "far/far.toml": MAPPING.format(home / "survey", "../law/limits.csv"),
            "law/limits.csv": LIMITS.format(55),
            "survey/stops.csv": STOPS,
            **dict.fromkeys(["code/data/a.secret", "work/a.secret", "survey/secret.csv"], ""),
        }
    )
    for limit, folder in enumerate(["work/lines/folder", "work/lines", "work", "own"], 60):
        write({f"{folder}/stops.csv": STOPS, f"{folder}/limits.csv": LIMITS.format(limit)})
        write({f"{folder}/gradients.csv": "start (m),end (m),gradient (%)\n0,900,0.5\n"})
        write({f"{folder}/curves.csv": "start (m),end (m),radius (m)\n"})
    first = metarail.run(read_config("work/study.toml").changed(seeds=1), "runs", jobs=1)
    shared = cli("share", "runs", "--out", tmp_path / "sent", "--format", "json").json()
    assert not [name for name in shared["files"] if "secret" in name or "author" in name]

    monkeypatch.chdir(shutil.move(tmp_path / "sent", tmp_path / "received"))
    shutil.rmtree(home)
    for name in shared["files"]:
        assert str(tmp_path) not in Path(name).read_text("utf-8")
    assert Path("files/lines/near.toml").read_text().startswith("# Kept.")
    assert f"metarail=={metarail.__version__}\n" in Path("requirements.txt").read_text()
    assert first.problems[0].fingerprint in Path("README.md").read_text()
    again = metarail.run("experiment.toml", "runs", jobs=1)
    assert marks([*again.problems, *again.algorithms]) == marks(
        [*first.problems, *first.algorithms]
    )
    assert {run.status for run in again.runs} == {"ok"} and len(again.runs) == 10
    assert [run.x.tolist() for run in again.runs] == [run.x.tolist() for run in first.runs]


def test_programs_travel_with_their_files(home, tmp_path):
    interpreter = Path(shutil.which("sh"))
    entries = f"""algorithms = [
  {{ script = "../m/gwo.m", interpreter = "{interpreter}" }},
  {{ name = "mine", command = ["sh", "go.sh"], folder = "bin", files = ["*.dat"] }},
]"""
    write(
        {
            "work/c.toml": SMALL + entries,
            "m/gwo.m": "function gwo(fun, lb, ub, budget)\n  fun(middle(lb, ub));\nend\n",
            "m/middle.m": "function x = middle(a, b)\n  x = (a + b) / 2;\nend\n",
            "m/unused.m": "",
            **dict.fromkeys(["work/bin/go.sh", "work/bin/a.dat"], ""),
        }
    )
    before = [each.record for each in make_plan(read_config("work/c.toml")).algorithms]
    folder, files = metarail.share("work/c.toml", tmp_path / "sent")
    assert files[2:-1] == [
        "files-2/gwo.m",
        "files-2/middle.m",
        "files/bin/a.dat",
        "files/bin/go.sh",
    ]
    shutil.rmtree(home / "m")
    shutil.rmtree(home / "work")
    after = make_plan(read_config(folder / "experiment.toml")).algorithms
    assert [each.record for each in after] == before


def test_a_tuning_keeps_its_table():
    write(
        {
            "t.toml": SMALL
            + 'algorithms = ["pso"]\n[tune]\ntrials = 3\nholdout = ["section/a13*-multi"]'
        }
    )
    folder = metarail.share("t.toml").folder
    tune = tomllib.loads((folder / "experiment.toml").read_text())["tune"]
    assert tune == {"trials": 3, "holdout": ["section/a13-a14-multi"]}
    assert "metarail tune experiment.toml" in (folder / "README.md").read_text()


def test_a_file_that_cannot_be_seen_must_be_included(home, cli):
    hidden = PLUGIN.replace('"scale.txt"', '("scale" + ".txt")') + f"# {home}/notes\n"
    write({"mine.py": hidden, "steps.py": "COUNT = 8", "data/scale.txt": "1"})
    write({"c.toml": SMALL + 'algorithms = ["mine.py"]'})
    printed = cli("share", "c.toml")
    assert printed.status == 2 and "--include" in printed.err and "scale.txt" in printed.err
    assert not [path for path in Path().iterdir() if path.name[0] == "." or "shared" in path.name]
    printed = cli("share", "c.toml", "--include", "data")
    assert printed.status == 0 and "files/data/scale.txt" in printed.out
    assert "A path of this machine is written in files/mine.py" in printed.err
    assert "already exists" in cli("share", "c.toml").err


def test_runs_of_code_that_has_since_changed_are_refused():
    write({"mine.py": PLUGIN, "steps.py": "COUNT = 7", "data/scale.txt": "1"})
    results = metarail.run(tomllib.loads(SMALL) | {"algorithms": ["mine.py"]}, jobs=1)
    write({"steps.py": "COUNT = 6"})
    with pytest.raises(metarail.InputError, match="mine changed after these runs"):
        metarail.share(results)


def test_what_cannot_travel_is_refused():
    class Local(metarail.Algorithm):
        def search(self, task, rng): ...

    for algorithm, cause in (
        (Local, "Save them in a .py file"),
        ({"command": [sys.executable]}, "a path that only this machine has"),
    ):
        with pytest.raises(metarail.InputError, match=cause):
            metarail.share(tomllib.loads(SMALL) | {"algorithms": [algorithm]})


def test_the_citation_names_this_version():
    citation = YAML(typ="safe").load(ROOT / "CITATION.cff")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert (citation["title"], citation["version"]) == (project["name"], project["version"])
