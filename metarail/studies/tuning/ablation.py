"""The ablation path: from the defaults to the winner, one change at a time.

This is Fawcett and Hoos's ablation analysis, which irace offers too. Each step makes the change
that does best on the training runs. Its gain is then measured on the validation runs, which had no
part in that choice.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

from metarail.analysis.statistics import LEVEL, holm
from metarail.studies.tuning.space import Setting, Space
from metarail.studies.tuning.summary import AblationStep
from metarail.studies.tuning.verdict import Judge, Runs


def ablation_path(
    space: Space,
    winner: Setting,
    best_of: Callable[[Sequence[Setting]], Setting | None],
    validation_runs: Callable[[Setting], Runs],
    judge: Judge,
) -> list[AblationStep]:
    """`winner` has beaten the defaults. `best_of` gives `None` if no setting is valid."""
    settings, runs, goal = [space.setting({})], [judge.default], judge.tuned
    while judge.compare(runs[-1], goal).verdict == "improved":
        now = settings[-1]
        # A parameter that is still idle has to wait for the change that makes it act.
        names = [name for name in _changes(space, now, winner) if name in now]
        best = best_of([space.setting({**now, name: winner[name]}) for name in names])
        if best is None:
            break
        settings.append(best)
        runs.append(goal if best == winner else validation_runs(best))
    chosen = len(settings) - 1
    if settings[-1] != winner:
        settings.append(winner)
        runs.append(goal)

    tests = [judge.compare(*pair) for pair in pairwise(runs)]
    # The remaining changes are one step. It has been tested already, as the reason to stop.
    p_values = [*holm([each.p for each in tests[:chosen]]), *(each.p for each in tests[chosen:])]
    losses = [judge.loss(each) for each in runs]
    path = [AblationStep(changes={}, gap=tests[0].default_gap, loss=losses[0])]
    for index, (test, p) in enumerate(zip(tests, p_values, strict=True)):
        share = (losses[index] - losses[index + 1]) / (losses[0] - losses[-1])
        is_shown = p <= LEVEL and test.verdict != "no real improvement"
        path.append(
            AblationStep(
                changes=_changes(space, settings[index], settings[index + 1]),
                gap=test.tuned_gap,
                loss=losses[index + 1],
                share=share if is_shown else None,
                p=p,
            )
        )
    return path


def importances(space: Space, path: Sequence[AblationStep]) -> dict[str, float]:
    """The gains that the path shows for single parameters, as shares that sum to 1; else 0."""
    gains = dict.fromkeys(space.defaults, 0.0)
    for step in path:
        if len(step.changes) == 1:
            gains |= dict.fromkeys(step.changes, max(step.share or 0.0, 0.0))
    total = sum(gains.values()) or 1.0
    return {name: gains[name] / total for name in sorted(gains, key=lambda name: -gains[name])}


def _changes(space: Space, before: Setting, after: Setting) -> Setting:
    values = {**space.defaults, **before}
    return {name: value for name, value in after.items() if value != values[name]}
