"""The error and the warning that users see, and the wording that they share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

_MOST_NAMES_LISTED = 12


class InputError(ValueError):
    """Bad input. It is a `ValueError`. A command prints it and exits with status 2.

    Args:
        message: Names the place and the cause.

    >>> try:
    ...     metarail.line("yizhuang").section("A1", "A1")
    ... except metarail.InputError as error:
    ...     print(error)
    The run starts and ends at one stop, A1.
    """


class InputWarning(UserWarning):
    """Input that was used, with an assumption or an omission that the user should know of.

    Args:
        message: Says what was assumed or left out.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", metarail.InputWarning)
    ...     warnings.warn("Tunnels are ignored.", metarail.InputWarning)
    >>> print(caught[0].message)
    Tunnels are ignored.
    """


@dataclass
class Notes:
    """What a reader made of a file. `metarail show` prints it.

    Args:
        units: The unit in which each quantity was read.
        assumed: A sentence for each assumption.
        ignored: A phrase for each part of the file that was not used.
        warnings: Those of them that may mean a wrong result. They are shown on every use.

    >>> notes = metarail.Notes()
    >>> notes.ignore("the tunnels", warn=True)
    >>> notes.warnings
    ['Ignored the tunnels.']
    """

    units: dict[str, str] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def assume(self, text: str, *, warn: bool = False) -> None:
        """Add a sentence, once."""
        if text not in self.assumed:
            self.assumed.append(text)
            self.warnings += [text] if warn else []

    def ignore(self, text: str, *, warn: bool = False) -> None:
        """Add a phrase, once."""
        if text not in self.ignored:
            self.ignored.append(text)
            self.warnings += [f"Ignored {text}."] if warn else []


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest names, or all of them where they are few.

    Args:
        name: What the user typed.
        known: What they could have typed.

    >>> metarail.suggestion("Brich", ["Ash", "Birch"])
    "Did you mean 'Birch'?"
    """
    by_lower_case = {each.lower(): each for each in known}
    # The user may have left out the prefix, and typed "a6-a7" for "section/a6-a7".
    near = [each for each in by_lower_case if name.lower() in (each, each.rpartition("/")[2])]
    near = near[:3] or get_close_matches(name.lower(), by_lower_case, n=3)
    if near:
        return f"Did you mean {' or '.join(repr(by_lower_case[each]) for each in near)}?"
    names = list(by_lower_case.values())
    if not names:
        return "There are none."
    more = len(names) - _MOST_NAMES_LISTED
    tail = f" and {more} more" if more > 0 else ""
    return f"Choose from {', '.join(names[:_MOST_NAMES_LISTED])}{tail}."


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that matches nothing."""
    return InputError(f"There is no {kind} {name!r}. {suggestion(name, known)}")
