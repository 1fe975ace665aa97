"""Redundancy allocation and resource limits, and the search over the newer kinds of block."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

from reliplan.standby_design import MODEL
from reliplan.standby_design.search import additive_bounds, series_search, series_tables
from tests.standby_design import allocation
from tests.standby_design.references import unreliability_by_algebra, unreliability_by_states
from tests.standby_design.systems import (
    BRIDGE,
    diagram,
    exponential,
    gamma,
    goals,
    grid,
    k_of_n,
    loglogistic,
    parallel,
    random_phases,
    series,
    standby,
    warm,
    weibull,
)
from tests.standby_design.test_optimize import check_against_enumeration, random_goals, scores
from tests.support import close, refusal, run

HAIR = 1e-6


def proven(request):
    result = run(MODEL.optimize, request)
    assert (result.optimal, result.warnings) == (True, [])
    return result


@pytest.mark.parametrize("weight", [159, 170, 183, 191])
def test_fyffe(weight):
    result = proven(allocation.fyffe(weight))
    assert result.evaluation.reliability == close(allocation.fyffe_optima()[weight], rel=1e-12)
    assert (
        result.resources["weight"]
        == sum(c.resources["weight"] for c in result.components)
        <= weight
    )
    for chosen, options in zip(result.components, allocation.OPTIONS, strict=True):
        assert chosen.cost == sum(u.count * options[int(u.option[1]) - 1][0] for u in chosen.units)


@pytest.mark.parametrize("strategies", [["cold"], ["active", "cold"]])
def test_coit(strategies):
    result = proven(allocation.coit(*strategies))
    assert result.evaluation.reliability == close(allocation.coit_optimum(*strategies), rel=1e-9)
    assert {component.strategy for component in result.components} == set(strategies)


@pytest.mark.parametrize(("slots", "more"), [(8, {}), (4, goals(mttf=(1, 0)))])
def test_many_alike_slots_and_a_slack_limit_on_the_mean(slots, more):
    request = allocation.in_slots(slots, 191)
    result = proven({**request, "goals": request["goals"] | more})
    expected = allocation.fyffe_optima(slots, with_costs=False)[191]
    assert result.evaluation.reliability == close(expected, rel=1e-10)


def test_one_subsystem_without_a_table_leaves_the_others_theirs(monkeypatch):
    tabulate = series_tables.SeriesTables._with_hazard
    monkeypatch.setattr(
        series_tables.SeriesTables,
        "_with_hazard",
        lambda self, node: None if 0 in node.components else tabulate(self, node),
    )
    expected = allocation.fyffe_optima(4, with_costs=False)[191]
    assert proven(allocation.in_slots(4, 191)).evaluation.reliability == close(expected, rel=1e-10)


def configurations(component):
    """Every choice, as the options of its units and a function that makes a block of them."""
    own = {"min_units": 1, "max_units": 1, "required": 1, "strategies": ["active"]}
    own |= component.get("redundancy", {})
    for size in range(max(own["min_units"], own["required"]), own["max_units"] + 1):
        for units in itertools.combinations_with_replacement(component["options"], size):
            if own.get("mixing") or units[0] is units[-1]:
                if "active" in own["strategies"]:
                    yield units, lambda blocks: k_of_n(own["required"], *blocks)
                if "cold" in own["strategies"]:
                    yield units, lambda blocks: standby(*blocks, switch=own["switch_reliability"])


def random_components(rng, names, lifetime, resources, most=3):
    kinds = [
        None,
        {"max_units": most, "mixing": True},
        {"max_units": most, "required": 2, "mixing": True},
        {"max_units": most, "strategies": ["active", "cold"], "switch_reliability": 0.999},
        {
            "min_units": 2,
            "max_units": 2,
            "mixing": True,
            "strategies": ["cold"],
            "switch_reliability": 0.9,
        },
    ]
    for name in names:
        options = [
            {
                "name": f"o{index}",
                "cost": float(rng.uniform(1, 3)),
                "lifetime": lifetime(rng),
                "resources": {r: round(rng.uniform(1, 3), len(r) - 1) for r in resources},
            }
            for index in range(2)
        ]
        kind = kinds[rng.integers(len(kinds))]
        yield {"name": name, "options": options} | ({"redundancy": kind} if kind else {})


def used(units, resources):
    return [
        sum(u["cost"] for u in units),
        *(sum(u["resources"][r] for u in units) for r in resources),
    ]


STATIC = [
    series(*"abcde"),
    series("a", parallel("b", series("c", "d")), "e"),
    series(k_of_n(2, *"abc"), "d", "e"),
    diagram(BRIDGE, "abcde", ["uv"]),
    series(parallel(series("a", "b"), series("a", "c")), "d", parallel("d", "e")),
]


@cache
def listed(seed):
    """A problem, and the unreliability, cost and resources of every design, by exact algebra."""
    rng, resources = np.random.default_rng(seed), ["w", "vol", "power"][: 1 + seed % 3]
    scale = [5, 1e3, 1e6][seed // 2 % 3]
    components = [
        *random_components(rng, "abcde", lambda r: exponential(scale * r.uniform(1, 3)), resources)
    ]
    tables = [
        np.array(
            [
                [
                    unreliability_by_algebra(block([u["lifetime"] for u in units]), 1),
                    *used(units, resources),
                ]
                for units, block in configurations(component)
            ]
        )
        for component in components
    ]
    rows = np.indices([len(table) for table in tables]).reshape(5, -1)
    parts = [table[row] for table, row in zip(tables, rows, strict=True)]
    designs, structure = sum(parts), STATIC[seed % len(STATIC)]
    failed = {name: part[:, 0] for name, part in zip("abcde", parts, strict=True)}
    designs[:, 0] = unreliability_by_states(structure, failed)
    return {"mission_time": 1, "structure": structure, "components": components}, resources, designs


@pytest.fixture(params=range(10))
def problem(request, monkeypatch):
    # Beams that are too narrow to find the optimum leave it to the proof.
    monkeypatch.setattr(series_search, "_FIRST_BEAM", 1)
    monkeypatch.setattr(series_search, "_LAST_BEAM", 1)
    if request.param >= 5:
        monkeypatch.setattr(series_tables, "_MAX_ROWS", 8)
    return listed(request.param)


def test_limits_that_the_best_design_meets_or_misses_by_a_hair(problem):
    request, resources, designs = problem
    limits = np.quantile(designs[:, 1:], 0.6, axis=0)
    within = designs[(designs[:, 1:] <= limits).all(axis=1)]
    best = within[within[:, 0].argmin(), 1:]
    for column, side in itertools.product(range(len(limits)), (1, -1)):
        own = limits.copy()
        own[column] = best[column] * (1 + side * HAIR)
        stated = goals(cost=(own[0], 0), reliability=(1, 1))
        result = proven(
            {
                **request,
                "goals": stated,
                "limits": dict(zip(resources, own[1:].tolist(), strict=True)),
            }
        )
        allowed = designs[(designs[:, 1:] <= own * (1 + 1e-9)).all(axis=1), 0]
        assert result.feasible == bool(len(allowed))
        assert not result.feasible or result.evaluation.unreliability == close(
            allowed.min(), rel=1e-8
        )


def test_two_designs_whose_attainments_differ_by_a_hair(problem):
    request, resources, designs = problem
    limits = np.quantile(designs[:, 2:], 0.7, axis=0) + 1e-4
    within = designs[(designs[:, 2:] <= limits).all(axis=1)]
    within = within[np.argsort(within[:, 1])]
    front = within[np.diff(np.minimum.accumulate(within[:, 0]), prepend=1) < -HAIR * within[:, 0]]
    request = {**request, "limits": dict(zip(resources, limits.tolist(), strict=True))}
    # The cheaper of two neighbours is held back by its unreliability, and the other by its cost.
    for (cheap, dear), side in itertools.product(list(itertools.pairwise(front))[-9::4], (1, -1)):
        stated = goals(cost=(0, dear[1]), reliability=(1, cheap[0] * (1 + side * HAIR)))
        weights = stated["reliability"]["weight"], stated["cost"]["weight"]
        least = (within[:, :2] / weights).max(axis=1).min()
        assert proven({**request, "goals": stated}).attainment == close(least, rel=HAIR / 100)


DYNAMIC = [
    series("a", "b", "c"),
    standby("a", "b", "c", switch=0.9),
    series(warm("a", "b", dormancy=0.4, switch=0.8), "c"),
    warm("a", "b", "c", dormancy=0.7, switch=0.5),
    k_of_n(2, "a", series("a", "b"), "c"),
    parallel("a", series("a", "b"), "c"),
]


@cache
def evaluated_one_by_one(seed):
    rng, structure = np.random.default_rng(seed), DYNAMIC[seed % len(DYNAMIC)]
    components = [*random_components(rng, "abc", random_phases, ["w"], most=2)]
    if seed % len(DYNAMIC) > 3:
        # A subsystem that stands twice cannot be written out unit by unit.
        components[0].pop("redundancy", None)
    table = []
    for chosen in itertools.product(*map(configurations, components)):
        parts, blocks = [], {}
        for name, (units, block) in zip("abc", chosen, strict=True):
            names = [f"{name}{n}" for n in range(len(units))]
            parts += [
                {"name": n, "cost": u["cost"], "lifetime": u["lifetime"]}
                for n, u in zip(names, units, strict=True)
            ]
            blocks[name] = block(names)

        def written_out(block, blocks=blocks):
            if isinstance(block, str):
                return blocks[block]
            return {**block, "blocks": [written_out(member) for member in block["blocks"]]}

        result = run(
            MODEL.evaluate,
            {"mission_time": 1, "structure": written_out(structure), "components": parts},
        )
        table.append([*scores(result), used([u for units, _ in chosen for u in units], "w")[1]])
    return {"mission_time": 1, "structure": structure, "components": components}, np.array(table)


@pytest.mark.parametrize("tables", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_all_goals_against_enumeration(seed, tables, monkeypatch):
    if not tables:
        monkeypatch.setattr(additive_bounds, "_MAX_ROWS", 0)
    request, table = evaluated_one_by_one(seed)
    rng, limit = np.random.default_rng(seed), float(np.quantile(table[:, 4], 0.7))
    table = table[table[:, 4] <= limit, :4]
    for trial in range(3):
        stated = {"goals": random_goals(rng, table), "pareto": trial == 0, "limits": {"w": limit}}
        check_against_enumeration(request | stated, table, 1e-6)


def one_subsystem(lifetime, mission_time=1, **redundancy):
    options = [{"name": "unit", "cost": 1, "lifetime": lifetime}]
    return {
        "mission_time": mission_time,
        "structure": "a",
        "components": [{"name": "a", "options": options, "redundancy": redundancy}],
        "goals": goals(reliability=(1, 1)),
    }


@pytest.mark.parametrize("mission", [1e-3, 1, 9])
@pytest.mark.parametrize("switch", [1, 0.9])
@pytest.mark.parametrize("phases", [1, 2])
def test_units_that_share_cold_spares(mission, switch, phases):
    # Each of three positions ends phases as a Poisson process, and two spares allow two failures.
    fixed = {"min_units": 5, "max_units": 5, "required": 3, "switch_reliability": switch}
    result = proven(one_subsystem(gamma(phases), mission, strategies=["cold"], **fixed))
    one = stats.poisson.pmf(np.arange(80), mission).reshape(-1, phases).sum(axis=1)
    total = np.convolve(one, np.convolve(one, one))
    lasting = np.append(switch ** np.arange(3), np.zeros(len(total) - 3))
    assert result.evaluation.reliability == close(total @ lasting, rel=1e-7)
    assert result.evaluation.unreliability == close(total @ (1 - lasting), rel=1e-7)
    if phases == 1:
        assert result.evaluation.mttf == close((1 + switch + switch**2) / 3, rel=1e-7)


def test_a_subsystem_has_one_importance_and_unlimited_resources_are_totalled():
    request = one_subsystem(weibull(2, 2), max_units=3) | {
        "structure": series("a", "b"),
        "importance": True,
    }
    option = {"name": "only", "cost": 1, "reliability": 0.9, "resources": {"power": 4}}
    request["components"].append({"name": "b", "options": [option]})
    result = proven(request)
    expected = 0.9, 1 - (1 - math.exp(-0.25)) ** 3
    assert [own.birnbaum for own in result.evaluation.importance] == close(expected, rel=1e-12)
    assert result.resources == {"power": 4}
    assert result.table()[0]["Option"] == "3 x unit, active"
    assert type(result).model_validate_json(result.to_json()) == result


@pytest.mark.parametrize(
    ("redundancy", "pointer"),
    [
        ({"max_units": 2, "min_units": 3}, "/min_units"),
        ({"max_units": 2, "required": 3}, "/required"),
        ({"max_units": 101}, "/max_units"),
        ({"max_units": 2, "strategies": ["cold", "cold"]}, "/strategies"),
        ({"max_units": 2, "switch_reliability": 0.9}, "/switch_reliability"),
        ({"max_units": 3, "required": 2, "mixing": True, "strategies": ["cold"]}, "/mixing"),
    ],
)
def test_bad_redundancy(redundancy, pointer):
    assert list(refusal(MODEL.optimize, one_subsystem(1, **redundancy))) == [
        f"/components/0/redundancy{pointer}"
    ]


def test_other_refusals():
    request = allocation.fyffe(191)
    assert list(refusal(MODEL.optimize, {**request, "limits": {"wieght": 1}})) == ["/limits/wieght"]
    request["components"][0]["redundancy"] = {"max_units": 60, "mixing": True}
    assert "300,000" in refusal(MODEL.optimize, request)["/components/0"]
    request["components"][0]["grids"] = [grid([1], 0, 1)]
    assert list(refusal(MODEL.optimize, request)) == ["/components/0/grids"]
    heavy = loglogistic(1, 1.5)
    assert "variance" in str(refusal(MODEL.optimize, one_subsystem(heavy, max_units=3)))
    assert proven(one_subsystem(heavy, max_units=3, required=2)).evaluation.reliability == close(
        0.5, rel=1e-12
    )
