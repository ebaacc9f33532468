from typing import ClassVar

import numpy as np
import pytest

import metarail
from metarail import InputError, tunable
from metarail.core.search.algorithm import InvalidCombination, Parameter
from tests.search.functions import scripted


class Sample(metarail.Algorithm):
    """One line.

    And more.
    """

    name = "sample"
    size: int = tunable(10, low=2, high=100, log=True, help="points")
    rate: "float" = tunable(1, low=0, high=2)
    mode: str = tunable("fast", choices=["fast", "slow"])
    elitist: bool = tunable(True)
    note: str = "plain"
    layers: list[int] = [1, 2]  # noqa: RUF012
    constant: ClassVar[int] = 3
    _private: int = 4

    def validate(self):
        if self.mode == "slow" and self.size > 50:
            raise ValueError("slow takes at most 50")

    def search(self, task, rng):
        task.evaluate([task.lower])


def test_declarations_give_kinds_ranges_and_defaults():
    assert Sample.parameters() == {
        "size": Parameter("int", 10, 2, 100, log=True, help="points"),
        "rate": Parameter("float", 1.0, 0, 2),
        "mode": Parameter("choice", "fast", choices=("fast", "slow")),
        "elitist": Parameter("bool", True),
        "note": Parameter("text", "plain", tunable=False),
        "layers": Parameter("other", [1, 2], tunable=False),
    }
    assert Sample.description() == "One line."


def test_values_become_plain_attributes_with_defaults_filled_in():
    sample = Sample(size=np.int64(20), rate=2)
    assert repr((sample.size, sample.rate, sample.mode)) == "(20, 2.0, 'fast')"
    assert sample.params == {key: getattr(sample, key) for key in Sample.parameters()}


def test_a_mutable_default_is_not_shared():
    Sample().layers.append(3)
    assert Sample().layers == [1, 2]


def test_a_subclass_changes_a_default_and_keeps_the_range():
    larger = type("Larger", (Sample,), {"size": 40, "objectives": 2})
    assert (larger().size, larger.parameters()["size"].high, larger.objectives) == (40, 100, (2,))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"sise": 3}, "sample has no parameter 'sise'. Did you mean 'size'?"),
        ({"self": 3}, "no parameter 'self'"),
        ({"size": 1}, "sample: size is 1, but should be from 2 to 100."),
        ({"size": 2.5}, "should be a whole number"),
        ({"size": True}, "should be a whole number"),
        ({"rate": "1"}, "should be a number"),
        ({"rate": float("nan")}, "should be a number"),
        ({"mode": "fats"}, "Did you mean 'fast'?"),
        ({"elitist": 1}, "should be true or false"),
        ({"note": 1}, "should be text"),
        ({"layers": {1}}, "JSON"),
    ],
)
def test_bad_values_are_refused(params, message):
    with pytest.raises(InputError) as caught:
        Sample(**params)
    assert message in str(caught.value)
    assert not isinstance(caught.value, InvalidCombination)


def test_an_invalid_combination_has_an_error_of_its_own():
    with pytest.raises(InvalidCombination, match="sample: slow takes at most 50"):
        Sample(mode="slow", size=51)


@pytest.mark.parametrize(
    ("declaration", "message"),
    [
        ({"a": tunable(1.0)}, "needs numbers `low` and `high`"),
        ({"a": tunable(1.0, low=0)}, "needs numbers `low` and `high`"),
        ({"a": tunable(1.0, low=2, high=0)}, "low below high"),
        ({"a": tunable(1.0, low=0, high=np.inf)}, "needs numbers"),
        ({"a": tunable(3, low=0, high=2)}, "The default of Scripted.a is 3"),
        ({"a": tunable(1.0, low=0, high=2, log=True)}, "low must be above 0"),
        ({"a": tunable("x", choices=["y", "z"])}, "not one of its choices"),
        ({"a": tunable(1, choices=[1, 2], low=0)}, "takes no low"),
        ({"a": tunable(len, choices=[len, max])}, "must be text, numbers or None"),
        ({"params": tunable(True)}, "give it another name"),
        ({"a": np.ones(2), "__annotations__": {"a": np.ndarray}}, "JSON"),
    ],
)
def test_bad_declarations_say_what_is_wrong(declaration, message):
    with pytest.raises(InputError, match=message):
        scripted(None, **declaration).parameters()


@pytest.mark.parametrize(
    ("when", "words"),
    [
        ("shape", "should have one like"),
        ({"shap": "a"}, "Did you mean 'shape'"),
        ({"shape": "c"}, "not one of its choices"),
        ({"shape": []}, "never act"),
        ({"size": 2}, "takes a choice or a switch"),
        ({"shape": "a"}, "goes in a circle"),
    ],
)
def test_a_bad_condition_is_refused(when, words):
    class Conditional(metarail.Algorithm):
        size: int = tunable(1, low=1, high=3)
        shape: str = tunable("a", choices=["a", "b"], when={"switch": True})
        switch: bool = tunable(True, when=when)

    with pytest.raises(metarail.InputError, match=words):
        Conditional.parameters()
