"""Slow work reports its progress here, and a command shows that as a progress bar."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeAlias, TypeVar

Item = TypeVar("Item")
Advance: TypeAlias = Callable[[], None]
Display: TypeAlias = Callable[[str, int | None], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    """Send the progress of everything inside to `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def working(description: str, steps: int | None = None) -> AbstractContextManager[Advance]:
    """Announce slow work. A command shows it as a progress bar.

    Args:
        description: What is being done.
        steps: How many steps it has, if that is known.

    Returns:
        A context manager. It gives a function to call after each step.

    >>> with metarail.working("Searching", 3) as advance:
    ...     for _ in range(3):
    ...         advance()
    """
    display = _display.get()
    return display(description, steps) if display else nullcontext(lambda: None)


def tracked(items: Sequence[Item], description: str) -> Iterator[Item]:
    """Iterate over slow items, showing how many are done."""
    if not items:
        return
    with working(description, len(items)) as advance:
        for item in items:
            yield item
            advance()
