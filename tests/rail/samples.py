"""One small line as tables, and ways to save it."""

import warnings

import openpyxl
import pytest

from metarail.core.errors import InputError
from metarail.core.rail.library import load_line
from metarail.core.rail.line import Line, Stop, Stretch

TABLES = {
    "stations": "Name,Chainage (m)\nZürich,0\nMarket Street,1250.5\nHarbour,2900\n",
    "gradients": "Start (m),End (m),Gradient (‰)\n0,400,0\n400,1250.5,12.078\n1250.5,2900,-4.5\n",
    "limits": "Start (m),End (m),Limit (km/h)\n0,1000,80\n1000,2900,62.5\n",
    "curves": "Start (m),End (m),Radius (m)\n600,1000,350\n1800,2100.5,1200\n",
}
LINE = Line(
    "sample",
    stops=(Stop("Zürich", 0), Stop("Market Street", 1250.5), Stop("Harbour", 2900)),
    gradients=(Stretch(0, 400, 0), Stretch(400, 1250.5, 0.012078), Stretch(1250.5, 2900, -0.0045)),
    limits=(Stretch(0, 1000, 80 / 3.6), Stretch(1000, 2900, 62.5 / 3.6)),
    curves=(Stretch(600, 1000, 350), Stretch(1800, 2100.5, 1200)),
)


def save_folder(parent, encoding="utf-8", **changed):
    folder = parent / "line"
    folder.mkdir(exist_ok=True)
    for name, text in (TABLES | changed).items():
        if text is not None:
            (folder / f"{name}.csv").write_bytes(text.encode(encoding))
    return folder


def workbook(as_text=False, **changed):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in (TABLES | changed).items():
        sheet = book.create_sheet(name)
        for row in text.splitlines():
            sheet.append([cell if as_text else _typed(cell) for cell in row.split(",")])
    return book


def _typed(cell):
    try:
        return float(cell)
    except ValueError:
        return cell or None


def save_book(parent, book):
    book.save(parent / "line.xlsx")
    return parent / "line.xlsx"


def loaded(path, load=load_line, **options):
    """What is read, and the text of the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = load(str(path), **options)
    return result, "\n".join(str(each.message) for each in caught)


def refusal(path, load=load_line, **options):
    with pytest.raises(InputError) as caught:
        loaded(path, load, **options)
    return str(caught.value)


def flat(stretches):
    return [figure for stretch in stretches for figure in stretch]


def assert_same(line, expected=LINE):
    assert line.stops == expected.stops
    for table in ("gradients", "limits", "curves"):
        assert flat(getattr(line, table)) == pytest.approx(
            flat(getattr(expected, table)), rel=1e-12
        )
