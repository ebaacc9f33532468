"""The source papers' experiments, rerun: each published figure beside ours and the optimum."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from metarail.core.errors import unknown
from metarail.studies.reproduction import contest2015, huang2020, li2015, liu2019
from metarail.studies.reproduction.ablation import Ablation
from metarail.studies.reproduction.findings import Claim
from metarail.studies.reproduction.repeats import Repeats


class Paper(NamedTuple):
    title: str
    findings: Callable[[Repeats], Iterator[Claim | Ablation]]
    readings: str = ""
    """What the readings of its ablations mean."""


_LIU_READINGS = (
    "The paper starts from feasible chromosomes, without saying what that means. Feasible start: "
    "no run time is under the fastest run, and the total is only penalised. Total kept: every "
    "chromosome also meets the total. Any start: random chromosomes, which is not the paper's way."
)
_HUANG_READINGS = (
    "The learning curve is read as printed, or as falling, which the prose describes. "
    "guangzhou-8 is the paper's problem; a13-a14-multi is a harder one of ours."
)

PAPERS = {
    "contest2015": Paper("China Graduate Mathematical Contest in Modeling", contest2015.findings),
    "liu2019": Paper("Liu et al., Urban Rapid Rail Transit 32(5)", liu2019.findings, _LIU_READINGS),
    "huang2020": Paper(
        "Huang and Cheng, J. East China Jiaotong University", huang2020.findings, _HUANG_READINGS
    ),
    "li2015": Paper("Li, Chen and Lin, timetables by genetic algorithm", li2015.findings),
}


def reproduce(paper: str | None, seeds: int) -> dict[str, list[Claim | Ablation]]:
    """One paper's findings, or every paper's."""
    if paper is not None and paper not in PAPERS:
        raise unknown("paper", paper, PAPERS)
    repeats = Repeats(seeds)
    return {name: list(PAPERS[name].findings(repeats)) for name in ([paper] if paper else PAPERS)}
