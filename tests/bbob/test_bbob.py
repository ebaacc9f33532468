import pickle
import subprocess
import sys

import numpy as np
import pytest

import metarail
from metarail.core.plugins.registry import discover

ioh = pytest.importorskip("ioh")


def listed():
    return [name for name in discover().problem_names() if name.startswith("bbob/")]


def test_each_listed_function_scores_iohs_error_and_is_zero_at_its_reference():
    registry = discover()
    assert listed() == [f"bbob/f{number}-d10" for number in range(1, 25)]
    points = np.random.default_rng(0).uniform(-5, 5, (3, 10))
    for number, name in enumerate(listed(), 1):
        problem, theirs = registry.problem(name), ioh.get_problem(number, 1, 10)
        errors = [theirs(list(x)) - theirs.optimum.y for x in points]
        assert problem.evaluate(points).fitness == pytest.approx(errors, rel=1e-12)
        reference = problem.reference
        assert (reference.value, reference.kind) == (0, "exact")
        assert 0 <= problem.evaluate([reference.x]).fitness[0] < 1e-10


def test_the_gap_is_the_error_whatever_the_offset():
    solution = metarail.solve("bbob/f1-d2", "random", budget=20)
    # The sphere's first instance has its optimum here, with f_opt = 79.48.
    error = ((solution.x - [0.2528, -1.1568]) ** 2).sum()
    assert solution.value == pytest.approx(error) == solution.gap


def test_unlisted_names_and_tables_agree_and_travel():
    named = metarail.problem("bbob/f12-d40-i3")
    table = metarail.problem({"family": "bbob", "function": 12, "dimension": 40, "instance": 3})
    others = map(metarail.problem, ("bbob/f12-d40", "bbob/f11-d40-i3", "bbob/f12-d20-i3"))
    assert named.fingerprint == table.fingerprint
    assert named.fingerprint not in [each.fingerprint for each in others]
    corners = np.random.default_rng(0).choice([-5.0, 5.0], (200, 40))
    copy = pickle.loads(pickle.dumps(named))
    assert (copy.evaluate(corners).fitness == named.evaluate(corners).fitness).all()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("bbob/f25-d10", "function"), ("bbob/f1-d1", "dimension"), ("bbob/f1", "Did you mean")],
)
def test_a_bad_name_is_refused(name, cause):
    with pytest.raises(metarail.InputError, match=cause):
        metarail.problem(name)


@pytest.mark.filterwarnings("error")
def test_without_ioh_nothing_is_listed_and_a_name_says_what_to_install(monkeypatch, cli, tmp_path):
    monkeypatch.setitem(sys.modules, "ioh", None)
    assert listed() == []
    assert cli("list", "families").err == ""
    for entry in ("bbob/f1-d10", "bbob/*", {"family": "bbob", "function": 3}):
        config = {"problems": [entry], "algorithms": ["random"], "seeds": 1, "budget": 5}
        with pytest.raises(metarail.InputError, match=r"metarail\[bbob\]"):
            metarail.run(config, out=tmp_path)


def test_finding_the_names_does_not_import_ioh():
    code = (
        "import sys; from metarail.core.plugins.registry import discover;"
        "assert 'bbob/f1-d10' in discover().problem_names() and 'ioh' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_ioh_export_has_the_true_functions_dimensions_and_instances(tmp_path, cli):
    own = {"family": "bbob", "function": 1, "dimension": 2, "instance": 7}
    problems = ["allocation/a6-a8", "bbob/f8-d5", "bbob/f8-d10", "bbob/f8-d10-i2", own]
    config = {"problems": problems, "algorithms": ["random"], "seeds": 1, "budget": 20}
    runs = metarail.run(config, out=tmp_path, jobs=1).runs
    assert cli("export", tmp_path, "--format", "ioh").status == 0
    manager = pytest.importorskip("iohinspector").DataManager()
    manager.add_folder(str(tmp_path / "ioh"))
    rows = manager.overview.select("function_id", "dimension", "instance", "best_y").rows()
    wanted = [(2, 2, 1), (8, 5, 1), (8, 10, 1), (8, 10, 2), (1, 2, 7)]
    assert set(rows) == {(*each, run.value) for each, run in zip(wanted, runs, strict=True)}
