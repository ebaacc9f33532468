"""Slow results, saved on disk under a hash of their inputs. Deleting one costs only time."""

import contextlib
import hashlib
import os
from pathlib import Path

from platformdirs import user_cache_path


def read(kind: str, key: str) -> bytes | None:
    """The stored bytes; `None` where they are missing, cut short or altered."""
    try:
        checksum, _, data = _path(kind, key).read_bytes().partition(b"\n")
    except OSError:
        return None
    return data if checksum == _checksum(key, data) else None


def write(kind: str, key: str, data: bytes) -> None:
    """Write under another name and rename, so that no other process reads half a file."""
    path = _path(kind, key)
    partial = path.with_suffix(f".{os.urandom(6).hex()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(_checksum(key, data) + b"\n" + data)
        partial.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()


def _checksum(key: str, data: bytes) -> bytes:
    return hashlib.sha256(key.encode() + data).hexdigest().encode()


def _path(kind: str, key: str) -> Path:
    folder = os.environ.get("METARAIL_CACHE") or user_cache_path("metarail")
    return Path(folder, kind, f"{key}.bin")
