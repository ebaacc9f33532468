"""The load flow, against a closed form, Kirchhoff's laws and a circuit simulator."""

import re
import shutil
import subprocess
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import metarail
from metarail_service.load_flow import load_flow, solve, trains_by_second
from metarail_service.supply import NO_INVERTER, Network

USUAL = Network(
    np.array([0.0, 2000, 4000]), 850.0, 0.02, 0.025e-3, 900.0, 950.0, 500.0, NO_INVERTER
)


def one_second(*trains):
    """Each train is its track, its place and its power."""
    tracks, places, watts = np.array(trains, float).reshape(-1, 3).T.copy()
    return trains_by_second(1, np.zeros(len(trains), int), tracks.astype(int), places, watts)


def random_case(seed, seconds=1, heaviest=3e6):
    """Some trains stand at a substation or at one another's place, and some are beyond the ends."""
    rng = np.random.default_rng(seed)
    count, no_load = rng.integers(1, 9), rng.choice([850.0, 1650.0])
    substations = np.cumsum(rng.uniform(500, 3000, count)).round()
    cut = no_load + np.cumsum(rng.uniform(20, 100, 2))
    inverter = rng.choice([NO_INVERTER, rng.uniform(no_load, cut[1])])
    ohms = rng.uniform(0.01, 0.05, 2) / [1, 1000]
    network = Network(substations, no_load, *ohms, *cut, 0.6 * no_load, inverter)
    size = seconds * rng.integers(1, 2 * count + 1)
    places = rng.uniform(0, substations[-1] + 500, size).round()
    places = np.where(rng.random(size) < 0.2, rng.choice([*substations, places[0]], size), places)
    watts = rng.uniform(-heaviest, heaviest, size)
    when, tracks = rng.integers(0, seconds, size), rng.integers(0, 2, size)
    return network, trains_by_second(seconds, when, tracks, places, watts)


def circuit(network, trains, second=0):
    """The trains' powers, and the resistors between nodes. The substations are the first nodes."""
    watts, resistors, count = [], [], len(network.substations)
    for track in range(2):
        nodes = [(place, node) for node, place in enumerate(network.substations)]
        for slot in range(trains.counts[second, track]):
            nodes.append((trains.places[second, track, slot], count + len(watts)))
            watts.append(trains.watts[second, track, slot])
        for (first, a), (last, b) in pairwise(sorted(nodes)):
            resistors.append((a, b, network.track_ohm_per_m * max(last - first, 1e-3)))
    return np.array(watts), resistors


def node_volts(solved, trains, second=0):
    tracks = (solved.train_v[second, track, : trains.counts[second, track]] for track in range(2))
    return np.concatenate([solved.substation_v[second], *tracks])


@pytest.mark.parametrize(
    ("draw", "volts", "kilowatts"),
    [
        (2e6, [834.59, 861.15, 886.26, 818.32, 896.30], [654.91, 154.91, 0]),
        (0.4e6, [919.05, 927.22, 933.77, 917.00, 936.38], [0, 8.46, 1091.54]),
    ],
)
def test_one_second_matches_figures_computed_elsewhere(draw, volts, kilowatts):
    trains = one_second((0, 500, draw), (1, 3200, -1.5e6))
    assert node_volts(solve(USUAL, trains), trains) == pytest.approx(volts, abs=0.005)
    flow = load_flow(USUAL, trains)
    assert np.divide([flow.energy, flow.lost, flow.burnt], 1e3) == pytest.approx(
        kilowatts, abs=0.005
    )
    assert (flow.lowest.place, flow.highest.place) == (500, 3200)


@given(watts=st.floats(10, 2e7), place=st.floats(-8000, 8000), track=st.sampled_from([0, 1]))
def test_one_train_matches_the_closed_form(watts, place, track):
    network, trains = USUAL._replace(substations=np.zeros(1)), one_second((track, place, watts))
    ohms = 0.02 + 0.025e-3 * abs(place)
    # V (850 - V) / R = P, while that leaves 500 V. Under it the current is P / 500.
    is_fed = watts <= 500 * 350 / ohms
    volts = (850 + np.sqrt(850**2 - 4 * ohms * watts)) / 2 if is_fed else 850 - ohms * watts / 500
    flow = load_flow(network, trains)
    assert flow.lowest.volts == pytest.approx(volts, abs=0.002)
    assert flow.energy == pytest.approx(850 * (850 - volts) / ohms, rel=1e-5, abs=1)
    assert flow.shortfall == pytest.approx(max(1 - volts / 500, 0), abs=1e-5)


def test_a_lone_braking_train_burns_all_unless_an_inverter_takes_it():
    network, trains = USUAL._replace(substations=np.zeros(1)), one_second((0, 400, -5e5))
    flow = load_flow(network, trains)
    assert (flow.energy, flow.burnt, flow.highest.volts) == pytest.approx((0, 5e5, 950), abs=1)
    amperes = (np.sqrt(870**2 + 4 * 0.03 * 5e5) - 870) / (2 * 0.03)
    flow = load_flow(network._replace(inverter_v=870.0), trains)
    assert (flow.energy, flow.burnt) == pytest.approx((-870 * amperes, 0), abs=1)


def test_an_empty_line_takes_nothing():
    flow = load_flow(USUAL, one_second())
    assert (flow.energy, flow.lost, flow.lowest.volts) == pytest.approx((0, 0, 850), abs=1e-6)


@settings(max_examples=200)
@given(seed=st.integers(0, 2**32), heaviest=st.sampled_from([1e4, 3e6, 1e7]))
def test_the_energy_balances_with_the_heat_in_every_resistor(seed, heaviest):
    network, trains = random_case(seed, heaviest=heaviest)
    volts, flow = node_volts(solve(network, trains), trains), load_flow(network, trains)
    heat = sum((volts[a] - volts[b]) ** 2 / ohms for a, b, ohms in circuit(network, trains)[1])
    own = volts[: len(network.substations)]
    across = np.maximum(network.no_load_v - own, 0) + np.maximum(own - network.inverter_v, 0)
    heat += (across**2).sum() / network.source_ohm
    taken = flow.drawn + flow.returned.sum() + heat + flow.burnt
    assert flow.supplied.sum() + flow.offered == pytest.approx(taken, rel=1e-6, abs=5)
    assert flow.lost == pytest.approx(heat, rel=1e-5, abs=5)


@given(seed=st.integers(0, 2**32))
def test_with_almost_no_resistance_the_line_is_one_lossless_section(seed):
    network, trains = random_case(seed, seconds=20)
    ideal = network._replace(source_ohm=1e-6, track_ohm_per_m=1e-9, inverter_v=NO_INVERTER)
    lossless = np.maximum(trains.watts.sum(axis=(1, 2)), 0)
    moved = np.abs(trains.watts).sum(axis=(1, 2))
    assert (np.abs(load_flow(ideal, trains).power - lossless) <= 2e-4 * moved + 1).all()


def test_a_second_depends_on_no_other_and_hard_ones_converge():
    for seed in range(200):
        network, trains = random_case(seed, seconds=250, heaviest=[1e3, 3e6, 2e7][seed % 3])
        backwards = trains._make(each[::-1].copy() for each in trains)
        assert np.array_equal(solve(network, trains).totals, solve(network, backwards).totals[::-1])


def test_a_flow_that_does_not_converge_gives_no_score():
    # The keys refuse so small a resistance, behind which rounding hides the current.
    network, trains = random_case(0, seconds=20)
    with pytest.raises(metarail.InputError, match="did not converge"):
        solve(network._replace(source_ohm=1e-18), trains)


def netlist(network, trains):
    watts, resistors = circuit(network, trains)
    count, (_, no_load, source, _, starts, ends, lowest, inverter) = len(network[0]), network
    currents = [f"(min(V-{no_load},0)+max(V-{inverter},0))/{source}"] * count
    for each in watts:
        cut = f"*max(min(({ends}-V)/{ends - starts},1),0)" if each < 0 else ""
        currents.append(f"({each})/max(V,{lowest}){cut}")
    nodes = [f"v(n{node})" for node in range(len(currents))]
    lines = [
        "a two-track line",
        *(f"R{index} n{a} n{b} {ohms}" for index, (a, b, ohms) in enumerate(resistors)),
        *(f"B{node} n{node} 0 I={x.replace('V', nodes[node])}" for node, x in enumerate(currents)),
        # Its Newton steps cycle too, so capacitors let the line settle from the no-load voltage.
        *(f"C{node} n{node} 0 0.01 ic={no_load}" for node in range(len(nodes))),
        ".options reltol=1e-7 abstol=1e-4 method=gear",
        *(".control", "set numdgt=12", "tran 1e-3 1000 0 100 uic"),
        *(f"print {each}[length(time)-1]" for each in nodes),
        *("quit", ".endc"),
        ".end",
    ]
    return "\n".join(lines) + "\n"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.parametrize("seed", range(60))
def test_random_networks_agree_with_ngspice(seed, tmp_path):
    network, trains = random_case(seed)
    (tmp_path / "line.cir").write_text(netlist(network, trains))
    done = subprocess.run(
        ["ngspice", "-b", "line.cir"], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    theirs = np.array(re.findall(r"(?m)^v\(n\d+\)\S* = (\S+)", done.stdout), float)
    # Where trains only brake, any voltage from the end of the cut upwards solves the circuit.
    theirs = np.minimum(theirs, network.cut_ends_v)
    assert node_volts(solve(network, trains), trains) == pytest.approx(theirs, abs=0.001)
