"""Lets slow work deep in the library be shown by whichever front end is listening."""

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
    """Announce slow work. Call the value that it yields after each of the `steps`."""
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
