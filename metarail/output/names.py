"""File names from users' names."""

import re

_LONGEST = 60


def file_stem(name: str, taken: set[str]) -> str:
    """A stem that is safe on any system and not yet in `taken`, to which it is added."""
    base = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:_LONGEST] or "unnamed"
    stem, copies = base, 1
    while stem in taken:
        copies += 1
        stem = f"{base}-{copies}"
    taken.add(stem)
    return stem
