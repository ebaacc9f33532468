"""Checks by arithmetic, which need no language. A doubt refuses a table that comes with no mapping,
and is a warning for one that does. The thresholds are choices."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

import numpy as np

from metarail import Draft
from metarail_tables.assembly import Extent, metres, read_spans, row_chainages
from metarail_tables.columns import LENGTHS, POSITIONS, Role, plain, unit_in
from metarail_tables.headers import HEIGHT, spaced
from metarail_tables.table import Table, post, quoted

_CHAINAGE = r"[0-9]{1,6}(?:\+[0-9]{2,3}(?:[.,][0-9]+)?|[.,][0-9]+)"
_EQUATION = re.compile(rf"({_CHAINAGE})(?:bk|back|km)?=[^\W\d]{{0,3}}\.?({_CHAINAGE})")
_USUAL_SPACINGS = (200, 300e3)  # m, of the median
_USUAL_TOP_SPEEDS = (25, 450)  # km/h
_HEIGHT_TOLERANCE = 0.05  # of all the rises and falls together
# Heights may be in m or ft. The other factors are a wrong sign, or % mistaken for ‰.
_FACTORS = (1, 1 / 0.3048, -1, -1 / 0.3048, 10, -10, 0.1, -0.1)
_TEXTS_SHOWN = 5


def check_line(tables: Sequence[Table], of_stops: Table, draft: Draft) -> None:
    extent = Extent.of(draft.stops)
    for table in tables:
        note_unread(table)
        _check_equations(table, extent)
        if table is of_stops or Role.GRADIENT in table.columns:
            _check_heights(table, draft)
        if table is not of_stops:
            _check_extent(table, extent)
    _check_total(of_stops, extent)
    _check_restart(of_stops)
    spacing = median(b - a for a, b in pairwise(sorted(stop.chainage for stop in draft.stops)))
    if not _USUAL_SPACINGS[0] <= spacing <= _USUAL_SPACINGS[1]:
        of_stops.warn(f"The stops are typically {metres(spacing)} apart. Check their unit.")
    top = 3.6 * max((row.value for row in draft.limits), default=0)
    if top and not _USUAL_TOP_SPEEDS[0] <= top <= _USUAL_TOP_SPEEDS[1]:
        of_stops.warn(f"The highest speed limit is {top:.0f} km/h. Check its unit.")


def note_unread(table: Table) -> None:
    """Show what the reader passed over, and what it read that the user may not see."""
    sheet, numbers = table.sheet, {row.number for row in table.rows}
    for text in sheet.decoding.assumed:
        table.notes.assume(text)
    if texts := list(dict.fromkeys(quoted(text) for _, text in table.prose())):
        more = f" and {len(texts) - _TEXTS_SHOWN} more" if len(texts) > _TEXTS_SHOWN else ""
        table.notes.ignore(f"the text {', '.join(texts[:_TEXTS_SHOWN])}{more} in {sheet.label}")
    if sheet.is_hidden:
        table.warn(f"The hidden {sheet.label} was read like the rest.")
    if hidden := min(numbers & sheet.hidden_rows, default=0):
        table.warn(f"The hidden rows of {sheet.label}, from row {hidden}, were read like the rest.")
    gaps = (a.number + 1 for a, b in pairwise(sheet.rows) if b.number > a.number + 1)
    inside = range(table.first_row, max(numbers, default=0))
    if sheet.is_xls and (empty := next((each for each in gaps if each in inside), 0)):
        table.warn(
            f"Row {empty} of {sheet.label} is empty, or holds errors such as #REF!, which cannot "
            "be seen in an .xls file. Save it as .xlsx to be sure."
        )


def _check_total(table: Table, extent: Extent) -> None:
    """A last distance that is the sum of those above, unless other tables reach that far."""
    role = next((role for role in LENGTHS if role in table.columns), None)
    if role is None or table.has_any(POSITIONS):
        return
    *parts, last = (each or 0.0 for each in table.values(role))
    ends = [each.required(Role.END) for each in table.peers if Role.END in each.columns]
    is_confirmed = any(abs(end - extent.high) < last / 4 for each in ends for end in each)
    if sum(map(bool, parts)) > 1 and math.isclose(sum(parts), last) and not is_confirmed:
        cause = "the last distance is the sum of those above it, so this row may be a total"
        row, skipped = table.rows[-1].number, table.skip_rows
        if all(each % 500 == 0 for each in parts):  # round figures add up by chance
            table.warn(f"In {table.sheet.label}, {cause}. It was read as a stop.")
        else:
            table.ask(cause, "skip_rows", ([*skipped, row], skipped), row=row)


def _check_restart(table: Table) -> None:
    """Rows in no order are sorted. Two runs in order may be two series of chainage."""
    if Role.CHAINAGE not in table.columns:
        return
    steps = np.sign(np.diff(table.required(Role.CHAINAGE)))
    back = np.flatnonzero(steps == (-1 if steps.sum() >= 0 else 1))
    if len(back) != 1:
        return
    at, texts = back[0] + 1, table.texts(table.columns[Role.CHAINAGE].index)
    before, after = (re.split("[-0-9.,]", plain(text))[0] for text in texts[at - 1 : at + 1])
    cause = f"the chainage goes back from {texts[at - 1]} to {texts[at]}, so it may start again"
    if before != after or (table.has_values and 2 < at < len(texts) - 1):
        table.ask(f"{cause}. Give one chainage throughout", row=table.rows[at].number)
    elif table.has_values:
        table.warn(f"In {table.sheet.label}, {cause}. The rows were sorted.")


def _check_equations(table: Table, extent: Extent) -> None:
    """A note such as K2+000=K2+400 adds or removes chainage."""
    for row, text in (*table.prose(), *table.remarks_in_cells()):
        for one, other in _EQUATION.findall(plain(text)) if "=" in text or "＝" in text else ():
            figure = post(one)
            at = figure.number if figure else 1e3 * float(one.replace(",", "."))
            sizes = (1, 0.3048) if figure and figure.is_in_hundreds else (1,)
            if one != other and any(extent.low < at * size < extent.high for size in sizes):
                cause = "equates two chainages, so distances across it would be wrong"
                table.ask(f"{quoted(text)} {cause}. Give one chainage throughout", row=row)


def _check_extent(table: Table, extent: Extent) -> None:
    roles = [role for role in POSITIONS if role in table.columns and table.rows]
    edges = [each for role in roles for each in table.required(role)] or [0.0]
    reach, span = max(edges) - min(edges), extent.high - extent.low
    cause = f"ends at {metres(max(edges))}, and the stops at {metres(extent.high)}"
    if 0 < 1e3 * max(edges) <= 1.1 * extent.high:
        for role in roles:
            table.ask_unit(role, f"{table.columns[role].label} may be in km: the table {cause}")
    elif reach > 1.5 * span + 1e3:
        table.warn(f"{table.sheet.label} {cause}. Check their units.")


def _check_heights(table: Table, draft: Draft) -> None:
    """A column that follows the gradients holds heights, and so confirms or contradicts them."""
    if not (draft.gradients and table.spare):
        return
    rows = np.array(sorted((*sorted(row[:2]), row.value) for row in draft.gradients))
    climbs = (rows[:, 1] - rows[:, 0]) * rows[:, 2]
    profile = rows[:, :2].ravel(), np.cumsum(np.c_[0 * climbs, climbs])
    falls = Extent.of(draft.stops).falls
    sign = -1 if falls and draft.gradients_follow == "listed" else 1
    places = [*np.transpose(read_spans(table, draft.stops))] if table.kinds else []
    places += [np.array(row_chainages(table))] if Role.STOP in table.columns else []
    for column in table.spare:
        heights = np.array(table.numbers(Role.LENGTH, column), dtype=float)
        known, is_named = ~np.isnan(heights), HEIGHT.search(spaced(column.heading))
        seen = np.diff(heights[known])
        # Any running total would follow gradients that only climb.
        if len(seen) < 1 or not (is_named or seen.min() < 0 < seen.max()):
            continue
        fits = (
            factor
            for factor in _FACTORS
            for due in (sign * factor * np.diff(np.interp(at[known], *profile)) for at in places)
            if abs(seen - due).sum() < _HEIGHT_TOLERANCE * abs(due).sum()
        )
        factor, subject = next(fits, 0), f"{column.label} in {table.sheet.label}"
        table.explained |= {column.index} if factor else set()
        if not factor and is_named and unit_in(column.heading) in ("m", "ft") and seen.std() > 1:
            table.warn(f"The heights under {subject} do not agree with the gradients.")
        for each in (peer for peer in table.peers if Role.GRADIENT in peer.columns):
            if factor < 0 and falls and not draft.gradients_follow:
                each.notes.assume(f"By {subject}, the gradients option should be 'listed'.")
            elif factor < 0:
                each.ask_sign(f"the heights under {subject} rise where the gradients fall")
            if abs(factor) in (10, 0.1):
                cause = f"change {abs(factor):g} times as much as the gradients say"
                each.ask_unit(Role.GRADIENT, f"the heights under {subject} {cause}")
