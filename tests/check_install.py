"""Install metarail as a user would, and run it in an empty folder: `make check-install`.

It downloads the dependencies into a new environment, so it is kept out of the test suite.
"""

import json
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent


def call(*command, **options):
    return subprocess.run([str(each) for each in command], check=True, **options)


def check_contents(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    tracked = call(
        "git", "ls-files", "metarail", "plugins", "configs", cwd=ROOT, capture_output=True
    )
    expected = {
        f"metarail/{path}" if path.startswith("configs/") else path.removeprefix("plugins/")
        for path in tracked.stdout.decode().splitlines()
    }
    assert expected <= names, f"missing from the wheel: {sorted(expected - names)}"
    assert "metarail/py.typed" in names
    shipped = ("baselines.npz", "front-baselines.npz", "solved.zip")
    assert {f"metarail/results/{each}" for each in shipped} <= names
    strangers = [name for name in names if not name.startswith("metarail")]
    assert not strangers, f"outside the project's packages: {strangers}"


def check_run(scripts, scratch):
    with tempfile.TemporaryDirectory() as empty:
        options = {"cwd": empty, "env": os.environ | {"METARAIL_CACHE": str(scratch / "cache")}}
        call(scripts / "metarail", "run", "quick", stdout=subprocess.DEVNULL, **options)
        export = ("export", "results/quick", "--format", "json")
        runs = json.loads(
            call(scripts / "metarail", *export, capture_output=True, **options).stdout
        )
        assert {run["status"] for run in runs} == {"ok"}
        assert [path.name for path in Path(empty).iterdir()] == ["results"]


def main(scratch):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", scratch, ROOT)
    (wheel,) = scratch.glob("*.whl")
    check_contents(wheel)
    call(sys.executable, "-m", "venv", scratch / "venv")
    scripts = scratch / "venv" / "bin"
    for source in (wheel, f"git+{ROOT.as_uri()}"):
        call(scripts / "pip", "install", "--quiet", "-c", ROOT / "constraints.txt", source)
        check_run(scripts, scratch)
        call(scripts / "pip", "uninstall", "--quiet", "--yes", "metarail")
    print("The wheel and the repository each install and run.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
