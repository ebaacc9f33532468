"""Runs the guesses in order: the tables, the stops, each table of the track, then all the rest."""

from collections.abc import Iterator
from contextlib import contextmanager

from metarail import Draft, InputError, Notes
from metarail_tables.assembly import Extent, Span, read_spans, read_stops
from metarail_tables.columns import VALUES, Role
from metarail_tables.guess.leftovers import (
    account_for_columns,
    account_for_prose,
    account_for_rows,
    text_in,
)
from metarail_tables.guess.positions import (
    check_against_track,
    check_loop,
    settle_stops,
    settle_track,
)
from metarail_tables.guess.tables import FoundTable, Proposal, choose_tables, holds_figures
from metarail_tables.guess.values import settle_empty_cells, settle_sign, settle_value
from metarail_tables.sheets import Sheet

_LONGEST_UNIT = 7
_ROWS_OF_NOTES = 50


def propose(sheets: list[Sheet], origin: str, notes: Notes) -> Proposal:
    proposal = Proposal(origin, notes)
    of_stops, others = choose_tables(proposal, sheets)
    tables = list(proposal.tables)
    for table in tables:
        _check_headings(proposal, table)
    stops: list[Draft.Stop] = []
    unit = "m"
    if of_stops:
        with _faults_kept(proposal):
            unit = settle_stops(proposal, of_stops)
            stops = read_stops(of_stops, proposal.reader)
            check_loop(proposal, stops)
    spans: list[Span] = []
    shared = list(_shared_notes(others))
    for table in (*tables, *proposal.rivals):
        with _faults_kept(proposal):
            if table.kinds and table.rows:
                spans += _settle_track(proposal, table, stops, unit)
            if table in tables:
                account_for_columns(proposal, table)
                account_for_rows(proposal, table)
                account_for_prose(proposal, table, shared, stops)
    if of_stops and stops:
        check_against_track(proposal, of_stops, stops, spans)
    if proposal.assumed_units:
        listed = ", ".join(dict.fromkeys(proposal.assumed_units))
        notes.assume(
            f"Some columns state no unit, and were read with {listed}. Put the units in the "
            "headers to confirm.",
            warn=True,
        )
    return proposal


@contextmanager
def _faults_kept(proposal: Proposal) -> Iterator[None]:
    """A bad cell in one table does not stop the others from being guessed."""
    try:
        yield
    except InputError as error:
        proposal.faults.append(error)


def _check_headings(proposal: Proposal, table: FoundTable) -> None:
    for role, column in table.columns.items():
        unread = table.parsed(role).unread
        if unread and role.units:
            is_unit = not column.unit and len(unread) <= _LONGEST_UNIT and unread.isascii()
            cause = (
                f"the unit {unread!r} is not known here"
                if is_unit
                else f"{unread!r} is not understood"
            )
            proposal.doubt(
                f"{table.top}, column {column.label}: {cause}, and may change what the column "
                "means.",
                table,
                role,
            )


def _settle_track(
    proposal: Proposal, table: FoundTable, stops: list[Draft.Stop], unit: str
) -> list[Span]:
    is_placed = bool(stops) and "limits by radius" not in table.kinds
    if is_placed:
        settle_track(proposal, table, Extent.of(stops), unit)
    if Role.GRADIENT in table.columns:
        settle_sign(proposal, table)
    roles = [role for role in VALUES if role in table.columns]
    for role in roles:
        settle_value(proposal, table, role, unit)
    if not is_placed:
        return []
    spans = read_spans(table, proposal.reader, stops, Notes())
    for role in roles:
        settle_empty_cells(proposal, table, role, spans)
    return spans


def _shared_notes(others: list[Sheet]) -> Iterator[tuple[str, str]]:
    """The text of covers and read-me files, and of short lists of settings."""
    for sheet in others:
        if not holds_figures(sheet) or len(sheet.head) <= _ROWS_OF_NOTES:
            for row in sheet.head:
                if len(row.cells) < 3 or not holds_figures(sheet):
                    yield sheet.at(row.number), text_in(row)
            yield from ((sheet.place, comment) for comment in sheet.comments)
