"""A contract under way: against conjugate posteriors, direct sums and total expectation."""

import copy
import math

import numpy as np
import pytest
from scipy import integrate, stats

from reliplan.design_selection import MODEL
from tests.design_selection.catalogues import design, farm, first_designs, varied
from tests.design_selection.near_ties import SEEDS, check_proof, problem
from tests.design_selection.oracles import all_totals, totals_and_risks
from tests.support import FAMILIES, close, in_scipy, refusal, run

METHODS = ["zero_uncertainty", "partial_uncertainty", "full_uncertainty", "exact"]


def evaluate(document, **changes):
    return run(MODEL.evaluate, {**document, **changes})


def under_way(seed, count=4):
    """Three systems, part-way through a period, some of them past its threshold."""
    rng = np.random.default_rng(seed)
    document = {**problem(rng, "whole", count, new_terms=seed % 4 > 0), "fleet_size": 3}
    names = [component["name"] for component in document["components"]]
    document["history"] = {
        "elapsed": float(rng.choice([0.25, 1.5])),
        "installed": dict.fromkeys(names, "d0"),
        "failures": [{"component": name, "count": int(rng.integers(6))} for name in names[1:]],
    }
    threshold = document["contract"]["periods"][0]["downtime_threshold"]
    if seed % 2:
        document["contract"]["measured"] = "fleet_average"
        document["history"]["downtime"] = float(rng.choice([3.37, threshold, threshold + 4]))
    else:
        document["history"]["system_downtimes"] = [0, threshold, float(rng.uniform(1, 40))]
    return rng, document


@pytest.mark.parametrize("seed", range(8))
def test_costs_and_chances_against_direct_sums_and_simulation(seed):
    _, document = under_way(seed)
    totals, risks = totals_and_risks(document)
    kept, retrofitted = evaluate(document), evaluate(document, selection={"c1": "d1"})
    assert (kept.cost.total, retrofitted.cost.total) == close(totals[0, :, 0, 0], rel=1e-9)
    assert max(p.penalty_probability for p in kept.periods) == close(risks[0, 0, 0, 0], abs=1e-9)
    assert (kept.cost.acquisition, kept.periods[0].period) == (
        0,
        int(document["history"]["elapsed"]) + 1,
    )
    measures = run(MODEL.simulate, {**document, "seed": seed, "samples": 30_000}).measures
    assert measures.total_cost.agrees
    assert measures.expected_excess.agrees


@pytest.mark.parametrize("seed", SEEDS)
def test_retrofits_on_a_near_tie(seed):
    rng, document = under_way(seed, 6)
    totals = all_totals(document)
    i = int(rng.integers(6))
    retrofit = document["components"][i]["designs"][1]
    keep, change = (np.take(totals, j, axis=i).min() for j in (0, 1))
    price = 3 * retrofit["acquisition_cost"] + keep - change + (-1) ** seed * 4e-6 * abs(keep)
    retrofit["acquisition_cost"] = max(price / 3, 0)
    totals = all_totals(document)
    assert totals[check_proof(document, totals)[1]] == totals.min()


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize("seed", [1, 2])
def test_the_approximate_searches_against_evaluating_every_selection(seed, method):
    document = {**under_way(seed, 3)[1], "method": method}
    totals = [
        evaluate(document, selection={f"c{i}": f"d{j}" for i, j in enumerate(choice)}).cost.total
        for choice in np.ndindex(2, 2, 2)
    ]
    result = run(MODEL.optimize, document)
    assert result.optimal
    assert result.evaluation.cost.total == close(min(totals), rel=1e-12)
    assert result.switches[0].added_cost >= 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_an_empty_history_at_time_0_changes_only_the_price(seed, method):
    document = {**first_designs(varied(seed, 4)), "method": method}
    before = evaluate(document)
    after = evaluate(document, history={"elapsed": 0, "installed": document["selection"]})
    assert after.cost.acquisition == 0
    assert after.cost.total == close(before.cost.total - before.cost.acquisition, rel=1e-9)
    assert [p.expected_excess for p in after.periods] == close(
        [p.expected_excess for p in before.periods], rel=1e-9
    )
    assert all(b.posterior_mean == close(b.prior_mean, rel=1e-12) for b in after.beliefs)


@pytest.mark.parametrize("name", ["gamma", "lognormal", "uniform", "truncated_normal"])
def test_the_cost_before_is_the_average_of_the_costs_given_each_history(name):
    """The chances of the histories come from SciPy's densities, by quadrature."""
    terms = {"downtime_threshold": 6, "penalty_rate": 50, "penalty_cap": 400, "repeat": 2}
    document = {
        "contract": {"periods": [terms], "measured": "fleet_average", "discount_rate": 0.1},
        "components": [{"name": "c", "designs": [design("d", FAMILIES[name], 5.0)]}],
        "fleet_size": 2,
    }
    prior, average = in_scipy(FAMILIES[name]), 0.0
    low, high = prior.ppf([1e-14, 1 - 1e-12])
    logs = np.linspace(math.log(low), math.log(high), 4001)
    rates = np.exp(logs)
    for count in range(45):
        chance = integrate.simpson(
            stats.poisson.pmf(count, 0.8 * rates) * prior.pdf(rates) * rates, x=logs
        )
        history = {
            "elapsed": 0.4,
            "failures": [{"component": "c", "count": count}],
            "downtime": 2.5 * count,
        }
        average += chance * evaluate(document, history=history).cost.total
    assert math.exp(-0.04) * average == close(evaluate(document).cost.total, rel=1e-5)


def test_what_was_learned_carries_over_to_the_same_mode_of_another_design():
    document = farm(5)
    component = document["components"][0]
    document["components"] = [component]
    base, upgrade = component["designs"]
    failures = [{"component": component["name"], "mode": "minor", "count": 30}]
    document["history"] = {
        "elapsed": 2,
        "installed": {component["name"]: "base"},
        "failures": failures,
    }
    document["selection"] = {component["name"]: "upgrade"}
    result = evaluate(document)
    # Each prior is a gamma of shape 4, and the fleet has run for 10 years.
    priors = [mode["failure_rate"]["mean"] for mode in base["modes"]]
    after = [(4 + seen) / (4 / mean + 10) for mean, seen in zip(priors, (30, 0), strict=True)]
    assert [(b.mode, b.failures, b.exposure) for b in result.beliefs] == [
        ("minor", 30, 10),
        ("major", 0, 10),
    ]
    assert [belief.posterior_mean for belief in result.beliefs] == close(after, rel=1e-12)
    assert result.beliefs[0].posterior_sd == close(after[0] / math.sqrt(34), rel=1e-12)
    hours = np.array([mode["repair_time"] for mode in base["modes"]])
    assert result.periods[0].downtime_mean == close(0.6 * hours @ after, rel=1e-12)
    assert result.cost.acquisition == 5 * upgrade["acquisition_cost"]
    played = run(MODEL.simulate, {**document, "seed": 1, "samples": 20_000})
    assert played.measures.total_cost.agrees
    upgrade["modes"][0]["name"] = "another"
    upgrade["modes"][1]["failure_rate"] = {**upgrade["modes"][1]["failure_rate"], "sd": 0.001}
    assert evaluate(document).periods[0].downtime_mean == close(0.6 * hours @ priors, rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_the_current_period_s_figures_are_those_of_a_random_system(method):
    """With 0.1 failures of 1 hour to come, the quantiles lie at or just above those so far."""
    document = {
        "contract": {"periods": [{"downtime_threshold": 50, "penalty_rate": 1}]},
        "components": [{"name": "c", "designs": [design("d", 0.2, 1.0)]}],
        "fleet_size": 4,
        "history": {"elapsed": 0.5, "system_downtimes": [100, 0, 20, 20]},
    }
    (period,) = evaluate(document, method=method, curves=True).periods
    assert (period.downtime_mean, period.penalty_probability) == close((35.1, 0.25), rel=1e-4)
    assert period.expected_excess == close(50.1 / 4, rel=1e-4)
    assert [q.value for q in period.downtime_quantiles][:3] == close(
        [20.05, 100.05, 100.05], abs=0.051
    )
    assert np.interp(
        70, *zip(*((p.downtime, p.probability) for p in period.downtime_curve), strict=True)
    ) == close(0.75, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"elapsed": 50}, "elapsed"),
        ({"installed": {"c0": "d0"}}, "installed/c1"),
        ({"installed": {"c0": "d0", "c1": "gold"}}, "installed/c1"),
        ({"failures": [{"component": "c7", "count": 1}]}, "failures/0/component"),
        ({"failures": [{"component": "c0", "mode": "leak", "count": 1}]}, "failures/0/mode"),
        ({"failures": [{"component": "c0", "count": 1}] * 2}, "failures/1"),
        ({"failures": [{"component": "c0", "count": 1}], "elapsed": 0}, "failures/0/count"),
        (
            {"failures": [{"component": "c0", "count": 0}, {"component": "c1", "count": 1}]},
            "failures/1/count",
        ),
        ({"system_downtimes": [1, 2]}, "system_downtimes"),
        ({"downtime": 5}, "system_downtimes"),
        ({"downtime": 5, "system_downtimes": None}, "downtime"),
    ],
)
def test_a_history_without_a_meaning_is_refused(changes, pointer):
    document = copy.deepcopy(under_way(0, 2)[1])
    document["components"][1]["designs"][0]["failure_rate"] = 0
    document["history"] |= {"failures": [], **changes}
    for operation in MODEL.evaluate, MODEL.optimize, MODEL.simulate:
        assert list(refusal(operation, document)) == [f"/history/{pointer}"]
