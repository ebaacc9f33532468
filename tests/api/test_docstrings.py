"""Every public docstring gives its arguments, and an example that runs."""

import doctest
import inspect
import re

import numpy as np
import pydantic
import pytest

import metarail
from docs.write_api import PLAIN_VALUES

DOCUMENTED = sorted({*metarail.__all__} - PLAIN_VALUES)


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"metarail": metarail, "np": np, "pydantic": pydantic}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    public = getattr(metarail, name)
    assert ">>> " in public.__doc__
    for examples in doctest.DocTestFinder().find(public, name, globs=names):
        assert not runner.run(examples).failed
    assert runner.tries


@pytest.mark.parametrize("name", sorted({*DOCUMENTED} - {"hookimpl"}))
def test_the_arguments_are_described(name):
    public = getattr(metarail, name)
    text = inspect.cleandoc(public.__doc__)
    described = re.findall(r"(?m)^    \**(\w+)[:,] ", text)
    if hasattr(public, "model_fields"):
        assert [key for key, field in public.model_fields.items() if not field.description] == []
    elif "\nAttributes:\n" in text or name in ("InputError", "InputWarning"):
        assert described  # metarail makes these objects, so users need only what they hold
    else:
        assert [
            each for each in inspect.signature(public).parameters if each not in described
        ] == []
