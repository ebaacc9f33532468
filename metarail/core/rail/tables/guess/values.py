"""What empty cells mean, and where the sign of a gradient comes from."""

import re
from itertools import pairwise

from metarail.core.rail.tables.guess.proposal import FoundTable, Proposal
from metarail.core.rail.tables.guess.track_positions import is_stepwise
from metarail.core.rail.tables.guess.wording import FALL_WORD, RISE_WORD, spaced
from metarail.core.rail.tables.layout import ColumnUse
from metarail.core.rail.tables.roles import POSITIONS, Role
from metarail.core.rail.tables.spans import Span

_OF_TRACKS = re.compile(r"line|track|road|curve|hand|side|turn|行别|线别|曲线|偏")
_MOST_SLOPE_WORDS = 20
_CLIMBS_BEFORE_WARNING = 3


def settle_empty_cells(
    proposal: Proposal, table: FoundTable, role: Role, spans: list[Span]
) -> None:
    """In a table of several things, an empty cell may mean "none" or "as above"."""
    figures, column = proposal.reader.figures(table, role), table.columns[role]
    has_length = [span[0] != span[1] for span, each in zip(spans, figures, strict=True) if not each]
    is_shared = len(table.kinds) > 1 or Role.STOP in table.columns
    if not has_length or (any(has_length) and not is_shared):
        return
    column.empty = "nothing"
    given = {span for span, each in zip(spans, figures, strict=True) if each}
    unclear = _empty_below_a_value(proposal, table, role, spans)
    if not unclear or _are_covered([spans[index] for index in unclear], given):
        return
    place = table.sheet.at(table.rows[unclear[0]].number)
    has_zeros = any(each and not each.number for each in figures)
    lists_changes = (
        is_stepwise(table)
        and Role.START in table.columns
        and Role.LIMIT in table.columns
        and "limits" in table.kinds
        and _empty_below_a_value(proposal, table, Role.LIMIT, spans)
    )
    subject = f"Empty cells under {column.label} in {table.sheet.label}"
    if lists_changes and (role is not Role.RADIUS or has_zeros):
        column.empty = "above"
        proposal.notes.assume(f"{subject} were taken to repeat the value above.", warn=True)
    elif role is Role.LIMIT and "limits on curves" in table.kinds:
        proposal.notes.assume(f"{subject} were taken to set no limit.", warn=True)
    elif role is Role.RADIUS and not has_zeros and not lists_changes:
        proposal.notes.assume(f"{subject} were taken as straight track.", warn=True)
    else:
        column.empty = "above"
        none = {Role.GRADIENT: "level", Role.RADIUS: "straight"}.get(role, "no limit")
        proposal.doubt(
            f"{place}: the cell under {column.label} is empty. That may mean the same as above "
            f'(empty = "above") or {none} (empty = "nothing").',
            table,
            role,
        )


def _empty_below_a_value(
    proposal: Proposal, table: FoundTable, role: Role, spans: list[Span]
) -> list[int]:
    found, above = [], 0.0
    for index, each in enumerate(proposal.reader.figures(table, role)):
        if each:
            above = each.number
        elif above and spans[index][0] != spans[index][1]:
            found.append(index)
    return found


def _are_covered(spans: list[Span], given: set[Span]) -> bool:
    """Whether other rows give a value there, so that these rows are about something else."""
    ordered = sorted(sorted(span) for span in given)
    has_holes = any(after[0] > before[1] for before, after in pairwise(ordered))
    edges = [edge for span in spans for edge in span]
    return not has_holes and ordered[0][0] <= min(edges) and max(edges) <= ordered[-1][1]


def is_unsigned(proposal: Proposal, table: FoundTable) -> bool:
    """Whether the gradients may be absolute values, with their sign somewhere else."""
    if Role.GRADIENT not in table.columns or Role.RISE_OR_FALL in table.columns:
        return False
    numbers = [each.number for each in proposal.reader.figures(table, Role.GRADIENT) if each]
    return any(numbers) and min(numbers) >= 0


def settle_sign(proposal: Proposal, table: FoundTable) -> None:
    """Use a column whose words say, for every slope, whether it rises or falls."""
    figures = proposal.reader.figures(table, Role.GRADIENT)
    for column in table.spare:
        texts = table.texts(column.index)
        words = sorted(
            {text for text, each in zip(texts, figures, strict=True) if each and each.number}
        )
        if len(words) > _MOST_SLOPE_WORDS:
            continue
        column.rise = [word for word in words if RISE_WORD.fullmatch(spaced(word))]
        column.fall = [word for word in words if FALL_WORD.fullmatch(spaced(word))]
        if (
            words
            and len(column.rise + column.fall) == len(words)
            and _gives_signs(proposal, table, column)
        ):
            if Role.RISE_OR_FALL in table.columns:
                other = table.columns[Role.RISE_OR_FALL].label
                cause = f"both {other} and {column.label} could say which gradients fall"
                proposal.doubt(f"{table.top}: {cause}.", table, Role.RISE_OR_FALL)
                continue
            table.columns[Role.RISE_OR_FALL] = column
            said = [
                f"{', '.join(map(repr, each))} as {name}"
                for name, each in (("rise", column.rise), ("fall", column.fall))
                if each
            ]
            proposal.notes.assume(
                f"The signs of the gradients in {table.sheet.label} come from {column.label}: "
                f"{' and '.join(said)}.",
                warn=any(
                    word.isascii() and len(word) < 5 and word.lower() not in ("rise", "fall")
                    for word in words
                ),
            )
    climbs = sum(1 for each in figures if each and each.number)
    if climbs >= _CLIMBS_BEFORE_WARNING and is_unsigned(proposal, table):
        proposal.notes.assume(
            f"No gradient in {table.sheet.label} is negative, so the line slopes one way "
            "throughout. If some of them fall, give them a minus sign.",
            warn=True,
        )


def _gives_signs(proposal: Proposal, table: FoundTable, column: ColumnUse) -> bool:
    """Whether the column's words really are signs.

    Short words are ambiguous: "Up" may be a track, "R" a right-hand curve, "1" a number, and "-"
    an empty cell.
    """
    title, words = spaced(column.heading), [spaced(word) for word in column.rise + column.fall]
    if any(len(word) > 1 and word not in ("up", "down", "dn", "+1", "-1") for word in words):
        return True
    starts = [table.texts(table.columns[role].index) for role in POSITIONS if role in table.columns]
    if _OF_TRACKS.search(title) or any(len(set(each)) < len(each) for each in starts):
        return False
    figures = proposal.reader.figures(table, Role.GRADIENT)
    has_negatives = any(each and each.number < 0 for each in figures)
    if column.rise and column.fall:
        pairs = zip(figures, table.texts(column.index), strict=True)
        agree = all(
            (each.number < 0) == (word in column.fall)
            for each, word in pairs
            if each and each.number
        )
        return agree or not has_negatives or "dir" not in title
    return bool(re.search(r"\bsign|rise|fall|坡向|符号", title)) and not has_negatives
