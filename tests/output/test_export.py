import csv
import io
import json
import math

import numpy as np
import pytest

import metarail
from metarail.core.errors import InputWarning
from metarail.core.problems.problem import Reference
from metarail.output.export import write_ioh, write_runs_csv
from tests.output.made_up import AWKWARD_LABELS, TEN, results

KEYS = "problem algorithm seed status evaluations value gap feasible x seconds"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("export")
    config = {"problems": ["section/a6-a7", "section/a6-a7-front"], "seeds": 2, "budget": 200}
    metarail.run({**config, "algorithms": [{"name": "random", "label": "=1+1"}]}, out, jobs=1)
    return out


def loaded(folder):
    manager = pytest.importorskip("iohinspector").DataManager()
    manager.add_folder(str(folder))
    return manager


def test_json_rows_can_be_checked_against_the_problem(cli, folder):
    rows = cli("export", folder, "--format", "json").json()
    assert len(rows) == 4
    assert set(KEYS.split()) <= rows[0].keys()
    problem = metarail.problem(rows[0]["problem"])
    assert problem.evaluate([rows[0]["x"]]).objectives[0, 0] == rows[0]["value"]
    assert rows[0]["gap"] == pytest.approx(rows[0]["value"] / problem.reference.value - 1)


def test_csv_holds_what_json_does(cli, folder):
    rows = list(csv.DictReader(io.StringIO(cli("export", folder).out)))
    for row, same in zip(rows, cli("export", folder, "--format", "json").json(), strict=True):
        assert (float(row["gap"]), json.loads(row["x"])) == (same["gap"], same["x"])
        assert (row["algorithm"], row["feasible"]) == ("'=1+1", "true")


def test_out_chooses_the_format_and_spares_a_store(cli, folder, tmp_path):
    assert cli("export", folder, "--out", tmp_path / "new" / "runs.json").out == ""
    assert len(json.loads((tmp_path / "new" / "runs.json").read_text())) == 4
    assert cli("export", folder, "--out", folder / "results.sqlite").status == 2
    assert len(metarail.load(folder).runs) == 4


def test_iohinspector_loads_the_commands_files(cli, folder):
    assert cli("export", folder, "--format", "ioh").out == f"{folder / 'ioh'}\n"
    overview = loaded(folder / "ioh").overview.sort("function_id", "run_id")
    runs = metarail.load(folder).runs
    assert overview["best_y"].to_list() == pytest.approx([run.value for run in runs])
    assert overview["function_name"].to_list() == [run.problem for run in runs]


def test_iohinspector_finds_every_run_and_its_curve(tmp_path):
    runs = [{1: 20.5, 40: 10.25}, "failed", {7: 12.0}, "infeasible"]
    write_ioh(results({"../p": dict.fromkeys(AWKWARD_LABELS, runs)}), tmp_path)
    manager = loaded(tmp_path)
    assert set(manager.overview["algorithm_name"]) == set(AWKWARD_LABELS)
    data = manager.select(algorithms=["=1+1"]).load(monotonic=False)
    assert data.select("run_id", "evaluations", "raw_y").rows() == [
        *[(1, 1, 20.5), (1, 40, 10.25), (1, 100, 10.25)],
        *[(2, 1, math.inf), (2, 5, math.inf)],
        *[(3, 1, math.inf), (3, 7, 12.0), (3, 100, 12.0)],
        *[(4, 1, math.inf), (4, 100, math.inf)],
    ]


def test_two_objectives_export_a_rising_hypervolume(tmp_path):
    front = Reference(front=np.array([[0.0, 1.0], [1.0, 0.0]]))
    write_ioh(results({"f": {"a": [{1: (0, 1), 5: (1, 0)}]}}, front), tmp_path)
    assert loaded(tmp_path).load(monotonic=True)["raw_y"].to_list() == pytest.approx([0.11, 0.21])


def test_files_of_an_older_export_are_pointed_out(tmp_path):
    write_ioh(results({"p": {"a": [11]}}, TEN), tmp_path)
    with pytest.warns(InputWarning, match="another export"):
        write_ioh(results({"p": {"b": [11]}}, TEN), tmp_path)


def test_no_runs_give_the_same_header(cli, folder):
    write_runs_csv(results({}), stream := io.StringIO())
    assert stream.getvalue().splitlines() == cli("export", folder).out.splitlines()[:1]


def test_a_name_that_promises_another_format_is_refused(cli, folder, tmp_path):
    done = cli("export", folder, "--out", tmp_path / "x.xlsx")
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert "not .xlsx" in done.err
    assert cli("export", folder, "--out", tmp_path / "x.dat", "--format", "csv").status == 0


def test_one_run_is_singular():
    assert repr(results({"p": {"a": [11]}})) == "<Results 'made-up': 1 run, 0 failed>"
