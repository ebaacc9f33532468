import subprocess
import sys

import pytest

import metarail
from metarail.core.errors import InputError, InputWarning
from metarail.core.plugins import identity as code
from metarail.core.plugins.file_plugin import PluginFile
from metarail.core.plugins.identity import source_digest
from metarail.core.plugins.registry import discover
from metarail.core.search.execute import execute

pytestmark = pytest.mark.filterwarnings("error::metarail.core.errors.InputWarning")


def test_built_in_algorithms_come_through_entry_points():
    registry = discover()
    assert registry.algorithm_origin("binary-ga") == "metarail_ga"
    with pytest.raises(InputError, match="Did you mean 'cma-es'"):
        registry.algorithm("cmaes")


def test_listing_and_constructing_algorithms_imports_no_heavy_library():
    script = (
        "import sys; from metarail.core.plugins.registry import discover;"
        "[entry.value() for entry in discover().algorithms]; print(*sys.modules)"
    )
    modules = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    heavy = {"cma", "deap", "moocore", "numba", "pydantic", "pyswarms", "scipy"}
    assert "metarail_ga" in modules
    assert not modules & {*heavy, "metarail.core.problems.section"}


def test_a_loose_file_brings_algorithms_and_problems(plugin_file):
    path = plugin_file(algorithms="[Walk]", problems="[Bowl]")
    registry = discover([path, path])
    assert registry.algorithm_origin("walk") == registry.problem_origin("my/bowl") == "mine.py"
    assert registry.problem_origin("section/a6-a7") == "metarail"
    assert registry.problem("my/bowl").reference is None
    assert metarail.problem("my/bowl", plugins=[str(path)]).dimension == 2


def test_a_plugin_loads_from_its_text_alone(plugin_file):
    path = plugin_file("# from text", algorithms="[Walk]", problems="[Bowl()]")
    file = PluginFile(path.name, path.read_text())
    path.unlink()
    registry = discover([file])
    outcome = execute(registry.problem("my/bowl"), registry.algorithm("walk")(), 25, 0)
    assert outcome.evaluations == 25


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plugin_saved_on_windows_is_the_same_plugin(plugin_file, encoding):
    path = plugin_file("# café\n", algorithms="[Walk]")
    plain = PluginFile.read(path)
    path.write_text(plain.source, encoding=encoding, newline="\r\n")
    assert PluginFile.read(path) == plain


def test_a_missing_file_is_bad_input(plugin_file):
    with pytest.raises(InputError, match=r"Did you mean 'mine\.py'"):
        discover([plugin_file().with_name("mien.py")])


HOOK = "@metarail.hookimpl\ndef {}:\n    return [Walk]"
OTHER = "class Other(Walk):\n    name = 'other'\n    "


@pytest.mark.parametrize(
    ("body", "algorithms", "cause"),
    [
        ("import absent", "[Walk]", r"No module named 'absent' \(mine.py, line 20\)"),
        ("def f(:", "[Walk]", r"SyntaxError.*line 20"),
        ("raise SystemExit(1)", "[Walk]", "SystemExit"),
        (HOOK.format("metarail_algorithm()"), None, "Did you mean 'metarail_algorithms'"),
        (HOOK.format("metarail_algorithms(task)"), None, "hooks take no arguments"),
        ("def metarail_algorithms(): ...", None, "needs @metarail.hookimpl"),
        ("del Walk, Bowl", None, "offers nothing"),
        ("", "1 / 0", "failed in metarail_algorithms: ZeroDivisionError"),
        ("", "None", "must return a list"),
        ("", "Walk", "must return a list"),
        ("", "[Walk()]", "the class itself"),
        ("", "[Bowl]", "not a subclass"),
        ("del Walk.name", "[Walk]", "needs a name"),
        ("class Other(metarail.Algorithm): name = 'other'", "[Other]", "needs a method search"),
        (OTHER + "objectives = (1, 3)", "[Other]", r"objectives is \(1, 3\)"),
        (OTHER + "step: float = metarail.tunable(1.0)", "[Other]", "Other.step needs numbers"),
        (OTHER + "def __init__(self): pass", "[Other]", r"super\(\).__init__"),
    ],
)
def test_a_broken_plugin_gives_one_warning_and_the_others_load(
    plugin_file, body, algorithms, cause
):
    with pytest.warns(InputWarning, match=f"The plugin mine.py .*{cause}") as caught:
        names = discover([plugin_file(body, algorithms)]).algorithm_names()
    assert len(caught) == 1
    assert names == discover().algorithm_names()


def test_a_bad_declaration_spares_the_rest_of_its_plugin(plugin_file):
    path = plugin_file(OTHER + "step: float = metarail.tunable(1.0)", "[Other, Walk]")
    assert {"walk", "other"} & {*discover([path], quiet=True).algorithm_names()} == {"walk"}


@pytest.mark.parametrize(
    ("body", "problems", "cause"),
    [
        ("", "[Walk]", "not a metarail.Problem"),
        ("del Bowl.__init__", "[Bowl]", "'lower' and 'upper'"),
        ("Bowl.__init__ = lambda self: None", "[Bowl]", r"super\(\).__init__"),
        ("Bowl.objectives = 3", "[Bowl]", "should be 1 or 2"),
    ],
)
def test_a_bad_problem_warns_only_when_problems_are_asked_for(plugin_file, body, problems, cause):
    registry = discover([plugin_file(body, "[Walk]", problems)])
    assert "walk" in registry.algorithm_names()
    with pytest.warns(InputWarning, match=cause):
        assert "my/bowl" not in registry.problem_names()


def test_a_broken_package_does_not_hide_one_with_the_same_entry_point_name(plugin_file, install):
    plugin_file("import absent", name="a_broken.py")
    plugin_file(algorithms="[Walk]", name="b_sound.py")
    install("a_broken")
    install("b_sound")
    with pytest.warns(InputWarning, match="a_broken failed to import"):
        assert discover().algorithm_origin("walk") == "b_sound"


def test_an_installed_plugin_may_build_on_a_built_in_problem(plugin_file, install):
    body = "Bowl.name = metarail.problem('timetable/batong-single').name + '-twin'"
    plugin_file(body, problems="[Bowl]", name="twin.py")
    install("twin")
    assert discover().problem_origin("timetable/batong-single-twin") == "twin"


def test_a_shared_name_is_an_error_only_when_used(plugin_file):
    body = "Walk.name = 'pso'\nBowl.name = 'section/a6-a7'"
    registry = discover([plugin_file(body, "[Walk]", "[Bowl]")])
    assert registry.algorithm("random").name == "random"
    assert [each.name for each in registry.algorithms].count("pso") == 2
    with pytest.raises(InputError, match=r"'pso' is defined by metarail_pso and by mine\.py"):
        registry.algorithm("pso")
    with pytest.raises(InputError, match=r"by metarail and by mine\.py"):
        registry.problem("section/a6-a7")


def test_two_files_of_one_name_are_told_apart(plugin_file):
    paths = [plugin_file(f"# {each}", "[Walk]", name=f"{each}/mine.py") for each in "ab"]
    with pytest.raises(InputError, match=r"a.mine\.py and by .*b.mine\.py"):
        discover(paths).algorithm("walk")


def test_the_digest_follows_a_loose_files_text_and_not_its_place(plugin_file):
    def digest(body, name):
        return source_digest(discover([plugin_file(body, "[Walk]", name=name)]).algorithm("walk"))

    assert digest("", "one.py") == digest("", "other/two.py") != digest("# edited", "one.py")


def test_the_digest_covers_every_file_of_a_parents_package(plugin_file, install):
    plugin_file(algorithms="[]", name="parent/__init__.py")
    install("parent")
    child = plugin_file("import parent\nclass Child(parent.Walk): pass", "[Child]")
    digests = set()
    for helper in ("a = 1", "a = 2"):
        (child.parent / "parent" / "helper.py").write_text(helper)
        code.module_digest.cache_clear()
        digests.add(source_digest(discover([child]).algorithm("walk")))
    assert len(digests) == 2


def test_a_table_builds_a_problem():
    table = {"family": "section", "line": "guangzhou-8", "train": "guangzhou-a", "time": 110}
    assert (
        metarail.problem(table).fingerprint == metarail.problem("section/guangzhou-8").fingerprint
    )


@pytest.mark.parametrize(
    ("file", "counts"),
    [
        ("far_helper.py", True),
        ("near_helper/table.csv", True),
        ("near_helper/fast.so", True),
        ("near_helper/__pycache__/fast.nbi", False),
        ("unrelated.py", False),
    ],
)
def test_the_digest_covers_local_imports_and_their_data(plugin_file, monkeypatch, file, counts):
    path = plugin_file("def later(): import near_helper", "[Walk]")
    (path.parent / "near_helper" / "__pycache__").mkdir(parents=True)
    (path.parent / "near_helper" / "__init__.py").write_text("from far_helper import a")
    (path.parent / "far_helper.py").write_text("a = 0")
    monkeypatch.syspath_prepend(path.parent)
    digests = set()
    for text in ("a = 1", "a = 2"):
        (path.parent / file).write_text(text)
        code.module_digest.cache_clear()
        digests.add(source_digest(discover([path]).algorithm("walk")))
    assert len(digests) == 1 + counts


def test_one_plugin_file_needs_no_list(plugin_file):
    path = plugin_file(problems="[Bowl]")
    for given in (path, str(path)):
        assert metarail.problem("my/bowl", plugins=given).dimension == 2
