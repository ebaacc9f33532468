from pathlib import Path

import pytest

import metarail
from metarail.experiment.config import read_config
from metarail.experiment.plan import make_plan
from tests.experiment.support import TOYS, toy, written

PLUGINS = [str(TOYS), str(Path(__file__).parents[1] / "studies" / "conditional.py")]


def config(**entry):
    return toy(algorithms=[{"name": "hop", **entry}], plugins=PLUGINS)


def settings(*names, **entry):
    algorithms = make_plan(read_config(config(**entry))).algorithms
    return {each.label: [each.record.params[name] for name in names] for each in algorithms}


def test_a_sweep_has_every_combination_but_none_of_an_idle_parameter():
    sweep = {"shape": ["flat", "heavy"], "tail": [2, 3.5]}
    assert settings("shape", "tail", "spare", sweep=sweep, params={"spare": 0}) == {
        "hop (shape=flat)": ["flat", 1, 0],
        "hop (shape=heavy, tail=2)": ["heavy", 2, 0],
        "hop (shape=heavy, tail=3.5)": ["heavy", 3.5, 0],
    }


def test_a_list_under_params_stays_one_value_and_can_be_swept_too():
    assert settings("weights", params={"weights": [3, 4]}) == {"hop": [[3, 4]]}
    assert settings("weights", label="mine", sweep={"weights": [[3], [3, 4]]}) == {
        "mine (weights=[3])": [[3]],
        "mine (weights=[3, 4])": [[3, 4]],
    }


def test_a_swept_run_can_be_repeated_by_its_label(tmp_path):
    path = written(tmp_path, config(sweep={"shape": ["flat", "heavy"]}) | {"seeds": 1})
    flat, heavy = metarail.run(path, tmp_path, jobs=1).runs
    assert flat.gap == pytest.approx(100 * heavy.gap)
    again = metarail.solve("toy/bowl", heavy.algorithm, config=path, budget=50, seed=0)
    assert again.gap == pytest.approx(heavy.gap)
    with pytest.raises(metarail.InputError, match="A sweep stands for several"):
        metarail.solve("allocation/a6-a8", {"name": "pso", "sweep": {"c1": [1, 2]}})


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"params": {"spare": [0, 1]}}, "list them under 'sweep'"),
        ({"sweep": {"spare": 1}}, "should be a list"),
        ({"sweep": {"spare": []}}, "the list is empty"),
        ({"sweep": {"spare": [1, 1]}}, r"algorithms\[1\].sweep: a value of spare is listed twice"),
        ({"sweep": {"spare": [1, 2]}}, "from 0 to 1"),
        ({"sweep": {"spar": [1]}}, "Did you mean 'spare'?"),
        ({"sweep": {"spare": [1]}, "params": {"spare": 0}}, "sweep: spare is under 'params' too"),
        ({"sweep": {"tail": [1, 2]}}, "tail is idle .* other values of shape"),
        ({"sweep": dict.fromkeys(("spare", "width"), range(40))}, "sweep: it has 1,600 settings"),
    ],
)
def test_a_bad_sweep_is_refused(entry, words):
    with pytest.raises(metarail.InputError, match=words):
        settings(**entry)
