"""Slow results kept on disk by a key of their content. Losing one costs time and nothing else."""

import contextlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from metarail.digest import digest


def read(kind: str, key: str) -> Any:
    """The stored JSON value; `None` where it is missing, cut short or altered."""
    try:
        stored = json.loads(_path(kind, key).read_bytes())
        return stored["value"] if stored["checksum"] == digest(key, stored["value"]) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write(kind: str, key: str, value: object) -> None:
    path = _path(kind, key)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"checksum": digest(key, value), "value": value}), "utf-8")


def source_key(patterns: Iterable[str]) -> str:
    """A hash of files of this package, so that changed code never meets an older one's results."""
    package = Path(__file__).parent
    paths = sorted(path for pattern in patterns for path in package.glob(pattern))
    return digest([path.read_text("utf-8") for path in paths])


def _path(kind: str, key: str) -> Path:
    folder = Path(os.environ.get("METARAIL_CACHE") or user_cache_path("metarail"))
    return folder / kind / f"{key}.json"
