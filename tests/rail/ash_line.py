"""The line from Ash to Dale that the files in cases/ describe, and ways to write it again."""

import re
from pathlib import Path

import pytest

from metarail_tables.mapping import write_mapping
from tests.rail.samples import loaded

CASES = Path(__file__).parent / "cases"
STOPS = "Ash,0|Birch,1400|Cedar,2300|Dale,4000"
SLOPES = "0,1400,8|1400,2300,-12|2300,4000,5"
SPAN = "Start (m),End (m),"
TABLES = {
    "stations": f"Name,Chainage (m)|{STOPS}",
    "gradients": f"{SPAN}Gradient (‰)|{SLOPES}",
    "limits": f"{SPAN}Limit (km/h)|0,4000,70",
    "curves": f"{SPAN}Radius (m)|600,1000,350",
}
NO_TABLES = dict.fromkeys(TABLES)


def save(parent, **changed):
    """A folder of CSV files. A bar starts a new row."""
    folder = parent / "line"
    folder.mkdir(exist_ok=True)
    for name, text in (TABLES | changed).items():
        if text is not None:
            (folder / f"{name}.csv").write_text(text.replace("|", "\n") + "\n", "utf-8")
    return folder


def with_column(table, *cells):
    rows = table.split("|")
    return "|".join(f"{row},{cell}" for row, cell in zip(rows, cells, strict=True))


def track(line):
    """All that a train meets, as one list of numbers."""
    section = line.section(1, len(line.stops))
    stops = [abs(stop.chainage - line.stops[0].chainage) for stop in line.stops]
    return [*stops, *section.edges, *section.gradients, *section.curvatures, *section.limits]


def assert_right(line, case="one-table"):
    right, _ = loaded(CASES / "right" / f"{case}.toml")
    assert track(line) == pytest.approx(track(right), rel=1e-9)


def mapping_in(message, folder, *answers):
    """Save the mapping that an error message ends with, with an answer for each "?" in turn.

    Each answer must be among the choices that stand above its line. `None` deletes the line.
    """
    lines, choices, left = [], [], list(answers)
    for line in message[message.index('format = "metarail-mapping"') :].splitlines():
        if found := re.match(r"# \d+\. .*?: (.*)", line):
            choices += found[1].split(" | ")
        while not line.startswith("#") and (mark := re.search(r'"\?\d*"', line)):
            answer = left.pop(0)
            spellings = ("delete the line",) if answer is None else (answer, f'"{answer}"')
            (chosen,) = set(spellings) & set(choices)
            line = "" if answer is None else line.replace(mark[0], chosen, 1)
        choices = choices if line.startswith("#") else []
        lines.append(line)
    assert not left
    path = folder / "mapping.toml"
    path.write_text("\n".join(lines), "utf-8")
    return path


def through_a_mapping(path, folder):
    (folder / "mapping.toml").write_text(write_mapping(path), "utf-8")
    return loaded(folder / "mapping.toml")[0]
