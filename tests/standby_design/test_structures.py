"""Repeated components, block diagrams and importance, against a listing of all states."""

import math

import numpy as np
import pytest
from scipy import integrate

from reliplan.standby_design import MODEL, decision_diagram
from tests.standby_design.references import by_algebra, unreliability_by_states
from tests.standby_design.systems import (
    BRIDGE,
    diagram,
    discrete,
    erlang,
    exponential,
    k_of_n,
    loglogistic,
    named_system,
    network,
    parallel,
    random_lifetime,
    random_static,
    series,
    square_grid,
    standby,
    system,
    warm,
    weibull,
    with_repeats,
)
from tests.support import close, refusal, run


def evaluated(request, **more):
    return run(MODEL.evaluate, {**request, **more})


def random_structure(rng):
    names = [f"c{index}" for index in range(rng.integers(4, 10))]
    places = rng.permutation(names + rng.choice(names, rng.integers(8)).tolist()).tolist()
    return random_static(rng, places), names


@pytest.mark.parametrize("seed", range(40))
def test_unreliability_and_importance_against_all_states(seed):
    rng = np.random.default_rng(seed)
    structure, names = random_structure(rng)
    hazards = dict(zip(names, 10 ** rng.uniform(-1 - seed % 8, 0.5, len(names)), strict=True))
    failed = {name: -math.expm1(-hazard) for name, hazard in hazards.items()}
    lifetimes = {name: weibull(hazard**-0.5, 2) for name, hazard in hazards.items()}
    result = evaluated(named_system(structure, lifetimes), importance=True)
    total = unreliability_by_states(structure, failed)
    assert result.unreliability == close(total, rel=1e-11)
    assert [own.name for own in result.importance] == names
    for own in result.importance:
        down, up = (unreliability_by_states(structure, failed | {own.name: q}) for q in (1, 0))
        assert own.birnbaum == close(down - up, rel=1e-9, abs=1e-14 * total)
        assert own.criticality == close((down - up) * failed[own.name] / total, rel=1e-9, abs=1e-14)
        assert own.risk_achievement_worth == close(down / total, rel=1e-9)
        assert own.risk_reduction_worth == (close(total / up, rel=1e-9) if up else None)


@pytest.mark.parametrize("seed", range(30))
def test_dense_diagrams_against_all_states(seed):
    rng = np.random.default_rng(seed)
    links = ["su", "uv", "vt", *("".join(rng.choice(list("stuvwx"), 2)) for _ in range(9))]
    links = rng.permutation(links).tolist()
    failed = {f"c{index}": rng.uniform(0.05, 0.6) for index in range(len(links))}
    structure = diagram(links, failed, [link for link in links if rng.random() < seed % 3 / 2])
    components = [{"name": name, "reliability": 1 - q} for name, q in failed.items()]
    result = evaluated({"mission_time": 7, "structure": structure, "components": components})
    assert result.unreliability == close(unreliability_by_states(structure, failed), rel=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_moments_against_the_integral_over_all_states(seed):
    structure, names = random_structure(np.random.default_rng(seed))
    means = {name: 1 + index / 3 for index, name in enumerate(names)}
    result = evaluated(named_system(structure, {n: exponential(m) for n, m in means.items()}))

    def integrand(t):
        failed = {name: -math.expm1(-t / mean) for name, mean in means.items()}
        return (1 - unreliability_by_states(structure, failed)) * np.array([1, 2 * t])

    mean, square = integrate.quad_vec(integrand, 0, 120, epsrel=1e-11)[0]
    assert (result.mttf, result.variance) == close((mean, square - mean**2), rel=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_random_structures_agree_with_simulation(seed):
    rng = np.random.default_rng(seed)
    structure, names = random_structure(rng)
    inner = diagram(BRIDGE, "vwxyz", ["uv"])
    structure = parallel(series(structure, "c0"), warm(inner, "spare", dormancy=seed % 2 / 3))
    request = named_system(
        structure, {n: random_lifetime(rng) for n in [*names, *"vwxyz", "spare"]}, 2
    )
    result = run(MODEL.simulate, {**request, "samples": 20_000, "seed": seed})
    assert all(measure.agrees for _, measure in result.measures)


def test_a_bridge_as_a_diagram_and_as_a_network():
    # The diagram's is the textbook polynomial, 2p^2 + p^3 - 3p^4 + p^5.
    links = [exponential(-1 / math.log(0.9))] * 5
    assert evaluated(system(diagram(BRIDGE, links), 1)).reliability == close(0.97119, rel=1e-12)
    assert evaluated(system(network(BRIDGE, links), 1)).reliability == close(0.9895, abs=5e-5)


def test_a_six_by_six_grid():
    # By a separate recursion on the partitions of a row's vertices.
    assert evaluated(square_grid(6)).reliability == close(0.9756449952851631, rel=1e-12)


def test_two_hundred_components_agree_with_simulation():
    result = run(MODEL.simulate, {**with_repeats(200, 20), "samples": 10_000, "seed": 1})
    assert all(measure.agrees for _, measure in result.measures)


def test_a_repeated_component_is_paid_for_once_and_may_absorb_another():
    request = named_system(parallel("a", series("a", "b")), {"a": discrete([1, 3]), "b": 9}, 2)
    request["components"] = [{**component, "cost": 5} for component in request["components"]]
    result = evaluated(request, importance=True)
    assert (result.cost, result.mttf, result.reliability) == (10, 2, 0.5)
    assert result.warnings == ["These components have no effect on the lifetime: 'b'."]
    assert [(i.birnbaum, i.risk_reduction_worth) for i in result.importance] == [(1, None), (0, 1)]


def test_a_thousand_variables_need_no_deep_recursion():
    names = [f"c{index}" for index in range(1000)]
    pairs = series(*(parallel(*names[i : i + 2]) for i in range(999)))
    request = named_system(pairs, dict.fromkeys(names, discrete([1, 3], [0.01, 0.99])), 2)
    # No two neighbours have both failed: a transfer matrix on the last one's state.
    expected = np.linalg.matrix_power([[0.99, 0.01], [0.99, 0]], 1000)[0].sum()
    assert evaluated(request).reliability == close(expected, rel=1e-10)


def test_importance_within_a_standby_block():
    a, b, c = exponential(30), erlang(0.2, 0.1), exponential(500)
    request = system(series(standby(a, b, switch=0.9), c), 2)
    qa, qb, qc, pair = (1 - by_algebra(x, 2)[2] for x in (a, b, c, standby(a, b, switch=0.9)))
    # The pair's unreliability with each member failed from the start, and lasting for ever.
    expected = [(0.1 + 0.9 * qb) * (1 - qc), 0.9 * qa * (1 - qc), 1 - pair]
    result = evaluated(request, importance=True)
    assert [own.birnbaum for own in result.importance] == close(expected, rel=1e-8)
    assert result.importance[0].risk_reduction_worth == close(result.unreliability / qc, rel=1e-8)
    simulated = run(MODEL.simulate, {**request, "importance": True, "samples": 100})
    assert simulated.importance == result.importance


def test_a_system_that_cannot_fail_has_no_ratios():
    own = evaluated(system(series(5, 6), 1), importance=True).importance[0]
    assert list(own.model_dump().values()) == ["c0", 1, None, None, None]


def test_a_heavy_tail_counts_once_however_often_it_stands():
    heavy = dict.fromkeys("abc", loglogistic(1, 1.5))
    shared = parallel(series("a", "b"), series("a", "c"))
    assert evaluated(named_system(shared, heavy)).reliability == close(0.375, rel=1e-12)
    alone = k_of_n(2, "a", "a", series("b", "c"))
    assert list(refusal(MODEL.evaluate, named_system(alone, heavy))) == [
        "/components/0/lifetime/shape"
    ]


def test_too_large_a_diagram_is_refused_with_the_limit(monkeypatch):
    monkeypatch.setattr(decision_diagram, "MAX_STEPS", 1000)
    request = square_grid(12)
    request["structure"] = series(request["structure"])
    assert "500,000 steps" in refusal(MODEL.evaluate, request)["/structure/blocks/0"]


@pytest.mark.parametrize(
    ("changed", "pointer"),
    [
        ({"structure": series(standby("c0", "c1"), "c0")}, "/structure/blocks/1"),
        (
            {"structure": network(["st"], [series("c0", "c1", "c1")])},
            "/structure/arcs/0/block/blocks/2",
        ),
        ({"structure": diagram(["su", "tu"], ["c0", "c1"])}, "/structure/sink"),
        ({"structure": warm("c0", "c1", dormancy=1.5)}, "/structure/dormancy"),
        ({"structure": series(*[series(*["c0", "c1"] * 500)] * 21)}, "/structure"),
        ({"mission_time": 0}, "/components/0/reliability"),
        ({"mission_time": 1e30}, "/components/0/reliability"),
    ],
)
def test_refusals(changed, pointer):
    request = system(series(1, 2), 1)
    request["components"][0] = {"name": "c0", "reliability": 0.9}
    assert list(refusal(MODEL.evaluate, request | changed)) == [pointer]


@pytest.mark.parametrize(
    ("stated", "field"),
    [
        ({"reliability": 1}, "reliability"),
        ({"reliability": 0.5, "lifetime": 1}, "reliability"),
        ({}, "lifetime"),
    ],
)
def test_a_component_has_a_lifetime_or_a_reliability_below_one(stated, field):
    request = {**system(1, 1), "components": [{"name": "c0", **stated}]}
    assert list(refusal(MODEL.evaluate, request)) == [f"/components/0/{field}"]


def test_limits_on_long_standby_blocks():
    assert list(refusal(MODEL.evaluate, {**system(standby(*[1] * 61), 1), "importance": True})) == [
        "/importance"
    ]
    assert (
        "100 members"
        in refusal(MODEL.evaluate, system(warm(*[1] * 101, dormancy=0.1), 1))["/structure"]
    )
