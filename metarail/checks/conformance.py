"""Checks that an algorithm keeps the plugin contract. Each failure says what to change."""

import contextlib
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from metarail.checks.bias import habit_checks
from metarail.checks.probes import Check, Heartbeat, Observation, Probe, observe
from metarail.core.errors import InputError
from metarail.core.plugins.file_plugin import PluginFile
from metarail.core.plugins.plugin import checked_algorithm
from metarail.core.search.algorithm import Algorithm, InvalidCombination
from metarail.core.search.execute import RunFailed
from metarail.core.search.failures import located, one_line
from metarail.experiment.workers import output_log

_BUDGET = 400
_TINY_BUDGETS = (1, 2, 7)
# Enough for two generations of a population of 500.
_CORNER_BUDGET = 1100
_SEEDING = re.compile(r"[^#]*(\.seed|\bdefault_rng|\bRandomState|\bRandom)\(")


class _Failure(Exception):
    pass


def algorithm_checks(subject: type[Algorithm] | Algorithm, timeout: float) -> list[Check]:
    """The checks that can fail, in this process, where nothing ends a search that hangs."""
    return list(each_algorithm_check(subject, Heartbeat(timeout)))


def each_algorithm_check(
    subject: type[Algorithm] | Algorithm, heartbeat: Heartbeat, *, habits: bool = False
) -> Iterator[Check]:
    """With `habits`, an algorithm that passes every check is also given those of bias.py."""
    heartbeat.begin("declaration")
    try:
        cls = checked_algorithm(type(subject) if isinstance(subject, Algorithm) else subject)
        algorithm = subject if isinstance(subject, Algorithm) else cls()
        algorithm.prepare()
    except Exception as error:
        yield Check("declaration", located(error))
        return
    yield Check("declaration")
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder, contextlib.chdir(folder):
        for name, check in _ContractChecks(algorithm, heartbeat).checks():
            heartbeat.begin(name, searching=True)
            try:
                check()
            except _Failure as failure:
                habits = False
                yield Check(name, str(failure))
            else:
                yield Check(name)
        if habits:
            yield from habit_checks(algorithm, heartbeat)


class _ContractChecks:
    def __init__(self, algorithm: Algorithm, heartbeat: Heartbeat) -> None:
        self._algorithm = algorithm
        self._heartbeat = heartbeat
        self._objectives = min(algorithm.objectives)

    def checks(self) -> Iterator[tuple[str, Callable[[], object]]]:
        for count in sorted(self._algorithm.objectives):
            runs: dict[str, Callable[[], object]] = {
                "real variables": partial(self._run, Probe(4, count)),
                "whole numbers": partial(self._run, Probe(4, count, integer=[1, 1, 0, 1])),
                "constraints": partial(self._constraints, count),
                "one variable": partial(self._run, Probe(1, count)),
                "200 variables": partial(self._run, Probe(200, count)),
                "bounds": partial(self._run, Probe(3, count, centre=1.5)),
            }
            for name, run in runs.items():
                yield name + ", two objectives" * (count == 2), run
        yield "tiny budgets", self._tiny_budgets
        yield "a seed repeats", self._seed_repeats
        yield "seeds differ", self._seeds_differ
        yield "stop signal", self._stop_signal
        yield "parameter corners", self._corners
        yield "no files left", self._no_files

    def _run(
        self,
        probe: Probe | None = None,
        algorithm: Algorithm | None = None,
        budget: int = _BUDGET,
        seed: int = 1,
        context: str = "",
        advice: str = "Fix this error in the search.",
    ) -> Observation:
        probe = probe or Probe(3, self._objectives)
        try:
            return observe(probe, algorithm or self._algorithm, budget, seed, self._heartbeat)
        except RunFailed as failure:
            error = failure.__cause__
            cause = (located(error) if error else str(failure)).rstrip(".")
            # These errors are written for users, and already say what to change.
            remedy = "" if error is None or isinstance(error, InputError) else f" {advice}"
            message = output_log.with_last_lines(f"{context}{cause}.{remedy}", output_log.take())
            raise _Failure(message) from None

    def _constraints(self, objectives: int) -> None:
        """A search that reads no score at all, such as a random one, is not at fault."""

        def run(**options: Any) -> Observation:
            return self._run(Probe(5, objectives, **options), budget=_CORNER_BUDGET)

        constrained = run(constrained=True)
        if constrained.is_start_of(run()) and not constrained.is_start_of(
            run(constrained=True, centre=0.9)
        ):
            raise _Failure(
                "The search follows the objectives but ignores the violation: it asked for the "
                "same points with a constraint as without. Minimise task.fitness(x) or "
                "scores.fitness, which put feasible points first, or compare scores.violation."
            )

    def _tiny_budgets(self) -> None:
        advice = "Make no assumption on task.budget: it may be less than one population."
        for budget in _TINY_BUDGETS:
            self._run(budget=budget, context=f"With a budget of {budget}: ", advice=advice)

    def _seed_repeats(self) -> None:
        if not self._run().is_start_of(self._run()):
            raise self._seed_failure(
                "Two runs with one seed asked for different points.",
                "Draw only from `rng`, seed any library from it, and keep no state in the class or "
                "the module.",
            )

    def _seeds_differ(self) -> None:
        if self._run(seed=1).is_start_of(self._run(seed=2)):
            raise self._seed_failure(
                "Two seeds asked for the same points.",
                "Draw from `rng`, for the starting point at least, and give a library "
                "int(rng.integers(2**31)) in place of a fixed seed.",
            )

    def _seed_failure(self, fault: str, advice: str) -> _Failure:
        """A class that wraps other code may give its own `seeding_advice`."""
        cls = type(self._algorithm)
        words = [fault, *_seeding_line(cls), getattr(cls, "seeding_advice", advice)]
        return _Failure(" ".join(words))

    def _stop_signal(self) -> None:
        if not all(self._run(budget=budget).stopped_at_once for budget in (1, 101, _BUDGET)):
            raise _Failure(
                "The search caught the signal that ends a run. Around task.evaluate, write "
                "`except Exception`, never `except:` or `except BaseException`, and do not "
                "return or evaluate from a `finally`."
            )

    def _corners(self) -> None:
        advice = "Narrow the range, or refuse such values in `validate`."
        for corner in _corners(self._algorithm):
            context = f"With {', '.join(f'{key}={value!r}' for key, value in corner.items())}: "
            try:
                algorithm = type(self._algorithm)(**(self._algorithm.params | corner))
            except InvalidCombination:
                continue
            except Exception as error:
                raise _Failure(f"{context}{one_line(error).rstrip('.')}. {advice}") from None
            self._heartbeat.begin(f"parameter corners\n{context}", searching=True)
            self._run(None, algorithm, _CORNER_BUDGET, context=context, advice=advice)

    def _no_files(self) -> None:
        if left := sorted(path.name for path in Path().iterdir()):
            raise _Failure(
                f"The search left {', '.join(left[:3])} in the current folder. Switch off the "
                "library's logs, or write to a tempfile.TemporaryDirectory."
            )


def _seeding_line(cls: type) -> list[str]:
    """A sentence on the first line that seeds, in a loose file or the modules beside it."""
    file = PluginFile.behind(cls.__module__)
    for name, text in file.texts() if file else ():
        for number, line in enumerate(text.splitlines(), 1):
            if _SEEDING.match(line):
                return [f"Line {number} of {name} seeds a generator: `{line.strip()}`."]
    return []


def _corners(algorithm: Algorithm) -> list[dict[str, Any]]:
    """Each extreme alone, then all the lowest together, and all the highest."""
    extremes: dict[str, list[Any]] = {}
    for name, each in algorithm.parameters().items():
        if each.tunable:
            ends = (False, True) if each.kind == "bool" else (each.low, each.high)
            extremes[name] = list(each.choices or ends)
    alone = [{name: value} for name, values in extremes.items() for value in values]
    together = [{name: values[end] for name, values in extremes.items()} for end in (0, -1)]
    return alone + together if len(extremes) > 1 else alone
