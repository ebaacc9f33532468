"""Tunes algorithms' parameters with optuna, and checks the gain on runs that it never saw."""

from metarail.experiment.tuning.summary import (
    AlgorithmTuning,
    Comparison,
    Trial,
    Tuning,
    Validation,
    load_tuning,
)

__all__ = ["AlgorithmTuning", "Comparison", "Trial", "Tuning", "Validation", "load_tuning"]
