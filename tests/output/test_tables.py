import csv
import io

import numpy as np
import pytest
from rich.cells import cell_len
from rich.console import Console

from metarail.output.tables import file_stem, print_table, write_csv


def lines(columns, rows, width=80, **options):
    stream = io.StringIO()
    print_table(columns, rows, console=Console(file=stream, width=width), **options)
    return stream.getvalue().splitlines()


def test_text_is_left_and_numbers_are_right():
    rows = [["[red]a", -1.5, "3 %"], ["亦庄", None, "12 s"], [":smile:\x1b", 1234567.0, "inf"]]
    assert lines(["name", "value", "share"], rows) == [
        "name        value  share",
        "────────────────────────",
        "[red]a       -1.5    3 %",
        "亦庄            -   12 s",
        ":smile:   1234567    inf",
    ]


@pytest.mark.parametrize("width", [24, 40, 80])
def test_no_value_is_cut_or_broken_in_a_narrow_terminal(width):
    numbers = [f"{n}.23456789" for n in range(12)]
    shown = lines(["name", *"abcdefghijkl"], [["a long name of words", *numbers]], width)
    assert max(map(cell_len, shown)) <= width
    assert [word for word in " ".join(shown).split() if word[0].isdigit()] == numbers


def test_a_table_without_rows_has_its_headings():
    assert lines(["a", "b"], [], title="None")[:2] == ["None", "a  b"]


def test_csv_guards_text_and_leaves_numbers():
    stream = io.StringIO()
    cells = ["=1+1", " @x", "-a", 'a,"b"', -1.5, np.float64(0.1), -2, None, np.inf, True]
    write_csv(stream, ["+h"], [cells])
    assert list(csv.reader(io.StringIO(stream.getvalue()))) == [
        ["'+h"],
        ["'=1+1", "' @x", "'-a", 'a,"b"', "-1.5", "0.1", "-2", "", "", "true"],
    ]


def test_file_stems_are_safe_and_distinct():
    taken = set()
    stems = [file_stem(name, taken) for name in ("../A/b", "a b", "亦庄", "宋家庄")]
    assert stems == ["a-b", "a-b-2", "unnamed", "unnamed-2"]
