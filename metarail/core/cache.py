"""Slow results, saved on disk under a hash of their inputs. Deleting one costs only time."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from metarail.core.digest import digest


def read(kind: str, key: str) -> Any:
    """The stored JSON value; `None` where it is missing, cut short or altered."""
    try:
        stored = json.loads(_path(kind, f"{key}.json").read_bytes())
        return stored["value"] if stored["checksum"] == digest(key, stored["value"]) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write(kind: str, key: str, value: object) -> None:
    text = json.dumps({"checksum": digest(key, value), "value": value})
    _replace(_path(kind, f"{key}.json"), text.encode())


def read_bytes(kind: str, key: str) -> bytes | None:
    """The stored bytes; `None` where they are missing, cut short or altered."""
    try:
        checksum, _, data = _path(kind, f"{key}.bin").read_bytes().partition(b"\n")
    except OSError:
        return None
    return data if checksum == _checksum(key, data) else None


def write_bytes(kind: str, key: str, data: bytes) -> None:
    _replace(_path(kind, f"{key}.bin"), _checksum(key, data) + b"\n" + data)


def source_key(patterns: Iterable[str]) -> str:
    """A hash of source files of this package, so that changed code never reads old results."""
    package = Path(__file__).parent
    paths = sorted(path for pattern in patterns for path in package.glob(pattern))
    return digest([path.read_text("utf-8") for path in paths])


def _checksum(key: str, data: bytes) -> bytes:
    return hashlib.sha256(key.encode() + data).hexdigest().encode()


def _replace(path: Path, data: bytes) -> None:
    """Write under another name and rename, so that no other process reads half a file."""
    partial = path.with_suffix(f".{os.urandom(6).hex()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(data)
        partial.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()


def _path(kind: str, name: str) -> Path:
    return Path(os.environ.get("METARAIL_CACHE") or user_cache_path("metarail")) / kind / name
