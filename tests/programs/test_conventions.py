"""Optimisers as they are published. The inputs are our own, in each convention's style."""

import random
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import metarail
from metarail import InputError, InputWarning
from metarail.checks.conformance import algorithm_checks
from metarail.core.plugins.identity import algorithm_identity
from metarail.core.plugins.registry import discover
from metarail.core.search.execute import RunFailed, execute
from metarail.core.search.failures import located
from metarail_programs.conventions import Argument, recognised
from tests.programs.support import SAMPLES, Bowl, needs_octave, perform

pytestmark = pytest.mark.filterwarnings("ignore:.* is called as")

FLOCK = """
import random
import numpy
from record import Record

def score_all(objf, birds, popSize, lb, ub):
    return [objf(birds[i, :]) for i in range(popSize)]

def FLOCK(objf, lb, ub, dim, SearchAgents_no, Max_iter, reach=0.5):
    numpy.random.seed(7)
    if not isinstance(lb, list):
        lb, ub = [lb] * dim, [ub] * dim
    print("FLOCK is optimizing " + objf.__name__)
    birds = numpy.zeros((SearchAgents_no, dim))
    for j in range(dim):
        birds[:, j] = numpy.random.uniform(0, 1, SearchAgents_no) * (ub[j] - lb[j]) + lb[j]
    best = Record()
    for step in range(Max_iter):
        for _ in range(2):
            for bird, score in zip(birds, score_all(objf, birds, SearchAgents_no, lb, ub)):
                if score < best.score:
                    best.score, best.place = score, bird.copy()
            spread = reach * (ub[0] - lb[0]) * (1 - step / Max_iter) ** 3
            birds = best.place + spread * random.random() * numpy.random.randn(*birds.shape)
        print(f"iteration {step + 1} of {Max_iter}")
    return best
"""
DARTS = """
import numpy as np

class Darts:
    def __init__(self, budget=10000, dim=10, F=0.5, pop_size=None):
        self.budget, self.dim, self.least = budget, dim, np.Inf
        self.rng = np.random.default_rng()

    def __call__(self, func):
        assert (func.bounds.lb == -5).all() and func.meta_data.n_variables == self.dim
        func(func.bounds.lb), func([5.0] * self.dim), func(np.zeros((self.dim, 1)))
        while func.state.evaluations < self.budget and not func.state.optimum_found:
            self.least = min(self.least, func(self.rng.uniform(-6, 6, self.dim)))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("FLOCK.py").write_text(FLOCK)
    Path("record.py").write_text("class Record:\n    score = float('inf')\n")
    Path("darts.py").write_text(DARTS)


def loaded(name, text=None):
    if text:
        Path(name).write_text(text)
    (cls,) = discover([Path(name)]).plugins[-1].algorithms
    return cls


def points(algorithm, budget=50, seed=0):
    execute(bowl := Bowl(), algorithm, budget, seed)
    return bowl.seen


@pytest.mark.parametrize(
    ("names", "roles"),
    [
        ("N T lb ub dim fobj", "population iterations lower upper dimension function"),
        ("objf lb ub dim n N_IterTotal", "function lower upper dimension population iterations"),
        ("Wasps itemax lb ub nvars fun", "population iterations lower upper dimension function"),
        ("fitness upperbound lowerbound MaxFEs nP", "function upper lower budget population"),
        ("cost_func bounds popsize maxiter", "function bounds population iterations"),
        ("budget dim seed func", "budget dimension seed function"),
        ("objf population popSize lb ub", None),
        ("N T lb ub dim fobj Run_no", None),
        ("N T lb dim fobj", None),
        ("N lb ub dim fobj", None),
    ],
)
def test_roles_follow_from_the_usual_names_in_any_order(names, roles):
    found = recognised([Argument(each) for each in names.split()])
    assert (found and " ".join(each.role for each in found)) == roles


def test_a_function_is_announced_and_its_iterations_fill_the_budget(capsys):
    with pytest.warns(InputWarning, match=r"FLOCK\(objf=function, .* from -100 to 100"):
        cls = loaded("FLOCK.py")
    assert [name for name, each in cls.parameters().items() if each.tunable] == ["population"]
    for params, iterations in (({}, 20), ({"population": 12, "reach": 0.4}, 50)):
        outcome = execute(Bowl(), cls(**params), 1200, 0)
        printed = capsys.readouterr().out.splitlines()
        assert printed[1:] == [f"iteration {k + 1} of {iterations}" for k in range(iterations)]
        assert outcome.evaluations == 1200
        assert outcome.trace.objectives[-1, 0] < 1e-3


def test_only_the_first_run_is_rehearsed_and_the_second_is_the_same():
    code = "def count(fobj, dim, iters):\n    calls.append(iters)\n    fobj(rand(dim))\n"
    cls = loaded("count.py", f"from numpy.random import rand\ncalls = []\n{code}")
    assert points(cls()) == points(cls())
    assert sys.modules[cls.__module__].calls == [2, 10, 51, 51]


def test_a_class_is_shown_the_box_that_it_assumes():
    cls, bowl = loaded("darts.py"), Bowl()
    assert cls().params == {"clip_to_bounds": True, "box": [-5, 5], "F": 0.5}
    seen = points(cls())
    assert seen[:3] == [list(bowl.lower), list(bowl.upper), list((bowl.lower + bowl.upper) / 2)]
    assert len(seen) == 50
    assert points(cls(clip_to_bounds=False), budget=3) == seen[:3]
    with pytest.raises(RunFailed, match="out of bounds"):
        points(cls(clip_to_bounds=False))


@pytest.mark.parametrize("file", ["FLOCK.py", "darts.py"])
def test_published_code_passes_the_checks_although_it_seeds_itself(file):
    before = random.seed, np.random.seed, np.random.default_rng
    assert [each for each in algorithm_checks(loaded(file), 20) if each.failure] == []
    assert (random.seed, np.random.seed, np.random.default_rng) == before
    assert not hasattr(np, "Inf")


@pytest.mark.parametrize(
    ("file", "identity", "least"),
    [
        ("FLOCK.py", "47d0145464d3bf918d5b", 0.0356531604016),
        ("darts.py", "230e868edf8ca77eb7a1", 1.83143984101),
    ],
)
def test_runs_change_only_with_the_revision(file, identity, least):
    cls = loaded(file)
    found = execute(Bowl(), cls(), 200, 1).trace.objectives[-1, 0]
    assert (algorithm_identity(cls), found) == (identity, pytest.approx(least, rel=1e-9))


def test_a_problems_own_seed_stands():
    class Noisy(Bowl):
        def score(self, points):
            return np.full(len(points), np.random.default_rng(3).random())

    outcome = execute(Noisy(), loaded("darts.py")(), 20, 0)
    assert outcome.trace.objectives.tolist() == [[np.random.default_rng(3).random()]]


def test_a_seed_that_cannot_be_ignored_is_named():
    cls = loaded("fixed.py", DARTS.replace("default_rng()", "RandomState(1)"))
    (failure,) = (each.failure for each in algorithm_checks(cls, 20) if each.failure)
    assert "Line 7 of fixed.py seeds a generator: `self.rng = np.random.RandomState(1)`" in failure


@pytest.mark.parametrize("start", ["[lb[j] for j in range(dim)]", "np.array([lb] * dim)[:, None]"])
def test_the_bounds_come_in_the_form_that_the_code_takes(start):
    code = f"import numpy as np\ndef go(fobj, lb, ub, dim, max_evals):\n    fobj({start})\n"
    assert points(loaded("go.py", code)(box=[1, 2])) == [list(Bowl().lower)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("func([0.0] * 5)", r"wrong shape.*\(wrong.py, line 2\)$"),
        ("func(1.0)", "wrong shape"),
        ("func([float('nan')] * dim)", "is NaN"),
        ("func(1 / 0)", r"^ZeroDivisionError: division by zero \(wrong.py, line 2\)$"),
    ],
)
def test_a_fault_is_placed_in_the_published_code(line, cause):
    with pytest.raises(RunFailed) as failed:
        points(loaded("wrong.py", f"def wrong(func, dim, iters):\n    {line}\n")())
    assert re.search(cause, located(failed.value.__cause__))


@pytest.mark.parametrize(
    ("more", "box"), [("lb=-1, ub=2.0", [-1, 2]), ("bounds=None", [-5, 5]), ("bounds", [-100, 100])]
)
def test_the_default_box_is_the_one_that_the_code_expects(more, box):
    assert loaded("go.py", f"def go(func, budget, dim, {more}): ...")().box == box


@pytest.mark.parametrize("box", [[1, 1], [0], "wide", [0, "1"]])
def test_a_bad_box_is_refused(box):
    with pytest.raises(InputError, match=r"should be \[low, high\]"):
        loaded("darts.py")(box=box)


def test_the_wrapper_that_is_printed_runs_once_it_is_filled_in(cli):
    Path("odd.py").write_text(
        "def odd(target, lb, ub, shape, rounds):\n"
        "    for k in range(rounds):\n        target([lb + k] * shape)\n"
    )
    printed = cli("solve", "allocation/a6-a8", "--algorithm", "odd.py")
    assert printed.status == 2
    assert printed.err.count("from odd import odd") == 1
    wrapper = printed.err[printed.err.index("from odd") : printed.err.index("Check the")]
    wrapper = wrapper.replace("<shape>", "dim").replace("<rounds>", "iterations")
    assert len(points(loaded("run_odd.py", wrapper)(), budget=40)) == 40


def test_the_check_takes_parameters(cli):
    printed = cli("plugin", "check", "darts.py", "--param", "clip_to_bounds=false")
    assert printed.status == 1 and "out of bounds" in printed.out


def test_only_a_file_that_offers_nothing_itself_is_adapted():
    own = "import metarail\nclass Own(metarail.Algorithm):\n    def search(self, task, rng): ...\n"
    with warnings.catch_warnings(action="error"):
        assert loaded("both.py", own + DARTS).name == "own"
    assert loaded("pso.py", DARTS).name == "my-pso"
    Path("two.py").write_text(DARTS + FLOCK)
    assert discover([Path("two.py")]).algorithms_in(Path("two.py")) == ["Darts", "FLOCK"]


@pytest.mark.slow
def test_published_files_are_run_tuned_shared_and_reported(cli):
    config = {"problems": ["allocation/a6-a8"], "seeds": 1, "budget": 120}
    results = metarail.run(config | {"algorithms": ["FLOCK.py", "darts.py", "random"]}, "out", 1)
    assert [(run.status, run.evaluations) for run in results.runs] == [("ok", 120)] * 3
    assert Path("out/output.log").read_text().endswith("iteration 2 of 2\n")
    assert cli("report", "out").status == 0
    said = "For FLOCK and darts, any point outside the bounds was clipped to them, and cost one"
    assert said in " ".join(Path("out/report.html").read_text("utf-8").split())
    assert said in " ".join(cli("leaderboard", "out").out.split())
    assert "files/record.py" in metarail.share("out", "shared").files
    tune = {"algorithms": ["FLOCK.py"], "tune": {"trials": 3, "validation_seeds": 6}}
    (tuned,) = metarail.tune(config | tune, "tuned", 1).algorithms
    assert len({trial.params["population"] for trial in tuned.trials}) == 3


@needs_octave
def test_a_matlab_file_runs_as_published(capfd):
    bowls, table = [Bowl() for _ in range(3)], {"script": "herd.m", "params": {"population": 10}}
    with pytest.warns(InputWarning, match="Max_iter=iterations.*Line 4 of herd.m sets a seed"):
        for bowl, seed in zip(bowls, (1, 1, 2), strict=True):
            outcome = perform(table, SAMPLES, bowl, 311, seed)
            assert outcome.evaluations == 311
            assert outcome.trace.objectives[-1, 0] < 0.5
    assert bowls[0].seen == bowls[1].seen != bowls[2].seen
    # An iteration makes 31 evaluations.
    assert capfd.readouterr().out.splitlines() == [f"{k + 1} of 11" for k in range(10)] * 3


@needs_octave
def test_a_parameter_gives_a_matlab_argument_that_has_no_role(tmp_path):
    Path("eo.m").write_text("function eo(N, T, lb, ub, dim, fobj, at)\nfobj(at * ones(1, dim));")
    with pytest.raises(InputError, match=r"eo\(population, iterations, lb, ub, dim, fobj, <at>\)"):
        perform({"script": "eo.m"}, tmp_path)
    perform({"script": "eo.m", "params": {"at": 100}}, tmp_path, bowl := Bowl())
    assert bowl.seen == [list(bowl.upper)]
