import math

import numpy as np
import pytest

from reliplan.standby_design import MODEL
from tests.standby_design.references import by_algebra, by_full_chain
from tests.standby_design.systems import (
    BRIDGE,
    complete_links,
    discrete,
    erlang,
    exponential,
    network,
    parallel,
    random_phases,
    series,
    standby,
    system,
    weibull,
)
from tests.standby_design.test_evaluate import measures
from tests.support import close, refusal, run


def test_arcs_side_by_side_are_a_series_system():
    structure = network(["st", "st"], [exponential(1), exponential(0.5)])
    assert measures(structure, 1) == close((1 / 3, 1 / 9, math.exp(-3)), rel=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_random_networks_against_the_full_chain(seed):
    rng = np.random.default_rng(seed)
    links = [*(BRIDGE if seed % 2 else ["su", "ut"]), *rng.choice(list("suvwt"), (5, 2)).tolist()]
    lives = [
        random_phases(rng) if rng.random() < 0.3 else exponential(1 + i / 4)
        for i in range(len(links))
    ]
    structure = network(links, lives)
    assert measures(structure, 1) == close(by_full_chain(structure, 1), rel=1e-10)


def test_a_large_chain_against_the_full_one():
    structure = network(BRIDGE, [erlang(*[5.0 + arc] * 6) for arc in range(5)])
    assert measures(structure, 2) == close(by_full_chain(structure, 2), rel=1e-10)


def test_a_large_stiff_chain():
    # With a crossing that takes no time to speak of, u and v are reached together.
    first, last = erlang(*[4] * 7, 2**20), erlang(*[3] * 6)
    never = exponential(1e14)
    structure = network(BRIDGE, [first, never, exponential(1e-13), last, last])
    assert measures(structure, 4) == close(
        by_algebra(standby(first, series(last, last)), 4), rel=1e-9
    )


def test_blocks_on_arcs():
    # The longer of two equal exponentials is a phase of twice the rate, then one of the rate.
    nested = network(BRIDGE, [parallel(exponential(1), exponential(1))] * 5)
    assert measures(nested, 2) == close(
        by_full_chain(network(BRIDGE, [erlang(2, 1)] * 5), 2), rel=1e-10
    )


def test_a_row_of_bridges_is_solved_bridge_by_bridge():
    links = [
        [{"s": f"s{i}", "t": f"s{i + 1}"}.get(end, f"{end}{i}") for end in link]
        for i in range(30)
        for link in BRIDGE
    ]
    mean, variance, _ = by_full_chain(network(BRIDGE, [exponential(1)] * 5), 1)
    row = network(links, [exponential(1)] * len(links), "s0", "s30")
    assert measures(row, 1)[:2] == close((30 * mean, 30 * variance), rel=1e-10)


def test_cycles_and_dead_ends_have_no_effect():
    links = ["su", "ut", "ux", "xu", "uy", "ts", "uu", "zt"]
    result = run(MODEL.evaluate, system(network(links, [1, 2, *[weibull(1, 2)] * 6]), 2))
    assert (result.mttf, result.variance, result.method) == (3, 0, "exact")
    assert result.warnings == [
        "These components have no effect on the lifetime: 'c2', 'c3', 'c4', 'c5', 'c6', 'c7'."
    ]


@pytest.mark.parametrize(
    "wrap",
    [lambda block: block, lambda block: parallel(standby(block, exponential(1)), exponential(2))],
)
def test_integration_against_the_chain(wrap):
    # Gamma lifetimes of whole shape are Erlang ones, but are not recognised as such.
    links, means = [*BRIDGE, "vu"], [1, 2, 0.5, 3, 1.5, 0.7]
    gammas = [{"type": "gamma", "mean": mean, "sd": mean / 2**0.5} for mean in means]
    expected = measures(wrap(network(links, [erlang(2 / mean, 2 / mean) for mean in means])), 3)
    result = run(MODEL.evaluate, system(wrap(network(links, gammas)), 3))
    assert (result.mttf, result.variance, result.reliability) == close(expected, rel=1e-4)
    assert (result.method, result.warnings) == ("quasi_monte_carlo", [])


def test_integration_with_an_atom_on_the_mission():
    life, late = weibull(1.5, 2), discrete([0.1, 0.4], [0.3, 0.7])
    bridge = network(BRIDGE, [0.2, 50, 0.05, late, life])
    reduced = standby(0.2, series(late, standby(0.05, life)))
    assert measures(bridge, 0.3) == close(measures(reduced, 0.3), rel=1e-4)


@pytest.mark.parametrize(("inner", "life"), [(20, exponential(1)), (9, weibull(1, 2))])
def test_a_network_that_would_explode_is_refused(inner, life):
    links = complete_links(inner)
    faults = refusal(MODEL.evaluate, system(series(1, network(links, [life] * len(links))), 1))
    assert "20,000 states" in faults["/structure/blocks/1"]
