"""The result store: one SQLite file per folder, written one finished run at a time.

docs/running.md states the format. A plan is kept as JSON, so that reading needs no plugin.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
from filelock import FileLock, Timeout

from metarail.core import system
from metarail.core.digest import digest
from metarail.core.errors import InputError
from metarail.core.notebook import BriefList
from metarail.core.problems.problem import Reference
from metarail.core.search.ledger import Trace
from metarail.experiment.results import (
    AlgorithmRecord,
    GapScale,
    ProblemRecord,
    Results,
    Run,
    Skip,
    run_seed,
)
from metarail.experiment.workers.job import RunKey, RunResult

if TYPE_CHECKING:
    from metarail.experiment.plan import Plan

FILE_NAME = "results.sqlite"
FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"mrl ")
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE experiments (
    id INTEGER PRIMARY KEY,
    plan TEXT NOT NULL,
    provenance TEXT NOT NULL
);
CREATE TABLE runs (
    problem TEXT NOT NULL,
    algorithm TEXT NOT NULL,
    budget INTEGER NOT NULL,
    seed INTEGER NOT NULL,
    experiment INTEGER NOT NULL REFERENCES experiments,
    status TEXT NOT NULL,
    evaluations INTEGER NOT NULL,
    seconds REAL NOT NULL,
    cpu_seconds REAL NOT NULL,
    error TEXT,
    objectives INTEGER NOT NULL,
    dimension INTEGER NOT NULL,
    trace BLOB NOT NULL,
    x BLOB,
    checksum INTEGER NOT NULL,
    PRIMARY KEY (problem, algorithm, budget, seed)
);
COMMIT;
"""
_READER_WAIT_MS = 120_000
_NO_LOCKS = (
    "is on a file system that cannot lock files, as some NFS and Lustre mounts cannot. Keep "
    "results on a local disk (--out DIR) and copy them afterwards, or ask for a mount with locks."
)
_OUTCOME = "status, evaluations, seconds, cpu_seconds, error, objectives, dimension, trace, x"
_PAIR = "problem = ? AND algorithm = ? AND budget = ?"
_ENVIRONMENT = ("started", "versions", "machine", "workers")
_ARRAYS = ("front", "x")


class Store:
    """Made by `reading` or `writing`."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection
        self._experiment: int | None = None

    def begin(self, plan: Mapping[str, Any], provenance: Mapping[str, Any]) -> None:
        """Record the experiment that the next runs belong to, and that readers will see."""
        self._experiment = self._sql.execute(
            "INSERT INTO experiments (plan, provenance) VALUES (?, ?)",
            (json.dumps(plan), json.dumps(provenance)),
        ).lastrowid

    def latest(self) -> tuple[dict[str, Any], dict[str, Any]] | None:
        """The plan and the provenance of the latest experiment."""
        row = self._sql.execute(
            "SELECT plan, provenance FROM experiments ORDER BY id DESC LIMIT 1"
        ).fetchone()
        return (_parsed(row[0]), _parsed(row[1])) if row else None

    def origins(self, keys: Iterable[RunKey]) -> list[dict[str, Any]]:
        """The provenance of each experiment that computed any of these runs, oldest first."""
        query = f"SELECT experiment FROM runs WHERE {_PAIR} AND seed = ?"
        used = {number for key in keys for (number,) in self._sql.execute(query, key)}
        rows = self._sql.execute("SELECT id, provenance FROM experiments ORDER BY id")
        return [_parsed(text) for number, text in rows if number in used]

    def add(self, key: RunKey, run: RunResult) -> None:
        trace = np.column_stack(run.trace).astype("<f8").tobytes()
        x = None if run.x is None else run.x.astype("<f8").tobytes()
        shape = (run.trace.objectives.shape[1], 0 if run.x is None else run.x.shape[-1])
        facts = (run.status, int(run.evaluations), float(run.seconds), float(run.cpu_seconds))
        row = (*key, self._experiment, *facts, run.error, *shape, trace, x)
        self._sql.execute(
            f"INSERT OR REPLACE INTO runs VALUES ({', '.join('?' * 15)})",
            (*row, _checksum(row)),
        )

    def seeds_done(self, problem: str, algorithm: str, budget: int) -> set[int]:
        """The seeds whose runs have the status ok."""
        query = f"SELECT seed FROM runs WHERE {_PAIR} AND status = 'ok'"
        return {seed for (seed,) in self._sql.execute(query, (problem, algorithm, budget))}

    def verify(self) -> None:
        """Check every run, since one whose key is damaged would merely seem to be missing."""
        self.latest()
        for *row, checksum in self._sql.execute("SELECT * FROM runs"):
            try:
                is_intact = _checksum(row) == checksum
            except (TypeError, ValueError):
                is_intact = False
            if not is_intact:
                raise sqlite3.DatabaseError("a run fails its checksum")

    def runs(self, problem: str, algorithm: str, budget: int) -> Iterator[tuple[int, RunResult]]:
        query = f"SELECT seed, {_OUTCOME} FROM runs WHERE {_PAIR}"
        for seed, *row in self._sql.execute(query, (problem, algorithm, budget)):
            yield seed, _decoded(row)

    def find(self, key: RunKey) -> RunResult | None:
        query = f"SELECT {_OUTCOME} FROM runs WHERE {_PAIR} AND seed = ?"
        row = self._sql.execute(query, key).fetchone()
        return _decoded(row) if row else None


def _parsed(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (TypeError, ValueError):
        raise sqlite3.DatabaseError("its config cannot be read") from None


def _checksum(row: Sequence[Any]) -> int:
    """Covers every other column of a run."""
    *facts, trace, x = row
    return zlib.crc32(x or b"", zlib.crc32(trace, zlib.crc32(json.dumps(facts).encode())))


def _decoded(row: Any) -> RunResult:
    status, evaluations, seconds, cpu_seconds, error, objectives, dimension, trace, x = row
    try:
        rows = np.frombuffer(trace, "<f8").reshape(-1, objectives + 2)
        shape = (dimension,) if objectives == 1 else (-1, dimension)
        points = None if x is None else np.frombuffer(x, "<f8").reshape(shape).copy()
    except (TypeError, ValueError):
        raise sqlite3.DatabaseError("a run has the wrong shape") from None
    return RunResult(
        status, evaluations, Trace.from_rows(rows), points, seconds, cpu_seconds, error
    )


@contextmanager
def reading(folder: Path) -> Iterator[Store]:
    """Open a store as it stands, even while an experiment writes to it."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise _no_results(folder)
    with explained(path), closing(_read_only(path)) as connection:
        connection.execute("BEGIN")
        if not _holds_a_store(connection, path):
            raise _no_results(folder)
        store = Store(connection)
        store.verify()
        yield store


@contextmanager
def writing(folder: Path) -> Iterator[Store]:
    """Open or create a store, and keep other writers out of its folder."""
    path = folder / FILE_NAME
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; results need a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    if not system.has_locks(folder):
        raise InputError(f"{folder} {_NO_LOCKS}")
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(folder / ".lock", blocking=False))
        except Timeout:
            raise InputError(
                f"{folder} is in use: another metarail process is writing to it. Wait for that "
                "to end, or choose another folder."
            ) from None
        stack.enter_context(explained(path))
        has_log = _can_keep_a_log(folder)
        if not has_log and path.is_file():
            _leave_log_mode(path)
        connection = stack.enter_context(closing(sqlite3.connect(path, isolation_level=None)))
        if not _holds_a_store(connection, path):
            connection.executescript(_SCHEMA)
        store = Store(connection)
        store.verify()
        if has_log:
            # With a write-ahead log, a commit survives a kill and need not wait for the disk.
            connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
            stack.callback(_merge_log, connection)
        else:
            # A commit must now wait for any reader to finish.
            connection.execute(f"PRAGMA busy_timeout = {_READER_WAIT_MS}")
        yield store


def _no_results(folder: Path) -> InputError:
    usual = Path("results", folder.stem if folder.suffix == ".toml" else folder.name)
    if not folder.is_absolute() and usual != folder and (usual / FILE_NAME).is_file():
        return InputError(f"There are no results in {folder}. Did you mean {usual}?")
    if not folder.exists():
        return InputError(f"There is no folder {folder}. `metarail run` writes to results/NAME.")
    if not folder.is_dir():
        return InputError(f"{folder} is a file. Give the folder that `metarail run` wrote.")
    inside = sorted(str(each.parent) for each in folder.glob(f"*/{FILE_NAME}"))[:5]
    hint = f"Did you mean {' or '.join(inside)}?" if inside else "`metarail run` makes them."
    return InputError(f"{folder} holds no results. {hint}")


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn SQLite's errors about a file into advice."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorname", "")
        if code.startswith(("SQLITE_BUSY", "SQLITE_IOERR")) and not system.has_locks(path.parent):
            advice = _NO_LOCKS
        elif code.startswith("SQLITE_IOERR_SHMMAP"):
            advice = (
                "was left open by a run, and this file system cannot share its log. Run the same "
                "`metarail run` again, or copy the whole folder to a local disk."
            )
        elif code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            advice = (
                f"could not be written: the disk is full or failing ({error}). The runs stored "
                "so far are safe; free some space and run the same command again."
            )
        elif code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            advice = "is locked by another program. Close that, and try again."
        elif code.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")):
            advice = f"cannot be opened ({error}). Check its permissions and the disk's space."
        else:
            advice = (
                f"is damaged ({error}), and was left as it is. Restore a copy, or run into "
                "another folder."
            )
        raise InputError(f"{path} {advice}") from None


def _read_only(path: Path) -> sqlite3.Connection:
    # A commit that was cut short leaves a journal, which only a writer can roll back.
    mode = "rw" if path.with_name(f"{path.name}-journal").exists() else "ro"
    return sqlite3.connect(f"{system.sqlite_uri(path.absolute())}?mode={mode}", uri=True)


def _holds_a_store(connection: sqlite3.Connection, path: Path) -> bool:
    """False for an empty database; an error for anything but a valid store that we can read."""
    application, version, tables = (
        connection.execute(query).fetchone()[0]
        for query in (
            "PRAGMA application_id",
            "PRAGMA user_version",
            "SELECT count(*) FROM sqlite_master",
        )
    )
    if not (application or version or tables):
        # SQLite also takes a file of one byte for an empty database.
        if path.stat().st_size % 512:  # the smallest size of a page
            raise sqlite3.DatabaseError("file is not a database")
        return False
    if application != _APPLICATION_ID:
        raise InputError(f"{path} is not a metarail store, and was left as it is.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, newer than the format {FORMAT_VERSION} that this "
            "metarail reads. Upgrade metarail, or run into another folder."
        )
    if connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
        raise sqlite3.DatabaseError("it fails SQLite's own check")
    return True


def _can_keep_a_log(folder: Path) -> bool:
    """A write-ahead log needs shared memory, which many network file systems lack."""
    with TemporaryDirectory(dir=folder, prefix=".", ignore_cleanup_errors=True) as trial:
        try:
            with closing(sqlite3.connect(Path(trial, FILE_NAME))) as connection:
                connection.executescript(
                    "PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL; CREATE TABLE trial (x)"
                )
        except sqlite3.DatabaseError:
            return False
    return True


def _leave_log_mode(path: Path) -> None:
    """Merge a log that was left by another machine. An exclusive lock needs no shared memory."""
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        if _holds_a_store(connection, path):
            connection.execute("PRAGMA journal_mode = DELETE")


def _merge_log(connection: sqlite3.Connection) -> None:
    """Leave one file, which opens on a read-only disk. It may fail, but loses no run."""
    with suppress(sqlite3.DatabaseError):
        connection.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE")


def stored_plan(plan: "Plan") -> dict[str, Any]:
    records = [each.record for each in plan.problems]
    return {
        "name": plan.config.name,
        "problems": [{**vars(each), "reference": _plain(each.reference)} for each in records],
        "algorithms": [vars(each.record) for each in plan.algorithms],
        "seeds": list(plan.seeds),
        "independent_seeds": plan.config.settings.independent_seeds,
        "budget": plan.budget,
        "skipped": [each._asdict() for each in plan.skipped],
    }


def read_results(store: Store, folder: Path) -> Results:
    latest = store.latest()
    if latest is None:
        raise _no_results(folder)
    plan, provenance = latest
    try:
        name, seeds, budget = plan["name"], plan["seeds"], plan["budget"]
        problems = [_problem(each) for each in plan["problems"]]
        algorithms = [AlgorithmRecord(**each) for each in plan["algorithms"]]
        skipped = [Skip(**each) for each in plan["skipped"]]
    except (KeyError, TypeError, ValueError):
        raise sqlite3.DatabaseError("its config cannot be read") from None
    independent_seeds = plan.get("independent_seeds", False)
    runs: list[Run] = []
    keys: list[RunKey] = []
    for problem in problems:
        own = [run_seed(seed, problem.fingerprint, independent_seeds) for seed in seeds]
        runs += _runs(store, problem, algorithms, own, budget)
        keys += (
            RunKey(problem.fingerprint, a.fingerprint, budget, s)
            for a, s in product(algorithms, own)
        )
    provenance = _as_computed(provenance, store.origins(keys))
    return Results(
        name,
        problems,
        algorithms,
        seeds,
        budget,
        BriefList(runs),
        skipped,
        provenance,
        folder.absolute(),
        independent_seeds,
    )


def _as_computed(latest: Mapping[str, Any], origins: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The latest config, with the versions and the machine that computed the runs."""
    settings = [{key: each.get(key) for key in _ENVIRONMENT} for each in origins or [latest]]
    distinct = {digest(each["versions"], each["machine"]): each for each in reversed(settings)}
    earlier = list(distinct.values())[1:]
    return {**latest, **settings[-1], "earlier": earlier}


def _runs(
    store: Store,
    problem: ProblemRecord,
    algorithms: Sequence[AlgorithmRecord],
    seeds: Sequence[int],
    budget: int,
) -> Iterator[Run]:
    found = {}
    for algorithm in algorithms:
        stored = dict(store.runs(problem.fingerprint, algorithm.fingerprint, budget))
        found.update({(algorithm.label, seed): stored[seed] for seed in seeds if seed in stored})
    scale = GapScale(problem, found.values())
    for (label, seed), run in found.items():
        value, gap = scale.measure(run)
        fields = {key: each for key, each in run._asdict().items() if key != "output"}
        yield Run(problem.name, label, seed, budget=budget, value=value, gap=gap, **fields)


def _plain(reference: Reference | None) -> dict[str, Any] | None:
    if reference is None:
        return None
    return {key: np.asarray(value).tolist() for key, value in vars(reference).items()}


def _problem(stored: Mapping[str, Any]) -> ProblemRecord:
    fields = {**stored, "objective_names": tuple(stored["objective_names"])}
    if reference := stored["reference"]:
        arrays = {k: np.array(reference[k], float) for k in _ARRAYS if reference[k] is not None}
        fields["reference"] = Reference(**{**reference, **arrays})
    return ProblemRecord(**fields)
