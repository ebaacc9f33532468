"""A tuning's verdicts, parameters and validation, on screen."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from metarail.core.system import command_line
from metarail.core.words import counted, p_value, significant
from metarail.output import console
from metarail.output.tables import one_line, print_table
from metarail.studies.tuning import AlgorithmTuning, Comparison, Tuning
from metarail.studies.tuning.tuner import FILE_NAME

_BAR_CELLS = 20
_LEGEND = (
    "Gaps are medians over the seeds, and means of those for all problems. A12: the chance that "
    "a tuned run beats a default one. p: Wilcoxon's signed-rank test of the {score}, paired by "
    "seed; the verdict needs 0.05 or less."
)


def print_tuning(tuning: Tuning, folder: Path) -> None:
    screen = console.stdout()
    for algorithm in tuning.algorithms:
        screen.print(verdict_sentence(algorithm), style="bold")
    screen.print(scope_sentence(tuning))
    for algorithm in tuning.algorithms:
        screen.print()
        _print_parameters(algorithm)
        _print_validation(algorithm)
    if any(each.validation for each in tuning.algorithms):
        score = "anytime score" if tuning.score == "anytime" else "log gap"
        screen.print("\n" + _LEGEND.format(score=score))
        screen.print("To see the validation in full:")
        screen.print("  " + command_line(["metarail", "leaderboard", folder]), soft_wrap=True)
        screen.print(f"The tuned parameters are in {folder / FILE_NAME}.", soft_wrap=True)


def verdict_sentence(algorithm: AlgorithmTuning) -> str:
    label, found = algorithm.label, algorithm.validation
    if found is None:
        return f"{label}: no result, since every trial failed."
    if algorithm.best_trial == 0:
        return f"{label}: no real improvement. No trial beat the defaults."
    before, after = gap_texts(found)
    return (
        f"{label}: {found.verdict}. The gap is {before} with the defaults and {after} tuned "
        f"(p {p_value(found.p)}, A12 {found.a12:.2f})."
    )


def scope_sentence(tuning: Tuning) -> str:
    held_out = tuning.validation_problems != tuning.training_problems
    problems = counted(len(tuning.validation_problems), "held-out problem")
    return (
        f"Tuned on {counted(len(tuning.training_problems), 'problem')} and "
        f"{counted(len(tuning.training_seeds), 'seed')}, at {tuning.budget:,} evaluations per run. "
        f"Validated on {counted(len(tuning.validation_seeds), 'unseen seed')}"
        f"{f' and {problems}' if held_out else ''}."
    )


def _print_parameters(algorithm: AlgorithmTuning) -> None:
    shares, best = algorithm.importances, algorithm.best or {}
    screen = console.stdout()
    block = "#" if screen.options.ascii_only else "█"
    states = Counter(trial.state for trial in algorithm.trials)
    print_table(
        ("parameter", "default", "tuned", "importance", ""),
        [
            (
                name,
                _value(algorithm.defaults[name]),
                _value(best[name]) if best else None,
                f"{100 * shares[name]:.0f} %" if name in shares else None,
                block * round(_BAR_CELLS * shares.get(name, 0)),
            )
            for name in sorted(algorithm.defaults, key=lambda name: -shares.get(name, 0))
        ],
        title=f"{algorithm.label}: {counted(len(algorithm.trials), 'trial')} "
        f"({', '.join(f'{count} {state}' for state, count in states.items())})",
    )
    if saved := algorithm.runs_without_pruning - algorithm.runs:
        screen.print(f"Pruning saved {saved:,} of {algorithm.runs_without_pruning:,} runs.")
    for state in ("invalid", "failed"):
        if trial := next((each for each in algorithm.trials if each.state == state), None):
            cause = one_line(trial.error or "")
            screen.print(f"The first {state} trial, number {trial.number}: {cause}")


def _print_validation(algorithm: AlgorithmTuning) -> None:
    found = algorithm.validation
    if found is None:
        return
    rows: list[tuple[str, Comparison]] = list(found.problems.items())
    if len(rows) > 1:
        rows.append(("all", found))
    console.stdout().print()
    print_table(
        ("validated on", "default gap", "tuned gap", "A12", "p"),
        [(name, *gap_texts(each), f"{each.a12:.2f}", p_value(each.p)) for name, each in rows],
        text_columns=[0],
    )
    if found.failed_runs:
        console.stdout().print(f"{counted(found.failed_runs, 'validation run')} failed.")


def gap_texts(comparison: Comparison) -> list[str]:
    factor, unit = (100, " %") if comparison.relative else (1, "")
    return [
        significant(math.inf) if gap is None else significant(factor * gap) + unit
        for gap in (comparison.default_gap, comparison.tuned_gap)
    ]


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else str(value)
