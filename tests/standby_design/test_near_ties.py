"""Proofs on constructed near ties, with unreliabilities down to 1e-12.

Every design of a random problem is evaluated by quadrature or in rational arithmetic. Limits,
weights and rivals are then placed so that a design wins or misses by a hair.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

from reliplan.standby_design import MODEL
from reliplan.standby_design.search import additive_bounds
from tests.standby_design import quadrature
from tests.standby_design.references import unreliability_by_algebra
from tests.standby_design.systems import (
    BRIDGE,
    erlang,
    exponential,
    gamma,
    goals,
    k_of_n,
    lognormal,
    network,
    parallel,
    rarely_short,
    series,
    standby,
    system,
    weibull,
    with_options,
)
from tests.support import close, run, scaled

HAIR = 1e-6
# What the references and the search's ties may blur.
BLUR = 3e-8


@dataclass
class Problem:
    request: dict
    # The cost and the unreliability of each design, by the names of its options.
    designs: dict

    def solve(self, pareto=False, **stated):
        result = run(MODEL.optimize, {**self.request, "goals": goals(**stated), "pareto": pareto})
        assert (result.optimal, result.warnings) == (True, [])
        return result

    def measures(self, design):
        return self.designs[tuple(component.option for component in design.components)]

    def front(self):
        """The undominated designs, the cheapest first; each clearly better than the last."""
        front = []
        for cost, chance in sorted(self.designs.values()):
            if not front or chance < front[-1][1] * (1 - 5 * HAIR):
                front.append((cost, chance))
        return front


def placed(block, lifetimes):
    if isinstance(block, str):
        return lifetimes[block]
    return {**block, "blocks": [placed(member, lifetimes) for member in block["blocks"]]}


def phases(rng):
    mean = float(10 ** rng.uniform(0, 5))
    return exponential(mean) if rng.random() < 0.7 else erlang(1 / mean, 0.5)


# Between them these take each of the search's bounds, and each way of evaluating a batch.
SHAPES = [
    (rarely_short, lambda a, b, c: series(standby(a, b), c)),
    (rarely_short, lambda a, b, c: standby(a, parallel(b, c), switch=1 - 1e-6)),
    (rarely_short, lambda a, b, c: k_of_n(2, a, b, c)),
    (rarely_short, lambda a, b, c: standby(series(a, b), c)),
    (phases, lambda a, b, c: standby(a, b, c)),
    (phases, lambda a, b, c: standby(series(a, b), c, switch=1 - 1e-7)),
    (phases, lambda a, b, c: parallel(standby(a, b), c)),
]


@cache
def problem(seed):
    rng, (lifetime, shape) = np.random.default_rng(seed), SHAPES[seed % len(SHAPES)]
    reference = unreliability_by_algebra if lifetime is phases else quadrature.unreliability
    least, chance = [1e-12, 1e-9, 1e-12][seed % 3], 0
    while not least < chance < 100 * least:
        structure = shape(*(lifetime(rng) for _ in range(3)))
        chance = run(MODEL.evaluate, system(structure, 1)).unreliability
    request = with_options(system(structure, 1), 2, {}, seed)
    # A rival of one option lasts a hair longer, and costs a hair more.
    options = request["components"][rng.integers(3)]["options"]
    better = scaled(options[0]["lifetime"], 1 + 10 * HAIR)
    options.append(
        {"name": "rival", "cost": options[0]["cost"] * (1 + 100 * HAIR), "lifetime": better}
    )
    names, designs = [component["name"] for component in request["components"]], {}
    for chosen in itertools.product(*(component["options"] for component in request["components"])):
        lifetimes = {name: option["lifetime"] for name, option in zip(names, chosen, strict=True)}
        chance = reference(placed(request["structure"], lifetimes), 1)
        designs[tuple(o["name"] for o in chosen)] = sum(o["cost"] for o in chosen), chance
    return Problem(request, designs)


@pytest.fixture(params=range(14))
def case(request, monkeypatch):
    if request.param >= 7:
        # Every subsystem is then bounded on the lattice, as a large one would be.
        monkeypatch.setattr(additive_bounds, "_MAX_ROWS", 0)
    return problem(request.param)


@pytest.mark.parametrize("side", [1, -1])
def test_a_limit_on_reliability_that_is_met_or_missed_by_a_hair(case, side):
    front = case.front()
    for _, chance in front[len(front) // 2], front[-1]:
        # Next to 1, neighbouring targets are 1.1e-16 apart.
        target = min(1 - chance - side * max(HAIR * chance, 2.3e-16), 1)
        result = case.solve(cost=(0, 1), reliability=(target, 0))
        allowed = [cost for cost, other in case.designs.values() if other <= 1 - target + 5.6e-17]
        assert result.feasible == bool(allowed)
        if allowed:
            assert case.measures(result)[0] == close(min(allowed), rel=1e-12)
            assert result.evaluation.reliability >= target


@pytest.mark.parametrize("target", [1, 0.5])
def test_the_most_reliable_design_within_each_budget(case, target):
    for cost, _ in case.front()[:4]:
        for budget in cost * (1 + HAIR), cost * (1 + 200 * HAIR):
            result = case.solve(cost=(budget, 0), reliability=(target, 1))
            least = min(chance for price, chance in case.designs.values() if price <= budget)
            assert case.measures(result)[1] == close(least, rel=BLUR)


@pytest.mark.parametrize("side", [1, -1])
def test_a_dearer_design_that_wins_or_loses_by_a_hair(case, side):
    for (_, chance), (cost, _) in list(itertools.pairwise(case.front()))[:3]:
        # One design falls short in reliability by 1, and the next in cost by a hair more or less.
        weight = cost * (1 + side * HAIR)
        result = case.solve(cost=(0, weight), reliability=(1, chance))
        best = min(max(price / weight, other / chance) for price, other in case.designs.values())
        assert result.attainment == close(best, rel=BLUR)


def test_the_front_is_exact(case):
    result = case.solve(pareto=True, cost=(0, 1), reliability=(1, 1e-12))
    assert (result.front_thinned, result.front_proven) == (False, True)
    listed = [case.measures(design) for design in result.front]
    assert [d.unreliability for d in result.front] == close([f for _, f in listed], rel=BLUR)
    for cost, chance in case.designs.values():
        assert any(c <= cost * (1 + 1e-12) and f <= chance * (1 + BLUR) for c, f in listed)
        assert not any(cost <= c and chance < f * (1 - BLUR) for c, f in listed)


def test_a_unit_that_costs_more_and_fails_more_often_is_not_chosen():
    request = system(standby(1, weibull(20, 3)), 24)
    main = [("dear", 50, weibull(2e4, 2.2)), ("cheap", 10, lognormal(1e5, 2e5))]
    request = with_options(request, 1, goals(cost=(100, 0), reliability=(1, 1)))
    request["components"][0]["options"] = [
        {"name": name, "cost": cost, "lifetime": lifetime} for name, cost, lifetime in main
    ]
    result = run(MODEL.optimize, request)
    assert (result.components[0].option, result.optimal) == ("cheap", True)


@cache
def sampled_bridge(factor):
    """A bridge with one choice, and its unreliability by the chain of the same lifetimes."""
    means = 90, 120, 40, 100, 80
    chain = network(BRIDGE, [erlang(*[4 / mean] * 4) for mean in means])
    chance, arcs = (
        run(MODEL.evaluate, system(chain, 15)).unreliability,
        [gamma(4, m / 4) for m in means],
    )
    request = system(network(BRIDGE, arcs), 15)
    for component in request["components"]:
        component["options"] = [{"name": "plain", "cost": 1, "lifetime": component.pop("lifetime")}]
    rival = {"name": "rival", "cost": 2, "lifetime": scaled(arcs[0], factor)}
    request["components"][0]["options"].append(rival)
    return request, chance


@pytest.mark.parametrize(
    ("factor", "limit", "doubt"),
    [
        (2, 1.01, None),
        (2, 0.01, None),
        (0.5, 1 + 2e-6, "within the hard limits"),
        (0.5, 1 - 2e-6, "within the hard limits"),
    ],
)
def test_a_limit_within_the_sampling_error_is_not_proven(factor, limit, doubt):
    request, chance = sampled_bridge(factor)
    stated = goals(cost=(0, 1), reliability=(1 - limit * chance, 0))
    result = run(MODEL.optimize, {**request, "goals": stated})
    assert result.optimal == (doubt is None)
    assert result.feasible == (limit > 1) if doubt is None else doubt in result.warnings[0]


@pytest.mark.parametrize(("factor", "proven"), [(1.1, True), (1 + 1e-6, False)])
def test_a_rival_within_the_sampling_error_leaves_answer_and_front_unproven(factor, proven):
    stated = goals(cost=(9, 0), reliability=(1, 1))
    result = run(MODEL.optimize, {**sampled_bridge(factor)[0], "goals": stated, "pareto": True})
    assert (result.optimal, result.front_proven) == (proven, proven)
    assert len([w for w in result.warnings if "numerical error" in w]) == (0 if proven else 2)
