import math
import shutil
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import optuna
import pytest
from sqlalchemy import make_url

import metarail
from metarail.api.leaderboard import board_of
from metarail.experiment.config import bundled_configs, read_config
from metarail.experiment.plan import make_plan
from metarail.studies.tuning import load_tuning, tuned_config
from metarail.studies.tuning.tuner import prepare, tune
from tests.experiment.support import (
    TOYS,
    entry,
    lines,
    started,
    timeless,
    toy,
    wait_until,
    written,
)

CONDITIONAL = {"plugins": [str(TOYS), str(Path(__file__).with_name("conditional.py"))]}


def tuning_config(algorithms=("planted",), problems=("toy/bowl",), seeds=6, **settings):
    table = {"trials": 6, "validation_seeds": 8, **settings}
    return toy(algorithms=list(algorithms), problems=list(problems), seeds=seeds, tune=table)


def tuned(config, out, jobs=1):
    return tune(read_config(config), out, jobs, None)


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    out = tmp_path_factory.mktemp("planted")
    config = tuning_config(seeds=12, trials=60, holdout=["toy/shifted"])
    return out, config, tuned(config, out)


def test_a_planted_best_setting_is_found_and_confirmed(planted):
    _, _, tuning = planted
    (found,) = tuning.algorithms
    assert found.trials[0].params == found.defaults
    assert found.defaults == {"gain": 1.0, "size": 2, "mode": "a", "switch": False, "idle": 0.5}
    assert (found.best["mode"], found.best["switch"]) == ("b", True)
    assert 0.005 < found.best["gain"] < 0.02
    assert abs(found.best["size"] - 12) <= 3
    assert next(iter(found.importances)) == "gain" and found.importances["idle"] == 0
    assert sum(found.importances.values()) == pytest.approx(1)
    assert (found.validation.verdict, found.validation.a12) == ("improved", 1)
    assert found.validation.p == pytest.approx(2 / math.comb(16, 8))
    assert found.validation.tuned_gap < found.validation.default_gap / 1000
    assert found.runs < found.runs_without_pruning / 2 == 60 * 12 / 2
    assert list(found.validation.problems) == ["toy/shifted"]
    assert not set(tuning.validation_seeds) & set(tuning.training_seeds)


def test_the_verdict_is_the_leaderboards(planted):
    out, _, tuning = planted
    ranking = board_of({"tuning": metarail.load(out)}).overall[0].ranking
    found = tuning.algorithms[0].validation
    assert (found.p, found.claim) == (ranking.p[0, 1], ranking.winner_claim)


def test_optuna_opens_the_study_and_agrees_on_the_best(planted):
    out, _, tuning = planted
    study = optuna.load_study(study_name="planted", storage=f"sqlite:///{out}/studies.sqlite")
    (found,) = tuning.algorithms
    assert (study.best_trial.number, study.best_params) == (found.best_trial, found.best)
    assert [each.state.name.lower() for each in study.trials] == [t.state for t in found.trials]
    assert load_tuning(out) == tuning


def test_the_verdict_is_printed_and_a_finished_study_is_not_run_again(cli, tmp_path, planted):
    out, config, tuning = planted
    printed = cli("tune", written(tmp_path, config), "--out", out)
    assert printed.out.startswith("planted: improved. The gap is")
    assert "Tuning" not in printed.err and "Validating" not in printed.err
    as_json = cli("tune", written(tmp_path, config), "--out", out, "--format", "json").json()
    assert as_json["algorithms"] == tuning.model_dump()["algorithms"]


def test_a_parameter_that_does_nothing_gets_no_real_improvement(cli, tmp_path):
    config = tuning_config(["idle"], trials=15, validation_seeds=30)
    (found,) = tuned(config, tmp_path).algorithms
    assert found.best_trial > 0, "some trial was lucky on the training seeds"
    assert found.validation.verdict == "no real improvement"
    assert (found.ablation, found.importances) == ([], {"knob": 0})
    printed = cli("tune", written(tmp_path, config), "--out", tmp_path).out
    assert "No setting is shown to beat the defaults" in printed
    assert "tuned parameters" not in printed


@pytest.fixture(scope="module")
def hop(tmp_path_factory):
    out = tmp_path_factory.mktemp("hop")
    config = tuning_config(["hop"], seeds=3, trials=20, validation_seeds=12) | CONDITIONAL
    return out, config, tuned(config, out).algorithms[0]


def test_an_idle_parameter_is_neither_searched_nor_reported(cli, tmp_path, hop):
    out, config, found = hop
    acting = {"heavy": "tail", "normal": "width", "flat": "width"}
    assert {each.params["shape"] for each in found.trials} == set(acting)
    for trial in found.trials:
        assert set(trial.params) == {"shape", "spare", acting[trial.params["shape"]]}
    assert set(found.best) == {"shape", "tail", "spare"}
    assert "width" not in cli("tune", written(tmp_path, config), "--out", out).out
    assert "width" not in (out / "tuned.toml").read_text()


def test_the_ablation_gives_each_change_its_true_share(cli, hop):
    out, _, found = hop
    start, shape, tail, spare = found.ablation
    assert [list(each.changes) for each in found.ablation] == [[], ["shape"], ["tail"], ["spare"]]
    assert (start.gap, spare.gap) == (found.validation.default_gap, found.validation.tuned_gap)
    assert (shape.gap, tail.gap) == pytest.approx((start.gap / 100, start.gap / 1000))
    assert (shape.share, tail.share) == pytest.approx((2 / 3, 1 / 3), abs=1e-3)
    assert (spare.share, spare.p) == (None, 1)
    shares = {"shape": 2 / 3, "tail": 1 / 3, "width": 0, "spare": 0}
    assert found.importances == pytest.approx(shares, abs=1e-3)
    assert cli("report", out).status == 0
    assert "67 %" in (out / "figures" / "hop-ablation.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("shape", "ranges"), [({"shape": "flat"}, {}), ({}, {"shape": ["normal", "flat"]})]
)
def test_a_parameter_that_the_config_makes_idle_is_left_out(shape, ranges):
    ranges = {"hop": ranges | {"tail": {"high": 2}}}
    config = tuning_config([entry("hop", **shape)], ranges=ranges) | CONDITIONAL
    with pytest.warns(metarail.InputWarning, match="tail is not used, since tail is idle"):
        (study,), _, _ = prepare(read_config(config))
    assert set(study.space.defaults) == {"width", "shape", "spare"} - set(shape)


@pytest.mark.parametrize(("ranges", "count"), [({}, 6), ({"deep": [True], "size": [2, 3]}, 5)])
def test_no_setting_is_tried_twice(tmp_path, ranges, count):
    def study(trials, folder):
        config = tuning_config(["small"], seeds=1, trials=trials, ranges={"small": ranges})
        return tuned(config | CONDITIONAL, tmp_path / folder).algorithms[0]

    assert not study(3, "extended").exhaustive
    found = study(16, "extended")
    assert len({str(each.params) for each in found.trials}) == len(found.trials) == count
    assert found.exhaustive and found == study(16, "whole")


def test_a_study_with_repeats_and_idle_values_as_in_0_1_0_goes_on(tmp_path, monkeypatch):
    def study(trials):
        config = tuning_config(["small"], seeds=1, trials=trials, ablation=False)
        return tuned(config | CONDITIONAL, tmp_path).algorithms[0]

    with monkeypatch.context() as patch:
        patch.setattr("metarail.studies.tuning.space.acts", lambda *_: True)
        before = study(7).trials
    assert sum(not each.params["deep"] for each in before) > 1
    after = study(30)
    assert after.trials[:7] == before and after.exhaustive
    new = [each.params for each in after.trials[7:]]
    assert new and all(each["deep"] and new.count(each) == 1 for each in new)


def test_a_study_of_mostly_invalid_trials_says_so_in_our_words(cli, tmp_path):
    config = tuning_config(["fragile"], seeds=1, ranges={"fragile": {"knob": {"high": 0.2}}})
    printed = cli("tune", written(tmp_path, config), "--out", tmp_path, "--jobs", 1)
    assert "So many were invalid" in " ".join(printed.out.split())
    assert "arning" not in printed.err


def test_invalid_and_crashing_trials_are_recorded_and_the_study_goes_on(cli, tmp_path):
    algorithms = ["fragile", entry("fragile", "doomed", limit=0)]
    config = written(tmp_path, tuning_config(algorithms, seeds=2, trials=13))
    printed = cli("tune", config, "--out", tmp_path, "--jobs", 1)
    fragile, doomed = load_tuning(tmp_path).algorithms
    assert {each.state for each in fragile.trials} == {"complete", "invalid", "failed"}
    for trial in fragile.trials:
        knob = trial.params["knob"]
        assert (trial.state == "invalid") == (knob < 0.3) == ("too low" in (trial.error or ""))
        assert (trial.state == "failed") == (knob > 0.7) == ("too high" in (trial.error or ""))
    assert (len(doomed.trials), doomed.best, doomed.validation) == (13, None, None)
    assert printed.status == 1
    assert "doomed: no result, since every trial failed." in printed.out


@pytest.mark.slow
def test_a_killed_or_extended_study_has_the_trials_of_an_undisturbed_one(tmp_path):
    log = tmp_path / "log"
    algorithms = ["planted", entry("idle", pause=0.01, log=str(log))]
    config = tuning_config(algorithms, trials=15)
    with started(
        "tune", written(tmp_path, config), "--out", tmp_path / "cut", "--jobs", 2
    ) as parent:
        wait_until(lambda: len(lines(log)) > 35)
        parent.kill()
    tuned(tuning_config(algorithms, trials=11), tmp_path / "cut")
    resumed = tuned(config, tmp_path / "cut", jobs=2)
    assert resumed == tuned(config, tmp_path / "whole", jobs=1)


def test_a_study_stopped_while_its_database_was_made_starts_afresh(tmp_path, monkeypatch):
    def half_made(url):
        with closing(sqlite3.connect(make_url(url).database)) as connection:
            connection.execute("CREATE TABLE studies (study_id INTEGER)")
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(optuna.storages, "RDBStorage", half_made)
        tuned(tuning_config(trials=2), tmp_path)
    assert len(tuned(tuning_config(trials=2), tmp_path).algorithms[0].trials) == 2


def test_tuned_toml_repeats_the_validation_from_anywhere(tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    shutil.copy(TOYS, home / "mine.py")
    shutil.copy(next(Path(metarail.__file__).parent.rglob("batong.toml")), home / "line.toml")
    table = {"family": "timetable", "line": "line.toml", "train": "beijing", "name": "mine"}
    algorithms = [entry("planted", size=12), entry("idle", batch=3)]
    ranges = {"planted": {"mode": ["None"], "gain": {"high": 0.1}}}
    config = tuning_config(algorithms[:1], ranges=ranges)
    config |= {"plugins": ["mine.py"], "independent_seeds": True}
    out = tmp_path / "100% odd? folder"
    (found,) = tuned(written(home, config), out).algorithms
    assert "size" not in found.defaults
    assert found.defaults["gain"] == 1
    assert all(t.params["gain"] <= 0.1 and t.params["mode"] is None for t in found.trials[1:])
    assert (out / "studies.sqlite").stat().st_size
    monkeypatch.chdir(tmp_path)
    again = metarail.run(out / "tuned.toml", jobs=1)
    assert timeless(again) == timeless(metarail.load(out))
    default, winner = again.algorithms
    assert (default.params["size"], default.params["mode"]) == (12, "a")
    assert winner.params == {**found.best, "size": 12}

    config = tuning_config(algorithms[1:], trials=2, holdout=[table]) | {"plugins": ["mine.py"]}
    tuned(written(home, config), out)
    (moved,) = tomllib.loads((out / "tuned.toml").read_text())["problems"]
    assert moved == {**table, "line": "../home/line.toml"}


@pytest.mark.parametrize(
    "line", [{"format": "metarail-mapping", "version": 1, "path": "data/line"}, "data\\line"]
)
def test_tuned_toml_finds_tables_named_by_an_inline_mapping_or_a_windows_path(tmp_path, line):
    tables = tmp_path / "data" / "line"
    tables.mkdir(parents=True)
    (tables / "stops.csv").write_text("station,chainage (m)\nA,0\nB,900\n")
    (tables / "limits.csv").write_text("start (m),end (m),speed limit (km/h)\n0,900,70\n")
    (tables / "gradients.csv").write_text("start (m),end (m),gradient (‰)\n0,900,2\n", "utf-8")
    (tables / "curves.csv").write_text("start (m),end (m),radius (m)\n")
    table = {"family": "section", "line": line, "train": "beijing", "time": 90}
    plan = make_plan(read_config(written(tmp_path, toy(problems=[table]))))
    out = tmp_path / "out"
    out.mkdir()
    (out / "tuned.toml").write_text(tuned_config.text(plan, plan.algorithms, out), "utf-8")
    again = make_plan(read_config(out / "tuned.toml"))
    assert again.problems[0].fingerprint == plan.problems[0].fingerprint


def test_tuned_toml_finds_a_file_whose_name_starts_with_a_tilde(tmp_path):
    line = "Station,Chainage (m),Gradient (‰),Limit (km/h),Radius (m)\nA,0,0,80,0\nB,900,0,80,0\n"
    (tmp_path / "~draft.csv").write_text(line, "utf-8")
    table = {"family": "section", "line": "~draft.csv", "train": "beijing", "time": 90}
    plan = make_plan(read_config(written(tmp_path, toy(problems=[table]))))
    assert '"../~draft.csv"' in tuned_config.text(plan, plan.algorithms, tmp_path / "out")


@pytest.mark.parametrize("score", ["gap", "anytime"])
def test_two_objectives_and_a_missing_reference_can_be_tuned_on(tmp_path, score):
    config = tuning_config(["idle"], ["toy/slope", "toy/unknown"], seeds=2, trials=3, score=score)
    (found,) = tuned(config, tmp_path).algorithms
    assert len({each.loss for each in found.trials}) == 3
    assert all(each.default_gap > 0 for each in found.validation.problems.values())


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (toy(), "has no [tune] table"),
        (toy(tune={}), "'tune.trials' is missing"),
        (tuning_config(trails=3), "Did you mean 'trials'?"),
        (tuning_config(["darts"]), "darts has nothing to tune"),
        (tuning_config([entry("idle", knob=0.2)]), "the config fixes all its parameters"),
        (tuning_config([entry("small", deep=False)]) | CONDITIONAL, "but the idle ones"),
        (tuning_config(ranges={"plantd": {}}), "Did you mean 'planted'?"),
        (tuning_config(ranges={"planted": {"gian": [1]}}), "Did you mean 'gain'?"),
        (tuning_config(ranges={"planted": {"size": {"low": 9, "high": 3}}}), "an empty range"),
        (tuning_config(ranges={"planted": {"mode": []}}), "an empty list"),
        (tuning_config(ranges={"planted": {"mode": ["z"]}}), "not one of its choices"),
        (tuning_config(ranges={"planted": {"mode": {"low": 1}}}), "a list of choices"),
        (tuning_config(ranges={"planted": {"size": {"high": 99}}}), "from 1 to 20"),
        (tuning_config(ranges={"planted": {"size": {"hi": 9}}}), "unknown key 'hi'"),
        (tuning_config(ranges={"planted": {"size": 3}}), "To fix a value"),
        (tuning_config(ranges={"planted": {"idle": {"log": True}}}), "low must be above 0"),
        (
            tuning_config([entry("planted", size=3)], ranges={"planted": {"size": [4]}}),
            "both fixed",
        ),
        (tuning_config(holdout=["toy/*"]), "toy/bowl is also among the training problems"),
        (tuning_config(holdout=["toy/slope"]), "no algorithm fits"),
        (tuning_config(["planted", "idle"], holdout=["toy/slope"]), "none of the held-out"),
        (tuning_config(validation_seeds=[5, 6]), "seed 5 is also among the training seeds"),
    ],
)
def test_bad_input_is_refused_before_any_run(cli, tmp_path, config, words):
    printed = cli("tune", written(tmp_path, config), "--out", tmp_path / "out")
    assert printed.status == 2
    assert words in printed.err
    assert not (tmp_path / "out").exists()


def test_a_training_problem_under_another_name_is_not_held_out(tmp_path):
    table = {"family": "section", "line": "guangzhou-8", "train": "guangzhou-a", "time": 110}
    config = tuning_config(["idle"], [table], holdout=[{**table, "name": "disguised"}])
    with pytest.raises(metarail.InputError, match="disguised is also among the training"):
        tuned(config, tmp_path)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tune": {"trials": 70, "ranges": {"planted": {"size": {"low": 2}}}}}, r"space \(size\)"),
        ({"algorithms": [entry("planted", idle=0.5)]}, r"space \(idle\)"),
        ({"tune": {"trials": 70, "score": "anytime"}}, r"settings \(score\)"),
        ({"budget": 60}, "the budget"),
        ({"seeds": 13}, "the seeds"),
        ({"problems": ["toy/unknown"]}, "the problems"),
    ],
)
def test_a_changed_study_is_not_resumed(planted, changes, words):
    out, config, _ = planted
    before = timeless(metarail.load(out)), load_tuning(out)
    with pytest.raises(metarail.InputError, match=f"Cannot resume .*{words}"):
        tuned(config | changes, out)
    assert (timeless(metarail.load(out)), load_tuning(out)) == before


def test_damaged_and_newer_files_are_explained(tmp_path):
    assert load_tuning(tmp_path) is None
    for text, words in [("{", "is damaged"), ('{"format": 2}', "a newer metarail")]:
        (tmp_path / "tuning.json").write_text(text)
        with pytest.raises(metarail.InputError, match=words):
            load_tuning(tmp_path)
    (tmp_path / "studies.sqlite").write_text("not a database")
    with pytest.raises(metarail.InputError, match=r"studies\.sqlite is damaged"):
        tuned(tuning_config(), tmp_path)
    assert (tmp_path / "studies.sqlite").read_text() == "not a database"


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in bundled_configs() if name.startswith("tune-")])
def test_a_bundled_tuning_config_is_sound_and_holds_problems_out(name):
    _, training, unseen = prepare(read_config(name))
    names = [{each.name for each in plan.problems} for plan in (training, unseen)]
    assert names[1] and names[1].isdisjoint(names[0])
    assert all(name.startswith(("holdout/", "suite/")) for name in names[1])


@pytest.mark.slow
def test_the_first_example_gains_and_says_why(tmp_path):
    (found,) = tuned("tune-small", tmp_path).algorithms
    assert found.improved and found.validation.p_across is not None
    assert found.ablation[1].share > 0
