"""Says what the columns hold, in tables that come with no mapping.

Nothing is skipped silently. Each header word, column, row and note is used, or is shown as
ignored. If it allows a second way to read the line, it is a *doubt*. Tables with doubts are not
read: they are printed as a mapping, with "?" for whatever the evidence does not decide.

To *settle* something is to decide it, or else to record a doubt. The thresholds in this package
are choices, and docs/tables.md lists those that decide a unit.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from metarail import Draft, InputError
from metarail_tables.assembly import Extent, Span, assemble, read_spans, read_stops, unit_label
from metarail_tables.checks import check_line
from metarail_tables.columns import LENGTHS, POSITIONS, SEGMENT, VALUES, Role
from metarail_tables.guess.leftovers import account_for_columns, account_for_prose, account_for_rows
from metarail_tables.guess.positions import check_against_track, settle_stops, settle_track
from metarail_tables.guess.tables import Proposal, choose_tables, holds_figures
from metarail_tables.guess.values import (
    settle_empty_cells,
    settle_hundreds,
    settle_sign,
    settle_value,
)
from metarail_tables.headers import heading
from metarail_tables.sheets import Sheet
from metarail_tables.table import Table

_LONGEST_UNIT = 7
_ROWS_OF_NOTES = 50


def propose(sheets: list[Sheet], origin: str, draft: Draft) -> Proposal:
    """Fill `draft`, which is the line if the proposal has no doubts and no faults."""
    proposal = Proposal(origin, draft.notes, is_loop=draft.is_loop)
    of_stops = choose_tables(proposal, sheets)
    tables, unit = list(proposal.tables), "m"
    stops: list[Draft.Stop] = []
    spans: list[Span] = []
    for table in tables:
        with _faults_kept(proposal):
            _check_headings(table)
            settle_hundreds(table)
            if table is of_stops:
                unit = settle_stops(table)
                stops = read_stops(table)
    for table in (*tables, *proposal.rivals):
        with _faults_kept(proposal):
            if table.rows and (table.kinds or table is not of_stops):
                spans += _settle_track(table, stops, unit)
    if of_stops and stops:
        if len(stops) > 2 and stops[0].name == stops[-1].name and not draft.is_loop:
            proposal.is_loop = True
            cause = f"the stop {stops[0].name!r} is repeated, so the line may be a loop"
            of_stops.ask(cause, "", row=of_stops.rows[-1].number)
        with _faults_kept(proposal):
            assemble(tables, of_stops, draft)
            check_line(tables, of_stops, draft)
    shared = list(_shared_notes(proposal.others))
    for table in tables:
        with _faults_kept(proposal):
            account_for_columns(table)
            account_for_rows(table)
            account_for_prose(table, shared, stops)
    if of_stops and stops:
        check_against_track(of_stops, stops, spans)
    assumed = dict.fromkeys(
        f"{unit_label(table, role, 'stations' if table is of_stops else '')} in {column.unit}"
        for table in tables
        for role, column in table.columns.items()
        if column.is_unit_assumed and not column.is_unit_expected
    )
    if listed := ", ".join(assumed).replace("in ratio", "as a ratio"):
        text = f"Some columns state no unit, and were read with {listed}."
        draft.notes.assume(f"{text} Put the units in the headers to confirm.", warn=True)
    return proposal


@contextmanager
def _faults_kept(proposal: Proposal) -> Iterator[None]:
    """A bad cell in one table does not stop the others from being guessed."""
    try:
        yield
    except InputError as error:
        proposal.faults.append(error)


def _check_headings(table: Table) -> None:
    gradient = table.columns.get(Role.GRADIENT)
    if gradient and (table.has_unknown_header or not heading(gradient.heading)):
        table.ask_sign(f"{gradient.label} is a gradient, and may be positive uphill or downhill")
    for role, column in table.columns.items():
        if not (role.units and (unread := table.parsed(role).unread)):
            continue
        cause = f"{unread!r} in {column.label} is not understood, and may change its meaning"
        if not column.unit and len(unread) <= _LONGEST_UNIT and unread.isascii():
            table.ask_unit(role, f"the unit {unread!r} is not known, in {column.label}")
        elif role is Role.GRADIENT:
            table.ask_sign(cause)
        else:
            table.ask(cause)


def _settle_track(table: Table, stops: list[Draft.Stop], unit: str) -> list[Span]:
    is_placed = bool(stops) and table.has_any((*POSITIONS, *LENGTHS, *SEGMENT))
    if is_placed:
        settle_track(table, Extent.of(stops), unit)
    if Role.GRADIENT in table.columns:
        settle_sign(table)
    roles = [role for role in VALUES if role in table.columns]
    for role in roles:
        settle_value(table, role, unit)
    spans = read_spans(table, stops) if is_placed else []
    for role in roles if is_placed else ():
        settle_empty_cells(table, role, spans)
    return spans


def _shared_notes(others: list[Sheet]) -> Iterator[tuple[str, str]]:
    """The text of covers and read-me files, and of short lists of settings."""
    for sheet in others:
        if not holds_figures(sheet) or len(sheet.head) <= _ROWS_OF_NOTES:
            for row in sheet.head:
                if len(row.cells) < 3 or not holds_figures(sheet):
                    yield sheet.at(row.number), row.text
            yield from ((sheet.place, comment) for comment in sheet.comments)
