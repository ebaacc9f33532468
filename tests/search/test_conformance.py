import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import metarail
from metarail.checks.conformance import algorithm_checks
from metarail.checks.probes import Heartbeat
from metarail.checks.problems import problem_checks
from tests.search.functions import Function, scripted


def walk(task, rng):
    while True:
        task.evaluate(task.from_unit(rng.random((20, task.dimension))))


def failures(checks):
    return {name: failure for name, failure, _ in checks if failure}


def fails_if(condition):
    def search(task, rng):
        if condition(task):
            raise ValueError("planted")
        walk(task, rng)

    return search


def unclipped(task, rng):
    while True:
        task.evaluate(rng.normal(task.upper, 1, (20, task.dimension)))


def unseeded(task, rng):
    walk(task, np.random.default_rng())


def fixed_seed(task, rng):
    walk(task, np.random.default_rng(0))


def remembering(task, rng, runs=itertools.count()):  # noqa: B008
    walk(task, np.random.default_rng([next(runs), rng.integers(99)]))


def swallowing(task, rng):
    while True:
        try:  # noqa: SIM105
            walk(task, rng)
        except BaseException:
            pass


def returning_on_stop(task, rng):
    try:
        walk(task, rng)
    except BaseException:
        return


def littering(task, rng):
    Path("debug.log").touch()
    walk(task, rng)


def by_generations(task, rng):
    for _ in range(task.budget // 20):
        task.evaluate(task.from_unit(rng.random((20, task.dimension))))


def dislikes_violations(task, rng):
    while not task.evaluate(task.from_unit(rng.random((20, task.dimension)))).violation.any():
        pass
    raise ValueError("planted")


@pytest.mark.parametrize(
    ("search", "check", "advice"),
    [
        (unseeded, "a seed repeats", "Draw only from `rng`"),
        (remembering, "a seed repeats", "keep no state"),
        (fixed_seed, "seeds differ", "in place of a fixed seed"),
        (swallowing, "stop signal", "except Exception"),
        (returning_on_stop, "stop signal", "except Exception"),
        (littering, "no files left", "debug.log"),
        (dislikes_violations, "constraints", "ValueError: planted (test_conformance.py, line"),
        (fails_if(lambda task: task.dimension == 1), "one variable", "planted"),
        (fails_if(lambda task: task.dimension > 99), "200 variables", "planted"),
        (fails_if(lambda task: task.integer.any()), "whole numbers", "planted"),
    ],
)
def test_each_fault_fails_its_own_check_alone(search, check, advice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = failures(algorithm_checks(scripted(search), 20))
    assert list(found) == [check]
    assert advice in found[check]
    assert Path.cwd() == tmp_path
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("search", "check", "advice"),
    [
        (unclipped, "bounds", "np.clip"),
        (by_generations, "tiny budgets", "With a budget of 1"),
        (lambda task, rng: task.evaluate(task.lower), "real variables", "x[None]"),
    ],
)
def test_common_mistakes_come_with_their_remedy(search, check, advice):
    assert advice in failures(algorithm_checks(scripted(search), 20))[check]


def test_two_objectives_are_tried_only_as_declared():
    search = fails_if(lambda task: task.objectives == 2)
    assert not failures(algorithm_checks(scripted(search), 20))
    with pytest.raises(AssertionError, match="real variables, two objectives: ValueError"):
        metarail.check_algorithm(scripted(search, objectives=(1, 2)))


class Fragile(metarail.Algorithm):
    name = "fragile"
    size: int = metarail.tunable(5, low=0, high=9)
    mode: str = metarail.tunable("a", choices=["a", "b", "c"])
    weak: str = ""

    def search(self, task, rng):
        assert self.weak not in (f"{self.size}{self.mode}", self.mode)
        walk(task, rng)


@pytest.mark.parametrize(
    ("weak", "corner"), [("0a", "size=0"), ("b", "mode='b'"), ("9c", "size=9, mode='c'")]
)
def test_a_corner_that_fails_is_named(weak, corner):
    found = failures(algorithm_checks(Fragile(weak=weak), 20))
    assert found["parameter corners"].startswith(f"With {corner}: ")


def test_a_corner_that_validate_refuses_is_no_failure():
    class Guarded(Fragile):
        def validate(self):
            if self.mode == self.weak:
                raise ValueError("no")

    assert not failures(algorithm_checks(Guarded(weak="b"), 20))


def test_a_search_that_hangs_is_reported_and_ended():
    def spin(task, rng):
        while True:
            task.evaluate(np.empty((0, task.dimension)))

    with pytest.raises(AssertionError, match=r"^real variables: No evaluation for 0\.2 s"):
        metarail.check_algorithm(scripted(spin), timeout=0.2)


def overwriting(points):
    points[:] = 0
    return points[:, 0]


@pytest.mark.parametrize(
    ("function", "reference", "check"),
    [
        (lambda x: x[:, 0], metarail.Reference(0.0), None),
        (lambda x: x, None, "scores a batch"),
        (overwriting, None, "scores a batch"),
        (lambda x: np.random.default_rng().random(len(x)), None, "scores repeat"),
        (lambda x: x[:, 0] - x.mean(), None, "batches agree"),
        (lambda x: x[:, 0], metarail.Reference(0.5), "reference"),
        (lambda x: x[:, 0], metarail.Reference(), "reference"),
    ],
)
def test_faulty_problems_are_found(function, reference, check):
    problem = Function(function, [0, 0], [1, 1])
    problem.find_reference = lambda: reference
    assert next(iter(failures(problem_checks(problem, Heartbeat()))), None) == check


def test_the_command_checks_a_whole_file_and_keeps_its_prints_out_of_json(cli, plugin_file):
    path = plugin_file("print('chatter')", "[Walk]", "[Bowl]")
    rows = cli("plugin", "check", path, "--format", "json").json()
    assert {(row["kind"], row["name"], row["passed"]) for row in rows} == {
        ("plugin", "mine.py", True),
        ("algorithm", "walk", True),
        ("problem", "my/bowl", True),
    }


def test_the_command_shows_only_the_end_of_a_failed_runs_output(cli, plugin_file):
    body = "Walk.search = lambda *_: [print(f'round {k}') for k in range(99)][99]"
    printed = cli("plugin", "check", plugin_file(body, "[Walk]"))
    shown = " ".join(printed.out.split())
    assert "Its last output: round 95 | round 96 | round 97 | round 98 FAIL" in shown
    assert "round 94" not in shown + printed.err


def test_the_command_explains_one_bug_once_and_exits_with_1(cli, plugin_file):
    printed = cli("plugin", "check", plugin_file("Walk.search = lambda *_: [][0]", "[Walk]"))
    assert printed.status == 1
    assert printed.out.count("IndexError") == 2  # once more for the tiny budgets
    assert "FAIL  bounds (as for real variables)" in printed.out


@pytest.mark.parametrize(
    ("body", "algorithms", "cause"),
    [
        ("import absent", "[Walk]", "failed to import"),
        ("", "[]", "return nothing"),
        ("class Twin(Walk): pass", "[Walk, Twin]", "More than one algorithm"),
    ],
)
def test_a_file_that_does_not_load_fails(cli, plugin_file, body, algorithms, cause):
    printed = cli("plugin", "check", plugin_file(body, algorithms), "--format", "json")
    assert printed.status == 1
    assert cause in json.loads(printed.out)[0]["failure"]


def test_the_command_takes_installed_names(cli, plugin_file, install):
    plugin_file(algorithms="[Walk]", problems="[Bowl]", name="mine.py")
    install("mine")
    for target, count in (("walk", 15), ("my/bowl", 6), ("mine", 22)):
        assert cli("plugin", "check", target).out.endswith(f"All {count} passed.\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["randon"], "Did you mean 'random'"),
        (["absent.py"], "no file absent.py"),
        (["."], "is a folder"),
        (["random", "--timeout", "0"], "--timeout is 0"),
    ],
)
def test_bad_targets_exit_with_2(cli, arguments, message):
    printed = cli("plugin", "check", *arguments)
    assert printed.status == 2
    assert message in printed.err


def test_one_bug_with_different_figures_is_explained_once(cli, plugin_file):
    body = "Walk.search = lambda self, task, rng: task.evaluate([task.upper + task.dimension])"
    printed = cli("plugin", "check", plugin_file(body, "[Walk]"))
    assert "FAIL  200 variables (as for real variables)" in printed.out


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("Walk.search = lambda *_: os._exit(0)", "status 0 while checking walk (real variables)"),
        ("os._exit(9)", "while loading the plugin"),
        ("while True: pass", "Nothing happened for 2 s while loading"),
    ],
)
def test_a_plugin_that_ends_or_hangs_its_process_fails(cli, plugin_file, monkeypatch, body, words):
    if "while" in body:
        monkeypatch.setattr("metarail.checks.probes.GRACE_SECONDS", -38)
    path = plugin_file(f"import os\n{body}", "[Walk]")
    printed = cli("plugin", "check", path, "--format", "json")
    assert printed.status == 1
    assert words in json.loads(printed.out)[-1]["failure"]
