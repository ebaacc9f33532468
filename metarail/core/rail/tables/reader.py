"""Reads tables that come with no mapping, or says what it could not tell."""

import re
from pathlib import Path

from metarail.core.errors import InputError
from metarail.core.rail.draft import Draft, Notes
from metarail.core.rail.tables import sources
from metarail.core.rail.tables.assembly import assemble
from metarail.core.rail.tables.guess.proposal import Proposal
from metarail.core.rail.tables.guess.prose import text_in
from metarail.core.rail.tables.guess.regions import ROWS_ABOVE_HEADER
from metarail.core.rail.tables.guess.survey import propose
from metarail.core.rail.tables.mapping_text import mapping_toml
from metarail.core.rail.tables.roles import STOP_NAMES
from metarail.core.rail.tables.sheet import RawSheet

_HOW_TO_GIVE_A_TRAIN = (
    "Trains are not read from tables. Write one with `metarail show contest-2015 --format toml > "
    "my-train.toml`, and put your own figures in that file."
)
_OF_TRAINS = re.compile(
    r"\bmass\b|tractive|traction|rotating|davis|axle|列车|车辆|质量|载荷|牵引|制动力|编组",
    re.IGNORECASE,
)
_MOST_DOUBTS_LISTED = 12


def read_tables(path: Path, encoding: str | None = None) -> Draft:
    """The line in a workbook, a CSV file or a folder of CSV files."""
    name = path.resolve().name if path.is_dir() else path.stem
    return guessed_draft(path, Draft(str(path), sources.format_of(path), name), encoding)


def refuse_as_train(path: Path) -> None:
    raise InputError(f"{path} cannot be a train. {_HOW_TO_GIVE_A_TRAIN}")


def proposed_mapping(path: Path, encoding: str | None = None) -> str:
    """The mapping that metarail would guess, to be saved in the current folder."""
    proposal = propose(sources.sheets_of(path, encoding), str(path), Notes())
    doubts = (" ".join(f"# {line}".split()) + "\n" for line in _numbered(proposal))
    return "".join(doubts) + mapping_toml(proposal, path, path.as_posix(), encoding)


def guessed_draft(path: Path, draft: Draft, encoding: str | None, shown_path: str = "") -> Draft:
    sheets = sources.sheets_of(path, encoding)
    proposal = propose(sheets, str(path), draft.notes)
    if draft.is_loop:
        proposal.doubts = [doubt for doubt in proposal.doubts if doubt.key != "loop"]
    if proposal.doubts:
        _refuse_other_things(proposal, sheets, path)
        mapping = mapping_toml(proposal, path, shown_path or path.as_posix(), encoding)
        where = (
            "in place of your mapping" if shown_path else "as mapping.toml in the current folder"
        )
        raise InputError(
            f"{path} cannot be read with certainty.\n"
            + "".join(f"{line}\n" for line in _numbered(proposal))
            + f"\nTo leave your files as they are, save the text below {where}. Check the marked "
            f"lines, which are guesses, and name that file as the line.\n\n{mapping.rstrip()}"
        )
    if proposal.faults:
        raise proposal.faults[0]
    return assemble(proposal.tables, proposal.reader, draft)


def _numbered(proposal: Proposal) -> list[str]:
    texts = [doubt.text for doubt in proposal.doubts]
    lines = [f"{number}. {text}" for number, text in enumerate(texts[:_MOST_DOUBTS_LISTED], 1)]
    if len(texts) > len(lines):
        lines.append(f"There are {len(texts) - len(lines)} more.")
    return lines + [f"Also: {fault}" for fault in proposal.faults[:1]]


def _is_in_one_column(sheet: RawSheet) -> bool:
    """Whether CSV text was pasted into a spreadsheet, which then put each line in one cell."""
    rows = [[*row.cells.values()] for row in sheet.head]
    return len(rows) > 2 and all(
        len(cells) == 1 and len(re.findall("[,;\t]", str(cells[0]))) > 1 for cells in rows
    )


def _refuse_other_things(proposal: Proposal, sheets: list[RawSheet], path: Path) -> None:
    """A mapping is no help with a train, with unsplit rows, or with one file out of a folder."""
    if any(map(_is_in_one_column, sheets)):
        raise InputError(
            f"{path} has whole rows in its first column. In Excel, split them with Data > Text to "
            "Columns. Or paste the text into a plain text editor, and save it as a .csv file."
        )
    has_line = any(
        table.header_row and not table.explained >= table.headings.keys()
        for table in proposal.tables
    )
    texts = (
        f"{sheet.title} {text_in(row)}"
        for sheet in sheets
        for row in sheet.head[:ROWS_ABOVE_HEADER]
    )
    if any(map(_OF_TRAINS.search, texts)) and (
        not has_line or all(len(table.rows) < 2 for table in proposal.tables)
    ):
        raise InputError(f"{path} seems to describe a train. {_HOW_TO_GIVE_A_TRAIN}")
    is_one_file = path.is_file() and sheets and sheets[0].delimiter
    holds_little = len(proposal.tables) < 2 and not any(
        len(table.kinds) + table.has_any(STOP_NAMES) > 1 for table in proposal.tables
    )
    if is_one_file and holds_little and (has_line or not sheets[0].head):
        raise InputError(f"{path} is one table of a line. Name its folder, {path.parent}, instead.")
