"""What the figures show is read back from their artists."""

import warnings
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import metarail
from metarail.analysis.board import build_board
from metarail.analysis.ranking import Ranking
from metarail.core.errors import InputWarning
from metarail.core.problems.answer import (
    AllocatedCurve,
    Allocation,
    PowerDay,
    TrainDiagram,
    TrainPath,
)
from metarail.core.problems.problem import Reference
from metarail.core.units import KMH
from metarail.output.pictures import (
    canvas,
    comparison,
    save_pictures,
)
from metarail.output.pictures.railway import railway_figure
from tests.output.made_up import AWKWARD_LABELS, BUDGET, results, three_problems

PATH = TrainPath("1", np.array([0.0, 60, 90, 150]), np.array([0.0, 900, 900, 2000]))
DIAGRAM = TrainDiagram([("亦庄", 0), ("$a$", 900), ("<c>", 2000)], [PATH])


def texts(svg):
    return {each.text for each in ElementTree.fromstring(svg).iterfind(".//{*}text")}


@pytest.fixture
def without_fonts(monkeypatch):
    monkeypatch.setattr(canvas, "_installed", list)
    canvas._families.cache_clear()
    yield
    canvas._families.cache_clear()


def test_a_speed_profile_draws_every_step_in_its_modes_colour():
    (picture,) = metarail.problem("section/a6-a7").explain(np.array([0.2, 0.5])).pictures
    figure = railway_figure(picture)[1]
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert {"traction", "brake", "optimal run", "speed limit"} <= set(names)
    lines, run = dict(zip(names, figure.axes[0].lines, strict=False)), picture.run
    for phase in run.phases():
        distances, speeds = lines[phase.mode].get_data()
        assert speeds[distances == phase.end][0] == pytest.approx(phase.end_speed / KMH)
    steps = sum(np.isfinite(np.diff(lines[n].get_ydata())).sum() for n in names[:-2])
    assert steps == len(run.mode)


def test_an_allocation_is_marked_on_its_curve():
    curve = AllocatedCurve("A to B", np.array([100.0, 120]), np.array([20.0, 10]), 110, 104)
    _, baseline, allocated = railway_figure(Allocation([curve]))[1].axes[0].lines
    assert (baseline.get_xydata().tolist(), allocated.get_xydata().tolist()) == (
        [[104, 18]],
        [[110, 15]],
    )


def test_a_recovery_shows_the_delay_at_each_stop():
    late = replace(PATH, times=PATH.times + np.array([10, 6, 6, 0]))
    name, figure = railway_figure(replace(DIAGRAM, paths=[late], planned=[PATH]))
    assert name == "delay recovery"
    assert figure.axes[1].lines[0].get_ydata()[:-1].tolist() == [10, 10, 6, 6, 0, 0]


def test_a_days_power_keeps_its_energy():
    drawn = np.random.default_rng(0).uniform(0, 3000, 65_987)
    figure = railway_figure(PowerDay(drawn, drawn / 10))[1]
    means, edges, _ = figure.axes[0].patches[0].get_data()
    assert means @ np.diff(edges) == pytest.approx(drawn.sum())
    assert figure.legends[0].get_texts()[1].get_text() == "reused, 10.0 %"


def test_names_stay_text_and_a_missing_font_is_one_warning(tmp_path, without_fonts):
    settings = dict(matplotlib.rcParams.copy())
    with pytest.warns(InputWarning, match="No installed font has Chinese") as caught:
        paths = save_pictures([DIAGRAM, DIAGRAM], tmp_path / "new")
    assert len({str(each.message) for each in caught}) == 1
    stems = ("train-diagram", "train-diagram-2")
    assert [p.name for p in paths] == [f"{s}.{suffix}" for s in stems for suffix in ("png", "svg")]
    assert paths[0].read_bytes().startswith(b"\x89PNG")
    assert {"亦庄", "$a$", "<c>"} <= texts(paths[1].read_bytes())
    assert dict(matplotlib.rcParams.copy()) == settings


def test_an_installed_font_draws_chinese():
    if canvas._families(frozenset("亦庄宋家"))[1]:
        pytest.skip("no Chinese font is installed")

    def picture(name):
        figure = railway_figure(replace(DIAGRAM, stops=[(name, 0), ("B", 2000)]))[1]
        with warnings.catch_warnings(action="error"):
            assert canvas.rendered(figure, "pdf").startswith(b"%PDF")
            return canvas.rendered(figure, "png")

    # Boxes in place of the characters would be the same for both.
    assert picture("亦庄") != picture("宋家")


def test_convergence_is_the_median_and_keeps_awkward_labels():
    board = build_board(three_problems(AWKWARD_LABELS))
    styles = canvas.styles(board.labels)
    figure = comparison.convergence(board.problems[0], BUDGET, styles)
    ends = [(line.get_color(), line.get_ydata()[-1]) for line in figure.axes[0].lines[-5:]]
    assert ends == [(canvas.COLOURS[n], pytest.approx(10 * n + 0.45)) for n in range(5)]
    assert set(AWKWARD_LABELS) <= texts(canvas.rendered(figure, "svg"))


def test_the_focus_has_a_colour_of_its_own_and_the_widest_line_on_top():
    board = build_board(three_problems([f"a{n}" for n in range(15)]), focus="a11")
    styles = canvas.styles(board.labels, board.focus)
    lines = list(comparison.ecdf(board.overall[0], BUDGET, styles).axes[0].lines)
    own = lines.pop(11)
    for line in lines:
        assert line.get_color() != own.get_color()
        assert line.get_linewidth() < own.get_linewidth() and line.zorder < own.zorder


def test_runs_without_an_answer_are_counted_beside_the_gaps():
    board = build_board(results({"p": {"a": [10, 11, "failed"], "b": ["infeasible"] * 3}}))
    figure = comparison.distribution(board.problems[0], canvas.styles(board.labels))
    assert {"+1 with", "+3 with"} <= texts(canvas.rendered(figure, "svg"))


def test_the_ecdf_counts_targets_and_failed_runs():
    # The 21 targets fall from 1 to 1e-4 at five a decade, so a gap of 0.009 reaches 11.
    board = build_board(results({"p": {"a": [{10: 10.09, 50: 10}, "failed"]}}))
    shares = board.overall[0].targets_reached("a", np.array([9, 10, 50]), comparison.TARGETS)
    assert shares == pytest.approx([0, 11 / 42, 0.5])


def test_bars_join_only_those_that_are_all_tied():
    order = np.arange(5)
    apart = np.abs(order[:, None] - order) > 1
    apart[3, 4] = apart[4, 3] = apart[2, 3] = apart[3, 2] = True
    a12 = 0.5 + 0.1 * (order - order[:, None])
    p = np.where(apart, 0.01, 0.5)
    ranking = Ranking(tuple("abcde"), a12, a12[None], p, np.ones((5, 5)), p, 10, 1, 10, True)
    assert comparison.tied_groups(ranking) == [(0, 1), (1, 2)]
    assert comparison.tied_groups(ranking, across=True) == [(0, 4)]


def test_convergence_in_the_problems_own_unit():
    board = build_board(
        results({"p": {"a": [{1: 99, 2: v} for v in (-9, -8, -4)]}}, Reference(-10.0))
    )
    axes = comparison.convergence(board.problems[0], BUDGET, canvas.styles("a"), True).axes[0]
    assert axes.lines[-1].get_ydata()[[0, -1]] == pytest.approx([99, -8])
    assert axes.get_ylabel().startswith("value, kWh")
    assert -11 < axes.get_ylim()[0] < -10 < -8 < axes.get_ylim()[1] < -7


def test_a_heading_has_a_strip_of_its_own():
    curve = AllocatedCurve("A to B", np.array([100.0, 120]), np.array([20.0, 10]), 110, 104)
    figure = railway_figure(Allocation([curve]))[1]
    canvas.add_heading(figure, "a long label " * 12)
    figure.draw_without_rendering()
    heading = figure.texts[-1].get_window_extent()
    below = [figure.legends[0].get_window_extent(), figure.axes[0].get_tightbbox()]
    assert max(each.y1 for each in below) < heading.y0 < heading.y1 <= figure.bbox.y1


def test_a_figure_for_a_column_has_its_width_and_nothing_falls_outside():
    board = build_board(three_problems([f"an-algorithm-{n}" for n in range(14)]))
    with canvas.figures_of_width(88):
        figure = comparison.convergence(board.problems[0], BUDGET, canvas.styles(board.labels))
        canvas.rendered(figure, "svg")
    assert figure.get_figwidth() == pytest.approx(88 / 25.4)
    drawn = figure.get_tightbbox()
    assert 0 <= drawn.x0 < drawn.x1 <= figure.get_figwidth()
    assert figure.legends[0].get_window_extent().y1 < figure.axes[0].get_window_extent().y0


def test_fronts_show_the_median_attainment_surface():
    front = Reference(front=np.array([[0.0, 1.0], [1.0, 0.0]]))
    runs = [{1: (0.1, 0.9), 2: (0.9, 0.1)}, {1: (0.5, 0.5)}, {1: (0.95, 0.95)}]
    board = build_board(results({"f": {"a": runs}}, front))
    exact, found = comparison.fronts(board.problems[0], canvas.styles("a", "a")).axes[0].lines
    assert exact.get_xydata().tolist() == [[0, 1], [1, 0]]
    # No run has these points. They are the corners of what two of the three dominate.
    assert found.get_xydata().tolist() == [[0.5, 0.9], [0.9, 0.5]]


def test_a_run_with_no_front_counts_in_the_attainment_surfaces():
    runs = [np.array([[1.0, 1.0]]), np.array([[2.0, 2.0]]), np.empty((0, 2))]
    surfaces = [each.tolist() for each in comparison.attainment_surfaces(runs)]
    assert surfaces == [[[1, 1]], [[2, 2]], []]


@pytest.mark.parametrize("width", [None, 88])
@pytest.mark.parametrize("name", ["section/a6-a7", "allocation/a6-a8", "headway/20-trains"])
def test_under_a_heading_a_legend_still_covers_no_label(name, width):
    problem = metarail.problem(name)
    with canvas.figures_of_width(width):
        figures = [railway_figure(each)[1] for each in problem.explain(problem.lower).pictures]
        for figure in figures:
            canvas.add_heading(figure, f"{name}: pso, seed 0")
            canvas.rendered(figure, "png")
            figure.draw_without_rendering()
    boxes = [(x.get_window_extent(), each) for each in figures for x in each.legends]
    assert boxes
    for box, figure in boxes:
        others = [*(axes.get_tightbbox() for axes in figure.axes)]
        others += [text.get_window_extent() for text in figure.texts]
        assert not box.count_overlaps(others)
