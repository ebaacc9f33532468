"""The Python API in a real notebook."""

import nbformat
import pytest
from nbclient import NotebookClient

SETUP = """
import dataclasses, metarail
line = metarail.line("yizhuang")
train = dataclasses.replace(metarail.train("contest-2015"), name="heavy", mass=230e3)
run = metarail.drive(line, train, "A6", "A7", time=110, curve=True)
table = {"family": "section", "line": line, "train": train, "to": 2, "time": 100}
config = {"problems": ["section/a6-a7", table], "algorithms": ["pso", "random"]}
results = metarail.run(config | {"seeds": 40, "budget": 10}, out="out", jobs=1)
board = metarail.leaderboard(results)
assert isinstance(board, dict)
day = metarail.solve("headway/100-trains")
short = {"algorithms": ["pso"], "seeds": 2, "budget": 10, "tune": {"trials": 2}}
tuning = metarail.tune(config | short, "tuned", jobs=1)
"""
TABLES = ["line", "run", "run.tables['seconds']", "results", "board", "day", "day.answer", "tuning"]
FIGURES = ["run.plot()", "results.plot()", "board.plot('section/a6-a7')", "day.plot('power')"]
OTHERS = ["train", "results.runs", "results.rows()", "day.answer.pictures", "print(board, tuning)"]


@pytest.mark.slow
def test_results_show_as_short_tables_and_figures(tmp_path):
    sources = [SETUP, *TABLES, *FIGURES, *OTHERS]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    for source, cell in zip(sources[1:], notebook.cells[1:], strict=True):
        (output,) = cell.outputs
        shown = output.get("data") or {"text/plain": output["text"]}
        assert ("<table>" in shown.get("text/html", "")) == (source in TABLES), source
        assert ("image/png" in shown) == (source in FIGURES), source
        assert len(shown["text/plain"]) < 6000 and len(shown.get("text/html", "")) < 20_000, source
