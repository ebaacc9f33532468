"""Other machines than this one: containers, legacy encodings, and Windows as far as simulated."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

from metarail.core import system
from metarail.experiment.workers.process import WorkerLost, WorkerProcess
from tests.experiment.support import entry, gone, posix_only, toy, wait_until, written


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(system, "WINDOWS", True)


@pytest.mark.parametrize(
    ("group", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        (
            "3:cpu:/docker/1",
            {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_the_default_jobs_keep_within_a_cpu_quota(tmp_path, monkeypatch, group, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {**files, "proc/self/cgroup": f"5:memory:/\n{group}"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert system.usable_cores(tmp_path) == cores


def test_a_lost_worker_is_described_in_a_sentence():
    with closing(WorkerProcess()) as process, pytest.raises(WorkerLost) as lost:
        list(process.call(os._exit, 7))
    assert str(lost.value) == "The worker process exited with status 7."


def test_windows_gets_its_own_quoting_names_and_statuses(windows):
    words = ["metarail", "run", r"C:\my work\a.toml", r"out\b", "pso (a&b)"]
    assert system.command_line(words) == r'metarail run "C:\my work\a.toml" out\b "pso (a&b)"'
    names = ["a: b?*", "nul", "end. ", "亦庄"]
    assert list(map(system.as_file_name, names)) == ["a- b--", "_nul", "end", "亦庄"]
    assert "0xC0000005" in system._exit_description(3221225477)
    assert system._own_group() == {"creationflags": 0x200}


@posix_only
def test_sqlite_takes_the_uri_of_a_network_share(tmp_path):
    assert system.sqlite_uri(PureWindowsPath(r"C:\a b\r.db")) == "file:///C:/a%20b/r.db"
    path = tmp_path / "why? 100%.db"
    path.touch()
    # Linux reads //tmp/x as /tmp/x, so SQLite can really open this share's path.
    uri = system.sqlite_uri(PureWindowsPath(f"/{path}"))
    assert uri.startswith("file:////")
    with closing(sqlite3.connect(f"{uri}?mode=ro", uri=True)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (0,)


def test_on_windows_a_workers_children_end_with_it(windows):
    sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(99)"]
    script = f"import subprocess as s; p = s.Popen({sleeper}); print(p.pid, flush=True); p.wait()"
    with subprocess.Popen([sys.executable, "-S", "-c", script], stdout=subprocess.PIPE) as worker:
        child = int(worker.stdout.readline())
        system.ProcessGroup.kill_by_id(worker.pid)
    wait_until(lambda: gone(child), seconds=20)


def test_on_windows_a_file_that_is_open_is_waited_for(windows, tmp_path, monkeypatch):
    refusals, replace = [2], Path.replace

    def refusing(self, target):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(13, "Access is denied")
        replace(self, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(system, "_REPLACE_WAITS", (0, 0, 0))
    (tmp_path / "draft").write_text("new")
    system.replace_file(tmp_path / "draft", tmp_path / "file")
    assert (tmp_path / "file").read_text() == "new"
    refusals[0] = 9
    with pytest.raises(PermissionError, match="Another program has it open"):
        system.replace_file(tmp_path / "draft", tmp_path / "file")


@posix_only
def test_an_ascii_locale_takes_chinese_names_and_prints_data_in_utf_8(tmp_path):
    config = toy(name="亦庄", algorithms=[entry("darts", "甲"), entry("darts", "乙", batch=3)])
    written(tmp_path, config)
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "metarail", "run", "toy.toml", "-j", "1", "--format=csv"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | locale, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert {"甲", "乙"} <= set(done.stdout.decode())
    assert (tmp_path / "results" / "亦庄").is_dir()


@posix_only
@pytest.mark.parametrize("format", ["table", "json"])
def test_a_closed_pipe_ends_the_command_quietly(format):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "metarail", "list", "algorithm", "--format", format]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
