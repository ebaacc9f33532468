import pickle
import shutil
import sys

import pytest

from metarail import InputError
from metarail.core.plugins.registry import discover
from metarail.core.search.execute import RunFailed, execute
from metarail.experiment.config import AlgorithmEntry
from metarail.experiment.plan import PlannedAlgorithm
from metarail_programs.entries import algorithm_class
from tests.programs.support import RELEASED, Bowl, read, write_released

FILES = {
    "gwo.m": "% Unlike pso, see notes.txt\nfunction gwo(fun, lb, ub, budget, params)\n"
    "addpath('lib'); levy(hidden(tools.clip(lb))); load shift; csvread('table.csv');",
    "levy.m": "function levy(x)\ndeeper(x)",
    "deeper.m": "",
    "shift.mat": "",
    "table.csv": "",
    "private/hidden.m": "",
    "+tools/clip.m": "",
    "lib/extra.m": "",
    "lib/figure.png": "",
    "pso.m": "function [best, at] = ...\n  pso(fun, lb, ub, budget) % no (params)",
    "notes.txt": "",
    "gwo.toml": "",
    "plain.m": "x = 1;",
    "paper.m": "function paper(N, T, lb, ub, dim, fobj)",
    "odd.m": "function odd(N, T, c, d, dim, fobj)",
    "my-gwo.m": "",
    "bin/octave": "",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    folder = tmp_path / "study"
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    (folder / "bin/octave").chmod(0o700)
    monkeypatch.setenv("PATH", str(folder / "bin"))
    return folder


def test_the_files_that_a_script_names_count_and_no_others(folder):
    before = read({"script": "gwo.m"}, folder)
    assert set(before.files) == set(list(FILES)[:8])
    for name, text in FILES.items():
        (folder / name).write_text(f"{text}\n% edited")
        has_changed = read({"script": "gwo.m"}, folder).identity != before.identity
        assert has_changed == (name in before.files), name
        (folder / name).write_text(text)
    assert "notes.txt" in read({"script": "gwo.m", "files": ["*.txt"]}, folder).files


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\n"), ("gbk", "\r\n"), ("utf-8", "\r")]
)
def test_the_same_files_are_found_however_the_script_is_saved(folder, encoding, end):
    text = f"% 灰狼 pso\n{FILES['gwo.m']}".replace("\n", end)
    (folder / "gwo.m").write_bytes(text.encode(encoding))
    assert set(read({"script": "gwo.m"}, folder).files) == set(list(FILES)[:8])


def test_identity_ignores_the_place_the_line_ends_and_the_patience(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / "gwo.m").write_bytes(FILES["gwo.m"].replace("\n", "\r\n").encode())
    moved = read({"script": "copy/gwo.m", "patience": 5}, tmp_path)
    assert moved.identity == read({"script": "gwo.m"}, folder).identity
    matlab = shutil.copy(folder / "bin/octave", folder / "bin/matlab")
    assert read({"script": "gwo.m", "interpreter": str(matlab)}, folder).identity != moved.identity


@pytest.mark.parametrize("program", ["octave", "bin/octave", "{folder}/bin/octave"])
def test_a_commands_words_and_its_programs_file_count(folder, program):
    table = {"command": [program.format(folder=folder), "x" * 5000]}
    first = read(table, folder).identity
    (folder / "bin/octave").write_text("rebuilt")
    longer = {"command": [*table["command"], "--fast"]}
    assert len({first, read(table, folder).identity, read(longer, folder).identity}) == 3


@pytest.mark.parametrize(
    "table",
    [
        {"script": "gwo.m", "interpreter": "bin/octave", "files": ["notes.txt"]},
        {"command": ["bin/octave", "levy.m", "--fast"], "files": ["notes.txt"]},
    ],
)
def test_an_entry_moved_to_another_folder_is_the_same_program(folder, table):
    program = read(table, folder)
    entry = program.entry(lambda path: f"../{path}")
    assert read(entry, folder / "lib").identity == program.identity


def test_a_program_runs_from_the_files_that_travel_with_it(tmp_path):
    home = tmp_path / "home"
    (home / "configs").mkdir(parents=True)
    (home / "helper.py").write_text("POINT = [1, 2, 3]")
    (home / "mine.py").write_text(
        "import json, os, struct, sys, helper\n"
        "assert sys.argv[1:] == ['--rate=0.5', 'true', 'a b', '{other}'], sys.argv\n"
        "assert json.loads(os.environ['METARAIL_PARAMS'])['rate'] == 0.5\n"
        "with open(os.environ['METARAIL_REQUESTS'], 'wb') as requests:\n"
        "    requests.write(struct.pack('<5d', 1, 3, *helper.POINT))\n"
    )
    table = {
        "command": [sys.executable, "../mine.py", "--rate={rate}", "{on}", "{text}", "{other}"],
        "params": {"rate": 0.5, "on": True, "text": "a b"},
    }
    packed, bowl = pickle.dumps(read(table, home / "configs")), Bowl()
    shutil.rmtree(home)
    execute(bowl, algorithm_class(pickle.loads(packed))(), budget=10, seed=0)
    assert bowl.seen == [[1, 2, 3]]


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_entry_keeps_its_fingerprint(folder, name):
    write_released(folder)
    table, fingerprint = RELEASED[name]
    planned = PlannedAlgorithm.of(AlgorithmEntry(**table), discover(), folder)
    assert planned.fingerprint == fingerprint


@pytest.mark.parametrize(
    ("arguments", "is_published"),
    [
        ("x, y, z", False),
        ("fobj, lb, ub, max_iter", False),
        ("fobj, lb, ub, N, options", False),
        ("f, lb, ub, n, pop", False),
        ("fobj, varargin", False),
        ("fobj, lb, ub, N, max_iter", True),
        ("N, max_iter, lb, ub, fobj", True),
    ],
)
@pytest.mark.filterwarnings("ignore:.* is called as")
def test_metarails_own_form_goes_by_position(folder, arguments, is_published):
    (folder / "mine.m").write_text(f"function mine({arguments})")
    assert read({"script": "mine.m"}, folder).is_published == is_published


@pytest.mark.parametrize(
    "arguments",
    [
        "fobj, dim, lb, ub, max_iter",
        "fobj, N, max_iter, lb, ub",
        "fobj, lb, ub, dim, max_evals",
        "fobj, bounds, dim, max_iter",
        "fobj, dim, budget",
    ],
)
def test_a_short_published_signature_is_not_taken_for_that_form(folder, arguments):
    (folder / "mine.m").write_text(f"function mine({arguments})")
    assert read({"script": "mine.m"}, folder).is_published


@pytest.mark.parametrize("edited", ["mine.py", "helper.py", "bin/octave"])
def test_a_file_that_runs_where_it_is_must_not_change_after_planning(folder, edited):
    (folder / "mine.py").write_text("import helper")
    (folder / "helper.py").write_text("size = 1")
    cls = algorithm_class(read({"command": ["octave", str(folder / "mine.py")]}, folder))
    (folder / edited).write_text("size = 22")
    with pytest.raises(RunFailed, match=f"other code for octave .*{edited[-6:]} differs"):
        execute(Bowl(), cls(), 10, 0)


RANGE = {"default": 30, "low": 5, "high": 100}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"script": "wolf.m"}, "there is no file"),
        ({"script": 3}, "script is 3"),
        ({"script": "notes.txt"}, "use 'command'"),
        ({"script": "my-gwo.m"}, "Rename the file"),
        ({"script": "plain.m"}, r"not a function.* `function plain\(fun, lb, ub, budget\)`"),
        ({"script": "odd.m"}, r"function run_odd\(fobj, .*\nodd\(population, iterations, <c>, <d>"),
        ({"script": "paper.m", "params": {"N": 5}}, "no parameter 'N'.* population"),
        ({"script": "pso.m", "params": {"w": 1}}, r"pso\(fun, lb, ub, budget, params\)"),
        ({"script": "gwo.m", "command": ["octave"]}, "not both"),
        ({"script": "gwo.m", "interpreter": "matlab"}, "no 'matlab' on the PATH"),
        ({"script": "gwo.m", "tuneable": {}}, "Did you mean 'tunable'"),
        ({"script": "gwo.m", "objectives": 3}, "objectives is 3"),
        ({"script": "gwo.m", "patience": 0}, "greater than 0"),
        ({"script": "gwo.m", "files": ["*.dat"]}, "matches nothing"),
        ({"script": "gwo.m", "params": {"a-b": 1}}, "cannot name a parameter"),
        ({"script": "gwo.m", "params": {"search": 1}}, "cannot name a parameter"),
        ({"script": "gwo.m", "params": {"a": {"b": 1}}}, "params.a is"),
        (
            {"script": "gwo.m", "tunable": {"n": [5, 100]}},
            r"tunable.n is \[5, 100\], but should be a table",
        ),
        ({"script": "gwo.m", "tunable": {"n": RANGE | {"hi": 3}}}, "tunable.n.hi"),
        ({"script": "gwo.m", "tunable": {"n": RANGE | {"low": "5"}}}, "tunable.n.low is"),
        ({"script": "gwo.m", "tunable": {"n": RANGE | {"low": 50}}}, "from 50 to 100"),
        ({"script": "gwo.m", "tunable": {"n": RANGE}, "params": {"n": 3}}, "from 5 to 100"),
        ({"script": "gwo.m", "tunable": {"size": RANGE}, "params": {"Size": 9}}, "Did you mean"),
        ({"command": "./mine --fast"}, "should be a list"),
        ({"command": []}, "at least 1 item"),
        ({"command": ["octave --quiet"]}, "each word of the command"),
        ({"command": ["levy.m"]}, 'write "./levy.m"'),
        ({"command": ["./levy.m"]}, "is not executable"),
        ({"command": ["octave"], "folder": "nowhere"}, "no folder"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.filterwarnings("ignore:.* is called as")
def test_a_bad_entry_is_refused_with_its_cause(folder, table, cause):
    with pytest.raises(InputError, match=cause):
        algorithm_class(read(table, folder))(**table.get("params", {}))


def test_a_missing_interpreter_is_named(folder):
    (folder / "bin/octave").unlink()
    with pytest.raises(InputError, match="neither Octave nor MATLAB is on the PATH"):
        read({"script": "pso.m"}, folder)
