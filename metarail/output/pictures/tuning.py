"""Pictures of one algorithm's tuning."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from metarail.output.pictures.canvas import INK, PlotStyle, drawing, label_text, legend, new_figure
from metarail.output.tables import one_line
from metarail.output.tuning import change_text, share_text
from metarail.studies.tuning import AlgorithmTuning

_LOSSES = {"gap": "loss: mean log10 of the gap", "anytime": "loss: 1 minus the anytime score"}


@drawing
def history(algorithm: AlgorithmTuning, score: str, style: PlotStyle) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    entries: list[tuple[Artist, str]] = []
    scored = [trial for trial in algorithm.trials if trial.loss is not None]
    complete, pruned = (
        np.array([(t.number, t.loss) for t in scored if t.state == state]).reshape(-1, 2).T
        for state in ("complete", "pruned")
    )
    if complete.size:
        entries.append((axes.plot(*complete, "o", color=style.colour)[0], "complete"))
        numbers = np.r_[complete[0], algorithm.trials[-1].number]
        best = np.minimum.accumulate(np.r_[complete[1], np.inf])
        entries.append((axes.step(numbers, best, where="post", color=INK)[0], "best so far"))
        if complete[0, 0] == 0:
            entries.append((axes.axhline(complete[1, 0], color=INK, ls=":", lw=1), "defaults"))
    if pruned.size:
        entries.append((axes.plot(*pruned, "o", color="#888888", mfc="none")[0], "pruned"))
    if lost := [t.number for t in algorithm.trials if t.state in ("invalid", "failed")]:
        top = axes.get_xaxis_transform()
        (line,) = axes.plot(lost, [1] * len(lost), "x", color=INK, transform=top, clip_on=False)
        entries.append((line, "invalid or failed"))
    axes.set(title=one_line(algorithm.label), xlabel="trial", ylabel=_LOSSES[score])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure, entries)
    return figure


@drawing
def ablation(algorithm: AlgorithmTuning, score: str, style: PlotStyle) -> Figure:
    """A waterfall: each step's bar runs from the loss before it to the loss after it."""
    start, *steps = algorithm.ablation
    figure = new_figure(height=max(2.4, 0.4 * len(steps) + 1.2))
    axes = figure.subplots()
    losses = np.array([each.loss for each in algorithm.ablation])
    axes.barh(
        range(len(steps)),
        np.diff(losses),
        left=losses[:-1],
        height=0.6,
        color=["white" if each.share is None else style.colour for each in steps],
        edgecolor=style.colour,
    )
    axes.axvline(start.loss, color=INK, ls=":", lw=1)
    shares = axes.secondary_yaxis("right")
    shares.set_yticks(range(len(steps)), [share_text(each) for each in steps])
    shares.set_ylabel("share of the gain")
    axes.set_yticks(range(len(steps)), [label_text(change_text(each)) for each in steps])
    axes.set(title=one_line(algorithm.label), xlabel=_LOSSES[score])
    axes.use_sticky_edges = False
    axes.margins(x=0.05)
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")
    return figure
