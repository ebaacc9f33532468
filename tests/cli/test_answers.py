"""drive, solve and sensitivity."""

import csv
import sys

import numpy as np
import pytest

from metarail.analysis.sensitivity import elementary_effects

A6_A7 = ("drive", "--line", "yizhuang", "--train", "contest-2015", "--from", "A6", "--to", 7)
QUICKLY = ("--algorithm", "pso", "--budget", 1000)


def test_drive_gives_the_optimum_and_advice_that_covers_the_section(cli):
    driven = cli(*A6_A7, "--time", 110, "--curve", "--format", "json").json()
    assert driven["energy_kwh"] == pytest.approx(10.263, rel=1e-3)
    assert driven["time_s"] == pytest.approx(110, abs=1e-3)
    assert driven["fastest_s"] == pytest.approx(85.19, abs=0.15)
    advice = driven["tables"]["advice"]
    assert [row["mode"] for row in advice] == ["traction", "cruise", "coast", "brake"]
    assert (advice[0]["from_m"], advice[-1]["to_m"], advice[-1]["to_kmh"]) == (0, 1354, 0)
    curve = {row["time_s"]: row["energy_kwh"] for row in driven["tables"]["curve"]}
    assert curve[140] == pytest.approx(6.895, rel=1e-3)


def test_drive_saves_a_second_by_second_table_that_adds_up(cli, tmp_path):
    printed = cli(*A6_A7, "--time", 110, "--out", tmp_path / "new")
    assert "with no coasting" in printed.out
    with (tmp_path / "new/seconds.csv").open() as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    assert [row["time_s"] for row in rows] == list(range(111))
    assert (rows[0]["chainage_m"], rows[-1]["chainage_m"]) == (13594, 12240)
    assert np.trapezoid([row["speed_kmh"] / 3.6 for row in rows]) == pytest.approx(1354, rel=1e-3)
    drawn = np.trapezoid([max(row["power_kw"], 0) for row in rows]) / 3600
    assert drawn == pytest.approx(10.263, rel=0.05)
    assert list(tmp_path.glob("new/*.png"))


def test_files_are_saved_even_if_the_reader_of_the_screen_has_gone(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("metarail.output.answer._print", lambda *_: sys.exit(141))
    assert cli(*A6_A7, "--out", tmp_path).status == 141
    assert (tmp_path / "advice.csv").exists()


def test_drive_without_a_time_is_the_fastest_run(cli):
    driven = cli(*A6_A7, "--format", "json").json()
    assert driven["time_s"] == driven["fastest_s"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*A6_A7, "--time", 80), "takes 85.19 s"),
        ((*A6_A7, "--time", 1e9), "over 20 times the fastest run"),
        ((*A6_A7, "--start-speed", 70), "above the 55.0 km/h"),
        ((*A6_A7, "--end-speed", -1), "0 or more"),
        (("solve", "section/a6a7", *QUICKLY), "Did you mean 'section/a6-a7'"),
        (("solve", "section/a6-a7", "--algorithm", "psoo"), "Did you mean 'pso'"),
        (("solve", "section/a6-a7-front", *QUICKLY), "only one objective"),
        (("solve", "section/a6-a7", *QUICKLY, "--set", "time"), "KEY=VALUE"),
        (("solve", "section/a6-a7", *QUICKLY, "--param", "particle=3"), "'particles'"),
        (("solve", "headway", *QUICKLY), "Give --line and --train"),
        (("solve", "a6-a7", *QUICKLY), "Did you mean 'section/a6-a7'?"),
        (("show", "psp"), "Did you mean 'pso'"),
    ],
)
def test_bad_input(cli, arguments, message):
    printed = cli(*arguments)
    assert (printed.status, printed.out) == (2, "")
    assert message in printed.err


@pytest.mark.parametrize(
    ("problem", "baseline"),
    [
        ("section/a6-a7", "no coasting"),
        ("allocation/yizhuang", "operated times"),
        ("timetable/batong", "usual dwells"),
        ("headway/100-trains", "even headways"),
        ("delay/a4-10s", "flat-out"),
    ],
)
def test_solve_answers_each_family_on_screen_and_in_files(cli, tmp_path, problem, baseline):
    printed = cli("solve", problem, *QUICKLY, "--out", tmp_path)
    assert printed.status == 0, printed.err
    assert baseline in " ".join(printed.out.split())
    assert max(map(len, printed.out.splitlines())) <= 80
    solved = cli("solve", problem, *QUICKLY, "--format", "json").json()
    assert solved["gap"] == pytest.approx(solved["value"] / solved["reference"] - 1)
    assert {path.stem for path in tmp_path.glob("*.csv")} == {"summary", *solved["tables"]}


def test_the_screen_says_headway_where_the_released_keys_say_gap(cli):
    shown = cli("solve", "headway/20-trains").out
    assert "least safe headway" in shown and "gap" not in shown
    assert "least_safe_gap_s" in cli("solve", "headway/20-trains", "--format", "json").json()


def test_solve_explains_the_knee_of_a_front(cli):
    arguments = ("section/a6-a7-front", "--algorithm", "nsga2", "--budget", 2000)
    solved = cli("solve", *arguments, "--format", "json").json()
    assert 0 < solved["gap"] < 0.02
    times = [row["time"] for row in solved["tables"]["front"]]
    assert times == sorted(times)
    assert 95 < solved["time_s"] < 125


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("section", ("--to", 2, "--set", "slack=0.2")),
        ("allocation", ("--set", "slack=0.2")),
        ("timetable", ("--set", "trains=2")),
        ("headway", ("--set", "trains=6")),
        ("delay", ("--set", "delay=10")),
    ],
)
def test_every_family_solves_on_a_user_s_own_files(cli, tmp_path, family, keys):
    for name, file in (("generated-5-9", "line.toml"), ("beijing", "train.toml")):
        (tmp_path / file).write_text(cli("show", name, "--format", "toml").out, "utf-8")
    files = ("--line", tmp_path / "line.toml", "--train", tmp_path / "train.toml")
    solved = cli("solve", family, *files, *keys, *QUICKLY, "--format", "json").json()
    assert solved["feasible"]
    assert solved["gap"] > -2e-4


def test_solve_finds_a_config_s_problem_and_its_relative_paths(cli, tmp_path):
    (tmp_path / "line.toml").write_text(cli("show", "guangzhou-8", "--format", "toml").out, "utf-8")
    (tmp_path / "mine.toml").write_text(
        '[[problems]]\nname = "mine"\n'
        'family = "section"\nline = "line.toml"\ntrain = "guangzhou-a"\ntime = 110\n'
    )
    solved = cli("solve", "mine", "--config", tmp_path / "mine.toml", *QUICKLY, "--format", "json")
    assert solved.json()["reference"] == pytest.approx(18.693, rel=1e-3)


def test_a_key_that_is_set_replaces_its_alternative(cli):
    arguments = ("solve", "section/a6-a7", *QUICKLY, "--format", "json")
    slack, time = (
        cli(*arguments, *keys).json() for keys in (("--set", "slack=0.4"), ("--time", 120))
    )
    assert slack["reference"] == time["reference"] == pytest.approx(8.754, rel=1e-3)


def test_an_infeasible_answer_claims_no_saving(cli):
    printed = cli("solve", "timetable/batong-peak", "--algorithm", "random", "--budget", 5)
    assert "no feasible point" in " ".join(printed.out.split())
    assert "Saves" not in printed.out


def test_solve_takes_a_config_s_label_and_shows_where_its_plugin_failed(cli, tmp_path):
    (tmp_path / "odd.py").write_text(
        "import metarail\n"
        "class Odd(metarail.Algorithm):\n"
        "    name = 'odd'\n"
        "    divisor: int = 1\n"
        "    def search(self, task, rng):\n"
        "        task.evaluate([task.lower * (1 / self.divisor)])\n"
        "@metarail.hookimpl\n"
        "def metarail_algorithms():\n"
        "    return [Odd]\n"
    )
    config = tmp_path / "mine.toml"
    config.write_text(
        'problems = ["section/a6-a7"]\nseeds = 1\nbudget = 10\nplugins = ["odd.py"]\n'
        'algorithms = [{ name = "odd", label = "zero", params = { divisor = 0 } }]\n'
    )
    printed = cli("solve", "section/a6-a7", "--config", config, "--algorithm", "zero")
    assert printed.status == 1
    assert "ZeroDivisionError" in printed.err
    assert 'odd.py", line 6' in printed.err
    assert cli("show", config, "--format", "json").json()["config"]["budget"] == 10


def test_effects_of_a_known_function():
    effects = elementary_effects(
        lambda x: (3 * x[:, 0] - 2 * x[:, 1] + (x[:, 2] - 0.5) ** 2)[:, None],
        np.zeros(5),
        np.array([2.0, 3, 1, 1, 0]),
        np.array([False, True, False, False, False]),
        500,
        np.random.default_rng(0),
    )
    assert effects.mean[[0, 1, 3, 4], 0] == pytest.approx([6, -6, 0, 0])
    assert effects.low[2, 0] < 0 < effects.high[2, 0]
    assert effects.size[2, 0] == pytest.approx(0.375, rel=0.1)


def test_more_traction_costs_energy_and_cures_lateness(cli):
    rows = cli("sensitivity", "section/a6-a7", "--format", "json").json()["effects"]
    effects = {(row["output"], row["variable"]): row for row in rows}
    assert effects["energy", "traction_end_m"]["low"] > 0
    assert effects["violation", "traction_end_m"]["high"] < 0
    lines = cli("sensitivity", "section/a6-a7").out.splitlines()
    assert any("traction_end_m" in line and "│█" in line for line in lines)
