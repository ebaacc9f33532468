"""A bundled algorithm's identity changes when its runs do, and only then."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT
from tests.plugins.replays import bundled, cases, recorded, replayed

IDENTITIES = """
from metarail.core.plugins.identity import algorithm_identity
import metarail_pso
class Variant(metarail_pso.PSO): ...
print(metarail_pso.__file__)
print(*map(algorithm_identity, (metarail_pso.PSO, metarail_pso.AdaptivePSO, Variant)), sep=",")
"""


@pytest.mark.parametrize("name", bundled())
def test_an_algorithm_repeats_the_runs_of_its_revision(name):
    cls, records = bundled()[name], recorded()
    for case, (problem, params) in cases(cls).items():
        key = f"{name}, revision {vars(cls)['revision']}, {case}"
        assert key in records, "run `python -m tests.plugins.replays`"
        assert replayed(cls, problem, params) == pytest.approx(records[key], rel=1e-9), (
            f"{name} evaluates other points ({case}). If that is meant, raise its `revision`."
        )


def test_the_replay_sees_a_small_change():
    class Changed(bundled()["pso"]):
        def inertia(self, swarm, progress):
            return super().inertia(swarm, progress) + 1e-3 * (progress > 0.8)

    before = recorded()[f"pso, revision {Changed.revision}, rastrigin"]
    assert replayed(Changed, "rastrigin", {}) != pytest.approx(before, rel=1e-9)


def test_only_a_new_revision_changes_an_identity(tmp_path):
    copy = shutil.copytree(ROOT / "plugins/metarail_pso", tmp_path / "metarail_pso")

    def identities():
        command = [sys.executable, "-B", "-c", IDENTITIES]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        printed = subprocess.run(command, env=environment, capture_output=True, check=True)
        file, found = printed.stdout.decode().splitlines()
        assert file.startswith(str(copy))
        return found.split(",")

    before = identities()
    for file in (*copy.glob("*.py"), *copy.glob("*.json")):
        comment = b"# A comment.\n" * (file.suffix == ".py")
        file.write_bytes((file.read_bytes() + comment).replace(b"\n", b"\r\n"))
    assert identities() == before
    adaptive = copy / "adaptive.py"
    adaptive.write_text(
        adaptive.read_text("utf-8").replace("revision = ", "revision = 10"), "utf-8"
    )
    assert [new == old for new, old in zip(identities(), before, strict=True)] == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("name", ["adaptive-pso", "binary-ga"])
def test_a_conditional_parameter_changes_a_run_exactly_when_it_acts(name):
    cls = bundled()[name]
    conditional = {key: each for key, each in cls.parameters().items() if each.when}
    assert conditional
    for key, declared in conditional.items():
        ((switch, (acting,)),) = declared.when.items()
        other = {key: declared.choices[-1] if declared.choices else declared.high}
        for state in (True, False):
            runs = [replayed(cls, "rastrigin", {switch: state} | each) for each in ({}, other)]
            assert (runs[0] != runs[1]) == (state == acting)
