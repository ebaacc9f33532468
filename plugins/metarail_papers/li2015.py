"""Li, Chen and Lin: a quicker timetable for the Batong line by a plain binary GA."""

from collections.abc import Iterator

from metarail_ga import BinaryGA
from metarail_papers.findings import Claim, judged
from metarail_papers.repeats import Repeats, built_in, optimum, values

# The paper's 29 minutes run to the departure from Linheli, 30 s after the arrival.
_TO_LINHELI = 29 * 60 - 30
# Of the ten stops on the way, eight usually take 30 s and two 40 s, where the least is 10 s.
_USUAL_EXTRA_DWELL = 8 * 20 + 2 * 30


def findings(repeats: Repeats) -> Iterator[Claim]:
    whole = built_in("timetable/batong-single")
    problem = built_in(whole.name, {"to": "Linheli", "usual_dwells": None})
    found = values(repeats.runs(problem, BinaryGA(weighted_mutation=False)))
    method = "binary-ga, uniform mutation"
    claim = judged("Sihui to Linheli", "s", _TO_LINHELI, method, found, optimum(problem))
    usual = claim.if_optimum("the usual dwells kept", optimum(problem) + _USUAL_EXTRA_DWELL)
    yield claim.assuming("only the bounds that the paper states", usual).because(
        "Level 1 and the shortest dwells are best "
        f"throughout: {optimum(whole):.0f} s to Tuqiao. The paper must have other constraints."
    )
