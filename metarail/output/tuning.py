"""A tuning's verdicts, parameters, validation and ablation, as sentences and tables."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from metarail.core.system import command_line
from metarail.core.words import counted, listed, p_value, significant
from metarail.output import console
from metarail.output.leaderboard.page import TextTable
from metarail.output.tables import one_line, print_table
from metarail.studies.tuning import AlgorithmTuning, Comparison, Tuning, Validation
from metarail.studies.tuning.summary import AblationStep
from metarail.studies.tuning.tuned_config import FILE_NAME

_GAPS = (
    "Gaps are medians over the seeds, and means of those for all problems. A12: the chance that a "
    "tuned run beats a default one. A gain needs p, from a rank test, of 0.05 or less."
)
_ABLATION = (
    "Each row of the ablation adds to the rows above it, and is measured on the validation runs. "
    "A share is of the whole fall in {score}."
)


def print_tuning(tuning: Tuning, folder: Path) -> None:
    screen = console.stdout()
    for algorithm in tuning.algorithms:
        screen.print(verdict_sentence(algorithm), style="bold")
    screen.print(scope_sentence(tuning))
    notes: list[str] = []
    for algorithm in tuning.algorithms:
        screen.print(f"\n{trials_sentences(algorithm)}")
        for table in tables(tuning, algorithm):
            screen.print()
            print_table(table.columns, table.rows, title=table.title, text_columns=[0])
            notes += table.notes
    if notes:
        screen.print("\n" + " ".join(dict.fromkeys(notes)) + "\n")
        _print_next_steps(tuning, folder)


def _print_next_steps(tuning: Tuning, folder: Path) -> None:
    # A bare word could be an algorithm's name too.
    typed = f"./{folder}" if len(folder.parts) == 1 else folder
    lines = [
        "To see the validation in full:",
        f"  {command_line(['metarail', 'leaderboard', folder])}",
    ]
    if any(each.improved for each in tuning.algorithms):
        lines += [f"The tuned parameters are in {folder / FILE_NAME}.", "To rank them:"]
    else:
        lines += ["No setting is shown to beat the defaults. To rank the best trial all the same:"]
    lines.append(f"  {command_line(['metarail', 'rank', typed])}")
    console.stdout().print("\n".join(lines), soft_wrap=True)


def verdict_sentence(algorithm: AlgorithmTuning) -> str:
    label, found = algorithm.label, algorithm.validation
    if found is None:
        return f"{label}: no result, since every trial failed."
    if algorithm.best_trial == 0:
        return f"{label}: no real improvement. No trial beat the defaults."
    tests = f"(p {p_value(found.p)}, A12 {found.a12:.2f})"
    if found.default_gap is None or found.tuned_gap is None:
        return f"{label}: {found.verdict} {tests}.{_reach(found)}"
    before, after = _gap_texts(found)
    return (
        f"{label}: {found.verdict}. The gap is {before} with the defaults and {after} tuned "
        f"{tests}.{_reach(found)}"
    )


def _reach(found: Validation) -> str:
    if found.claim is None:
        return ""
    if found.p_across is None:
        return " To test that across problems, hold out 6 unrelated ones or more."
    if found.claim == "across-problems":
        return f" That holds across problems like these (p {p_value(found.p_across)})."
    return f" That is shown on these problems, but not across them (p {p_value(found.p_across)})."


def scope_sentence(tuning: Tuning) -> str:
    held_out = tuning.validation_problems != tuning.training_problems
    problems = counted(len(tuning.validation_problems), "held-out problem")
    return (
        f"Tuned on {counted(len(tuning.training_problems), 'problem')} and "
        f"{counted(len(tuning.training_seeds), 'seed')}, at {tuning.budget:,} evaluations per run. "
        f"Validated on {counted(len(tuning.validation_seeds), 'unseen seed')}"
        f"{f' and {problems}' if held_out else ''}."
    )


def trials_sentences(algorithm: AlgorithmTuning) -> str:
    trials, found = algorithm.trials, algorithm.validation
    states = Counter(trial.state for trial in trials)
    counts = listed([f"{count:,} {state}" for state, count in states.items()])
    sentences = [f"{algorithm.label} had {counted(len(trials), 'trial')}: {counts}."]
    if algorithm.exhaustive:
        sentences.append("Those are all its settings.")
    if saved := algorithm.runs_without_pruning - algorithm.runs:
        sentences.append(f"Pruning saved {saved:,} of {algorithm.runs_without_pruning:,} runs.")
    if 2 * states["invalid"] >= len(trials) and not algorithm.exhaustive:
        sentences.append("So many were invalid that little was searched: narrow [tune.ranges].")
    if found and found.failed_runs:
        sentences.append(f"{counted(found.failed_runs, 'validation run')} failed.")
    lines = [" ".join(sentences)]
    for state in ("invalid", "failed"):
        if trial := next((each for each in trials if each.state == state), None):
            lines.append(f"The first {state} trial, number {trial.number}: {trial.error}")
    return "\n".join(map(one_line, lines))


def tables(tuning: Tuning, algorithm: AlgorithmTuning) -> Iterator[TextTable]:
    found = algorithm.validation
    if found is None:
        return
    if algorithm.best_trial:
        yield TextTable(
            "Parameters",
            ("parameter", "default", "tuned"),
            [[name, *map(_value, values)] for name, *values in algorithm.parameter_rows()],
            [],
        )
    compared = [*found.problems.items(), *([("all", found)] if len(found.problems) > 1 else [])]
    yield TextTable(
        "Validation",
        ("problem", "default gap", "tuned gap", "A12", "p"),
        [[name, *_gap_texts(each), f"{each.a12:.2f}", p_value(each.p)] for name, each in compared],
        [_GAPS],
    )
    if algorithm.ablation:
        rows = [
            [
                change_text(step),
                _gap_text(step.gap, found.relative),
                share_text(step),
                "" if step.p is None else p_value(step.p),
            ]
            for step in algorithm.ablation
        ]
        note = _ABLATION.format(score="log gap" if tuning.score == "gap" else "anytime loss")
        yield TextTable("Ablation", ("change", "gap", "share of the gain", "p"), rows, [note])


def change_text(step: AblationStep) -> str:
    if len(step.changes) > 1:
        return f"the other {len(step.changes)} changes"
    return "".join(f"{key} = {_value(value)}" for key, value in step.changes.items()) or "defaults"


def share_text(step: AblationStep) -> str:
    if step.share is None:
        return "within noise" if step.changes else ""
    return f"{100 * step.share:.0f} %"


def _gap_texts(comparison: Comparison) -> list[str]:
    gaps = (comparison.default_gap, comparison.tuned_gap)
    return [_gap_text(gap, comparison.relative) for gap in gaps]


def _gap_text(gap: float | None, relative: bool) -> str:
    if gap is None:
        return significant(math.inf)
    return f"{significant(100 * gap)} %" if relative else significant(gap)


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else str(value)
