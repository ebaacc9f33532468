"""What a methods section needs to say about where results came from."""

import os
import platform
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from metarail.experiment.config import Config

_LIBRARIES = ("metarail", "numpy", "numba", "scipy", "deap", "pyswarms", "cma", "moocore", "optuna")


def provenance(config: Config, workers: int | str) -> dict[str, Any]:
    """`workers` is a count of local processes, or "dask"."""
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return {
        "config": config.text,
        "config_file": config.source,
        "config_folder": str(config.folder),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions,
        "machine": {
            "system": platform.platform(),
            "processor": _processor(),
            "cores": os.cpu_count(),
            "memory_gb": round(psutil.virtual_memory().total / 1e9, 1),
        },
        "workers": workers,
    }


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
