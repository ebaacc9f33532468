import re
from itertools import product

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from metarail_papers.findings import Trial, ablations, judged


@pytest.mark.parametrize(
    ("published", "options", "verdict"),
    [
        (9.0, {}, "impossible"),
        (9.0, {"kind": "best-known"}, "not reached"),
        (9.0, {"kind": "best-known", "bound": 9.5}, "impossible"),
        (10.0, {}, "not reached"),
        (11.1, {}, "reproduced"),
        (13.0, {}, "bettered"),
    ],
)
def test_verdicts(published, options, verdict):
    runs = np.array([10.8, 11.0, 11.5])
    assert judged("", "kWh", published, "", runs, 10.0, **options).verdict == verdict
    mirrored = {key: -value if key == "bound" else value for key, value in options.items()}
    upside_down = judged("", "%", -published, "", -runs, -10.0, higher_is_better=True, **mirrored)
    assert upside_down.verdict == verdict


@pytest.mark.parametrize(
    ("other_optimum", "verdict", "survives"),
    [(9.5, "impossible", True), (9.0, "not reached", False), (8.0, "not reached", False)],
)
def test_a_figure_is_impossible_only_if_every_reading_says_so(other_optimum, verdict, survives):
    claim = judged("", "kWh", 9.0, "", np.array([10.1]), 10.0)
    readings = claim.if_optimum("one", 11.0), claim.if_optimum("another", other_optimum)
    claim = claim.assuming("this", *readings)
    assert (claim.verdict, claim.survives) == (verdict, survives)


def test_ablation_verdicts():
    low, high = np.linspace(0, 1, 10), np.linspace(2, 3, 10)
    trials = [
        Trial("a", "", "one reading", low, high),
        Trial("a", "", "another", high, low),
        Trial("b", "", "one reading", low, low + 0.01),
        Trial("b", "", "another", high * 1e-4, low * 1e-4),
        Trial("b", "", "one reading", high, low, papers_problem=False),
    ]
    assert [(each.verdict, each.survives) for each in ablations(trials)] == [
        ("helps", False),
        ("hurts", False),
        ("no difference", True),
        ("negligible", True),
        ("hurts", None),
    ]


@pytest.mark.parametrize("spread", [1, 10])
def test_an_ablation_is_the_rank_sum_test(spread):
    with_it, without = np.linspace(-1, 1, 30) * spread, np.linspace(-1, 1, 30) + 0.27 * spread
    (found,) = ablations([Trial("a", "", "", with_it, without)])
    plain = mannwhitneyu(without, with_it, method="asymptotic")
    assert found.a12 == pytest.approx(plain.statistic / 30**2)
    assert found.p == pytest.approx(plain.pvalue)


@pytest.mark.slow
def test_every_paper_is_reproduced(cli):
    found = cli("reproduce", "--seeds", 1, "--format", "json").json()
    claims = {claim["claim"]: claim for claim in found["claims"]}

    def others(name):
        return " ".join(each["why"] for each in claims[name]["other_readings"])

    assert all(claim["assumes"] for claim in claims.values())
    impossible = [name for name, claim in claims.items() if claim["verdict"] == "impossible"]
    assert impossible == ["A6 to A7 in 110 s", "A1 to A14 at its own run times"]
    assert "9.699 kWh, and the figure is 3.5 % below" in others("A6 to A7 in 110 s")
    assert claims["A1 to A14 at its own run times"]["optimum"] == pytest.approx(192.9, abs=0.05)
    assert "178.78 kWh" in others("A1 to A14 at its own run times")
    assert "165.82 kWh" in others("A1 to A14 in 2086 s")
    assert "bound, 12.2 %" in claims["100 trains: energy reused"]["why"]
    assert re.search(r"15\.9 %.*22\.[78]\d %", others("100 trains: energy reused"))
    for name in ("A1 to A14 in 2086 s", "100 trains: energy reused"):
        assert (claims[name]["verdict"], claims[name]["survives"]) == ("not reached", False)
    assert claims["A6 to A8 in 220 s"]["verdict"] == "reproduced"
    assert "at least 18.87 kWh" in claims["A6 to A8 in 220 s"]["why"]
    assert claims["Saved by the new run times"]["optimum"] == pytest.approx(1.4, abs=0.05)
    assert "130 s for A11 to A12" in claims["Run times by the GA"]["why"]
    assert claims["Sihui to Linheli"]["optimum"] == 923 - 36 - 10
    assert {(each["change"], each["reading"]) for each in found["ablations"]} == {
        *product(["weighted mutation"], ["feasible start", "total kept", "any start"]),
        *product(["adaptive inertia", "dynamic learning", "third pull"], ["printed", "falling"]),
    }


@pytest.mark.slow
def test_the_table_fits_the_screen(cli):
    printed = cli("reproduce", "liu2019", "--seeds", 1)
    assert "not comparable" in printed.out
    assert max(map(len, printed.out.splitlines())) <= 80


def test_an_unknown_paper(cli):
    printed = cli("reproduce", "liu2018")
    assert printed.status == 2
    assert "Did you mean 'liu2019'" in printed.err
