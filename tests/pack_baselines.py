"""Pack a folder of results as the shipped baselines: `python -m tests.pack_baselines FOLDER`.

Each problem is built, so that the file gets today's references. Give `baselines` as the folder to
renew only those.
"""

import sys
from dataclasses import replace
from pathlib import Path

from metarail.analysis import baselines
from metarail.analysis.baselines import write_baselines
from metarail.api.leaderboard import loaded
from metarail.core.errors import InputError
from metarail.core.plugins.registry import discover
from metarail.experiment.plan import PlannedProblem


def pack(folder):
    (results,) = loaded([folder]).values()
    registry, records = discover(), []
    for stored in results.problems:
        records.append(PlannedProblem.of(stored.name, registry, Path()).record)
        if records[-1].fingerprint != stored.fingerprint:
            raise InputError(f"{stored.name} has changed since these runs. Run them again.")
    path = baselines.shipped_path()
    write_baselines(replace(results, problems=records), path)
    print(f"{path.name}: {len(results.runs):,} runs in {path.stat().st_size / 1e6:.1f} MB.")


if __name__ == "__main__":
    try:
        pack(*sys.argv[1:])
    except InputError as error:
        sys.exit(str(error))
