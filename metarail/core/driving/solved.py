"""What the exact solver has found: curves, runs, power by the second and separations.

An entry is a list of rows of numbers, under a hash of its inputs. It comes from the user's cache,
or else from results/solved.zip, which holds all that the bundled problems need.
"""

import functools
import io
import zipfile
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from metarail.core import cache
from metarail.core.digest import digest
from metarail.core.shipped import shipped_file
from metarail.core.units import Floats

REVISION = 1
"""Raise it with any change to what an entry holds. tests/driving/test_solved.py guards it."""
SHIPPED = "solved.zip"


def key(*inputs: object) -> str:
    return digest(REVISION, *inputs)


def read(kind: str, key: str) -> list[Floats]:
    """An entry's rows, or none."""
    data = cache.read(kind, key)
    try:
        return unpacked(data or _shipped().read(f"{kind}/{key}"))
    except (KeyError, OSError, zipfile.BadZipFile, zlib.error):
        return []


def write(kind: str, key: str, rows: Sequence[ArrayLike]) -> None:
    cache.write(kind, key, packed(rows))


def packed(rows: Sequence[ArrayLike]) -> bytes:
    """The count of rows, their lengths and their numbers, all as little-endian floats.

    The first bytes of all the floats come first, then the second, and so on. That compresses well.
    """
    flat = [np.ravel(row) for row in rows]
    numbers = np.concatenate([[len(flat), *map(len, flat)], *flat], dtype="<f8")
    return numbers.view(np.uint8).reshape(-1, 8).T.tobytes()


def unpacked(data: bytes) -> list[Floats]:
    numbers = np.frombuffer(data, np.uint8).reshape(8, -1).T.copy().view("<f8").ravel()
    first = int(numbers[0]) + 1
    return np.split(numbers[first:], np.cumsum(numbers[1 : first - 1], dtype=int))


@functools.cache
def _shipped() -> zipfile.ZipFile:
    # Held in memory, since forked processes would share an open file's position.
    return zipfile.ZipFile(io.BytesIO(shipped_file(SHIPPED).read_bytes()))
