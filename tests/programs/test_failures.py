import subprocess
import sys
import tempfile

import pytest

from metarail.core import system
from metarail.core.search.execute import RunFailed
from tests.programs.support import has_ended, perform, wait_until
from tests.test_docs import ROOT


@pytest.fixture
def unruly(compiled, tmp_path, monkeypatch):
    """Runs the program with two children, and afterwards asserts that nothing is left."""
    ids, temporary = tmp_path / "ids", tmp_path / "temporary"
    temporary.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    monkeypatch.setenv("TMPDIR", str(temporary))
    yield lambda deed, **keys: {"command": ["./unruly", deed, str(ids)], **keys}
    pids = [int(each) for each in ids.read_text().split()]
    assert len(pids) == 3
    assert wait_until(lambda: all(map(has_ended, pids)) and not any(temporary.iterdir()))


@pytest.mark.parametrize(
    ("deed", "cause"),
    [
        ("idle", "ended before it had sent any point"),
        ("fail", "exited with status 3 after 1 of 100 evaluations"),
        ("crash", "was killed by SIGSEGV after 1 of 100 evaluations"),
        ("truncate", "ended after 24 of the 48 bytes"),
        ("chat", "sent 'evaluate 1.0 2.0' where a request should start"),
        ("misshape", "sent 1 by 2 numbers"),
        ("exaggerate", "the limit is 1,000,000"),
        ("stray", "sent 99.0 for variable 1 in evaluation 2, outside its bounds of -5 to 5"),
        ("nan", "sent NaN for variable 1 in evaluation 2"),
    ],
)
def test_misconduct_fails_the_run(compiled, unruly, capfd, deed, cause):
    with pytest.raises(RunFailed, match=f"^unruly .*{cause}"):
        perform(unruly(deed), compiled)
    assert deed in capfd.readouterr().out


@pytest.mark.parametrize("deed", ["hang", "spin"])
def test_a_program_that_scores_nothing_is_given_up(compiled, unruly, deed):
    with pytest.raises(RunFailed, match="no whole request for 1 s, after 1 of 100"):
        perform(unruly(deed, patience=1), compiled)


@pytest.mark.parametrize(("deed", "evaluations"), [("return", 1), ("work", 20)])
def test_a_good_run_leaves_nothing(compiled, unruly, deed, evaluations):
    assert perform(unruly(deed), compiled, budget=20).evaluations == evaluations


def test_nothing_outlives_a_killed_harness(compiled, unruly, tmp_path):
    code = (
        "from pathlib import Path; from tests.programs.support import perform;"
        f"perform({unruly('hang')!r}, Path({str(compiled)!r}))"
    )
    ids = tmp_path / "ids"
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT) as harness:
        has_started = wait_until(lambda: ids.exists() and ids.read_text(), seconds=60)
        harness.kill()
    assert has_started


def test_a_file_that_is_no_program_fails_plainly(tmp_path):
    (tmp_path / "mine").write_text("no program")
    (tmp_path / "mine").chmod(0o700)
    with pytest.raises(RunFailed, match="mine could not be started: Exec format error"):
        perform({"command": ["./mine"]}, tmp_path)


ONE_POINT = """
import os, struct, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"])
with open(sys.argv[1], "w") as ids:
    print(os.getpid(), child.pid, file=ids)
with open(os.environ["METARAIL_REQUESTS"], "wb") as requests:
    requests.write(struct.pack("5d", 1, 3, 0, 0, 0))
time.sleep(60)
"""


def test_on_windows_a_program_needs_no_pipe_and_no_process_group(tmp_path, monkeypatch):
    monkeypatch.setattr(system, "WINDOWS", True)
    # Linux refuses Windows' flag for a group, and Windows has neither of these functions.
    monkeypatch.setattr(system, "_own_group", dict)
    monkeypatch.delattr("os.mkfifo")
    monkeypatch.delattr("os.killpg")
    (tmp_path / "one.py").write_text(ONE_POINT)
    ids = tmp_path / "ids"
    command = [sys.executable, "-S", "one.py", str(ids)]
    assert perform({"name": "one", "command": command}, tmp_path, budget=1).evaluations == 1
    program, child = map(int, ids.read_text().split())
    assert wait_until(lambda: has_ended(program) and has_ended(child), seconds=20)
