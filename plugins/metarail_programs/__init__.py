"""Optimisers that were not written for metarail: published code, MATLAB files and any program."""

from collections.abc import Callable
from types import ModuleType

import metarail

REVISION = 1
"""Of how published code is called. Raise it when a change alters any run of such code."""

# A failure is then placed in the user's code, and not in ours.
__tracebackhide__ = True


@metarail.hookimpl
def metarail_launchers() -> list[metarail.Launcher]:
    from metarail_programs.entries import algorithm_class, read_command, read_script

    return [
        metarail.Launcher("script", read_script, algorithm_class, suffixes=(".m",)),
        metarail.Launcher("command", read_command, algorithm_class),
    ]


@metarail.hookimpl
def metarail_adapters() -> list[Callable[[ModuleType, str], list[type[metarail.Algorithm]]]]:
    from metarail_programs.python import algorithms_in

    return [algorithms_in]
