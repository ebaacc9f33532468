import json
import shutil
import sys

import numpy as np
import pytest

import metarail
from metarail.checks.conformance import algorithm_checks
from metarail.core.search.execute import RunFailed
from metarail_programs.entries import algorithm_class
from tests.programs.support import (
    RELEASED,
    SAMPLES,
    Bowl,
    needs_octave,
    perform,
    read,
    write_released,
)


def script(folder, body, arguments="fun, lb, ub, budget"):
    (folder / "mine.m").write_text(f"function mine({arguments})\n{body}\nend\n", "utf-8")
    return {"script": "mine.m"}


@needs_octave
def test_a_papers_file_runs_as_it_is_and_repeats_with_either_exchange():
    bowls = [Bowl() for _ in range(3)]
    for bowl, seed, exchange in zip(bowls, (1, 1, 2), ("pipes", "files", "pipes"), strict=True):
        outcome = perform({"script": "pack.m", "exchange": exchange}, SAMPLES, bowl, 155, seed)
        assert outcome.evaluations == len(bowl.seen) == 155
        assert outcome.trace.objectives[-1, 0] < 0.5
    assert bowls[0].seen == bowls[1].seen != bowls[2].seen


@needs_octave
@pytest.mark.parametrize("exchange", ["pipes", "files"])
def test_every_number_arrives_exactly(tmp_path, exchange):
    # 600 points of 290 variables are more than a pipe holds.
    body = """
        X = lb + rand(600, numel(lb)) .* (ub - lb);
        [fitness, violation, objectives] = fun(X);
        assert(fun(X(7, :)') == fitness(7) && isempty(fun(zeros(0, numel(lb)))));
        fun(int32(lb));
        task = fun();
        assert(budget == 1000 && task.objectives == 2 && isequal(find(task.integer), 2));
        assert(params.rate == 0.1 + 0.2 && params.on == true && isequal(params.sizes, [1, 2.5]));
        assert(strcmp(params.note, ['it''s 狼', char(10), '"%s"']));
        file = fopen(params.path, 'w');
        fwrite(file, [X, fitness, violation, objectives]', 'double');
        fclose(file);
    """
    path, bowl = tmp_path / "heard", Bowl(290, objectives=2)
    params = {"rate": 0.1 + 0.2, "on": True, "sizes": [1, 2.5], "note": 'it\'s 狼\n"%s"'}
    table = script(tmp_path, body, "fun, lb, ub, budget, params")
    table |= {"params": params | {"path": str(path)}, "objectives": 2, "exchange": exchange}
    assert perform(table, tmp_path, bowl, 1000).evaluations == 602
    heard = np.fromfile(path).reshape(600, 294)
    assert bowl.seen[:600] == bowl.rounded(heard[:, :290]).tolist()
    objectives, violation, fitness = bowl.evaluate(heard[:, :290])
    assert violation.any()
    assert (heard[:, 290:] == np.column_stack([fitness, violation, objectives])).all()


@needs_octave
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("fun(lb);\nlevy(3);", r"^'levy' undefined.*\(mine.m, line 3\), after 1 of 100 ev"),
        ("x = (1 +;", "^parse error near line 2 of file mine.m"),
        ("while 1, try, fun(lb + 1i); end, end", r"no complex ones \(mine.m, line 2\), after 0"),
        ("while 1, try, fun([1, 2]); end, end", "1 by 2 numbers.*point of 3 variables"),
    ],
)
def test_an_error_fails_the_run_with_its_place(tmp_path, body, cause):
    with pytest.raises(RunFailed, match=cause):
        perform(script(tmp_path, body), tmp_path)


@needs_octave
@pytest.mark.parametrize("name", ["evaluate", "receive", "fun", "link", "optimiser", "line"])
def test_any_name_works_and_drawing_does_nothing(tmp_path, name):
    body = "figure; hold on; h = plot(1:3); set(h, 'Color', 'r'); drawnow; f([a; b]); close all"
    (tmp_path / f"{name}.m").write_text(f"function {name}(f, a, b)\n{body}\nend\n")
    assert perform({"script": f"{name}.m"}, tmp_path).evaluations == 2


@needs_octave
def test_a_script_may_ask_for_clipping(tmp_path):
    table, bowl = script(tmp_path, "fun([lb - 1; ub + Inf]);"), Bowl()
    with pytest.raises(RunFailed, match="set the parameter clip_to_bounds to true"):
        perform(table, tmp_path)
    assert perform(table | {"params": {"clip_to_bounds": True}}, tmp_path, bowl).evaluations == 2
    assert bowl.seen == [list(bowl.lower), list(bowl.upper)]


@needs_octave
def test_the_line_that_seeds_is_named(tmp_path):
    table = script(tmp_path, "% rng(1)\nrand('state', 3);\nfun(lb + rand(size(lb)));")
    checks = algorithm_checks(algorithm_class(read(table, tmp_path)), 20)
    (failure,) = (each.failure for each in checks if each.failure)
    assert "Line 3 of mine.m seeds a generator: `rand('state', 3);`. Remove it." in failure


@needs_octave
def test_a_released_script_makes_the_same_run(tmp_path):
    """Version 0.1.0 made this run, with Octave 7.3."""
    write_released(tmp_path)
    outcome = perform(RELEASED["walk"][0], tmp_path, metarail.problem("allocation/a6-a8"), 20)
    assert (outcome.x.tolist(), outcome.trace.evaluations.tolist()) == ([129, 130], [1, 2, 7])


@needs_octave
def test_matlab_is_started_in_batch_mode(tmp_path):
    """A stand-in notes the arguments, and passes the statement on to Octave."""
    noted, matlab = tmp_path / "arguments.json", tmp_path / "bin" / "matlab"
    matlab.parent.mkdir()
    matlab.write_text(
        f"#!{sys.executable}\nimport json, os, sys\n"
        f"with open({str(noted)!r}, 'w') as file: json.dump([os.getcwd(), *sys.argv[1:]], file)\n"
        f"os.execl({shutil.which('octave-cli')!r}, 'octave', '-qfH', '--eval', sys.argv[-1])\n"
    )
    matlab.chmod(0o700)
    table = script(tmp_path, "fun([lb; ub]);") | {"interpreter": "bin/matlab"}
    assert perform(table, tmp_path).evaluations == 2
    folder, *arguments = json.loads(noted.read_text())
    assert arguments == ["-singleCompThread", "-sd", folder, "-batch", "metarail_start"]
