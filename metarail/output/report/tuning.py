"""The report's section on one algorithm's tuning."""

from metarail.experiment.results import Results
from metarail.output.pictures.canvas import styles
from metarail.output.pictures.tuning import ablation, history
from metarail.output.report.sections import FigureFolder, ReportSection
from metarail.output.tuning import scope_sentence, tables, trials_sentences, verdict_sentence
from metarail.studies.tuning import AlgorithmTuning, Tuning
from metarail.studies.tuning.tuned_config import labels

OUTDATED = (
    "The tuning in this folder is left out: another run or an unfinished tuning came after it, and "
    "the report shows those runs. Run `metarail tune` again to report a tuning."
)


def describes(tuning: Tuning, results: Results) -> bool:
    """Whether the folder's latest experiment is the one with which this tuning ended."""
    wanted = {
        label: params
        for each in tuning.algorithms
        if each.best is not None
        for label, params in zip(labels(each.label), (each.defaults, each.best), strict=True)
    }
    problems, seeds = tuning.validation_problems, tuning.validation_seeds
    if not wanted:
        # Every trial failed, so there was no validation.
        wanted = {each.label: each.defaults for each in tuning.algorithms}
        problems, seeds = tuning.training_problems, tuning.training_seeds
    stored = {each.label: each.params for each in results.algorithms}
    return (
        [each.name for each in results.problems] == problems
        and (list(results.seeds), results.budget) == (seeds, tuning.budget)
        and stored.keys() == wanted.keys()
        and all(params.items() <= stored[label].items() for label, params in wanted.items())
    )


def tuning_section(
    tuning: Tuning, algorithm: AlgorithmTuning, folder: FigureFolder
) -> ReportSection:
    label = algorithm.label
    style = folder.styles.get(labels(label)[1]) or styles([label])[label]
    figures = [
        folder.add(
            f"{label} tuning history",
            history(algorithm, tuning.score, style),
            "History: each trial's loss on the training runs. Lower is better, and a pruned "
            "trial's loss is an estimate.",
        )
    ]
    if algorithm.ablation:
        caption = (
            "Ablation: each change in turn moves the validation loss, from the dotted defaults."
        )
        figure = ablation(algorithm, tuning.score, style)
        figures.append(folder.add(f"{label} ablation", figure, caption))
    return ReportSection(
        f"Tuning of {label}",
        list(tables(tuning, algorithm)),
        figures,
        [scope_sentence(tuning), trials_sentences(algorithm)],
        verdict_sentence(algorithm),
    )
