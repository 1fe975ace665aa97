"""Real contracts and fleets: against direct sums, simulation, and properties that must hold."""

import copy
import math

import numpy as np
import pytest
from scipy import integrate, stats

from reliplan.design_selection import MODEL
from tests.contracts import owed, random_terms
from tests.design_selection.catalogues import design, farm, first_designs, varied
from tests.design_selection.oracles import all_totals, gamma_repair
from tests.support import FAMILIES, close, refusal, run, scaled

METHODS = ["zero_uncertainty", "partial_uncertainty", "full_uncertainty", "exact"]
UNITS = {"time": "year", "repair_time": "hour", "currency": "EUR"}


def evaluate(document, **changes):
    return run(MODEL.evaluate, {**document, **changes})


def fleet(seed, repairs=(3.0, 5.0, 2.0)):
    """One design of two modes and one of a single mode, under random terms."""
    rng = np.random.default_rng(seed)
    rates = [{"type": "gamma", "mean": m, "sd": m / 2} for m in rng.uniform(0.3, 1, 3)]
    modes = [
        {"name": "wear", "failure_rate": rates[0], "repair_time": repairs[0], "repair_cost": 30},
        {"name": "leak", "failure_rate": rates[1], "repair_time": repairs[1], "repair_cost": 70},
    ]
    modes[1]["rate_factor"] = 0.6
    pump = {"name": "d", "acquisition_cost": 200, "development_cost": 900, "modes": modes}
    fan = design("d", rates[2], repairs[2], 50, 10)
    periods = [
        {**random_terms(rng, 9 * length, 100), "length": length, "repeat": 2} for length in (1, 2)
    ]
    measured = ["per_system", "fleet_average"][seed % 2]
    return {
        "contract": {"periods": periods, "discount_rate": 0.08, "measured": measured},
        "components": [
            {"name": "pump", "quantity": 2, "designs": [pump]},
            {"name": "fan", "designs": [fan]},
        ],
        "fleet_size": 3,
    }


def with_incidents(seed):
    families = list(FAMILIES.values())
    document = fleet(seed, [scaled(families[(3 * seed + k) % len(families)], 5) for k in range(3)])
    document["contract"]["incident"] = {"grace_time": 2.5, "limit": 5, "fine": 80}
    document["components"][1]["designs"][0]["outage_share"] = 0.4
    return document


@pytest.mark.parametrize("seed", range(12))
def test_totals_against_direct_sums(seed):
    document = fleet(seed) if seed < 8 else fleet(seed, (gamma_repair(1), 5.0, gamma_repair(2)))
    result, total = evaluate(document), all_totals(document).item()
    assert result.cost.total == close(total, rel=1e-9 if seed < 8 else 1e-4)
    assert result.cost.total == close(total, abs=result.error_bound, rel=1e-11)
    assert result.cost.acquisition == 3 * (2 * 200 + 50) + 900


@pytest.mark.parametrize("seed", range(8))
def test_simulation_agrees_under_all_the_terms(seed):
    request = {**with_incidents(seed), "seed": seed, "samples": 30_000}
    measures = run(MODEL.simulate, request).measures
    assert measures.total_cost.agrees
    assert measures.expected_excess.agrees
    assert measures.total_cost.standard_error < 0.01 * abs(measures.total_cost.analytic)


def test_grace_time_and_incident_fines_in_closed_form():
    """An exponential repair outlasts any time t with chance e^(-t / mean), and is then as new."""
    repair = {"type": "exponential", "mean": 6}
    part = {**design("d", 2, repair), "outage_share": 0.5}
    incident = {"grace_time": 3, "limit": 12, "fine": 100}
    periods = [{"downtime_threshold": 0, "penalty_rate": 10, "penalty_cap": 1e6}]
    document = {
        "contract": {"periods": periods, "incident": incident, "discount_rate": 0.1},
        "components": [{"name": "c", "designs": [part]}],
    }
    result, counted = evaluate(document), 2 * math.exp(-3 / 6)
    period = result.periods[0]
    assert (period.downtime_mean, period.downtime_sd**2) == close(
        (3 * counted, 18 * counted), rel=1e-9
    )
    assert period.penalty_probability == close(1 - math.exp(-counted), abs=1e-9)
    owed_at_end = 10 * 3 * counted + 100 * 2 * math.exp(-12 / 6)
    assert result.cost.penalty == close(math.exp(-0.1) * owed_at_end, rel=1e-7)


def test_a_repair_of_just_the_grace_time_or_the_limit_costs_nothing():
    incident = {"grace_time": 0.3, "limit": 0.3, "fine": 100}
    document = {
        "contract": {
            "periods": [{"downtime_threshold": 0, "tiers": [{"downtime": 0, "fine": 7}]}],
            "incident": incident,
        },
        "components": [{"name": "c", "designs": [design("d", 2, 0.1 + 0.2)]}],
    }
    assert evaluate(document).cost.total == 0
    assert run(MODEL.optimize, document).exact_total == 0
    assert run(MODEL.simulate, {**document, "samples": 100}).measures.total_cost.estimate == 0


@pytest.mark.parametrize("seed", range(4))
def test_the_approximations_settle_their_own_distributions(seed):
    """With known rates and a variance of mean^2 / 4, the fit is an Erlang law of four phases."""
    terms = random_terms(np.random.default_rng(seed), 20, 100)
    components = [{"name": "c", "designs": [design("d", 4, 5.0)]}]
    document = {"contract": {"periods": [terms]}, "components": components}
    density = stats.gamma(4, scale=5).pdf
    points = [terms["downtime_threshold"], *(tier["downtime"] for tier in terms.get("tiers", []))]
    wanted = integrate.quad(
        lambda x: owed(terms, x) * density(x), 0, 300, points=points, limit=200
    )[0]
    for method in ("partial_uncertainty", "full_uncertainty"):
        assert evaluate(document, method=method).cost.total == close(wanted, rel=1e-6)
    assert evaluate(document, method="zero_uncertainty").cost.total == close(
        owed(terms, 20), rel=1e-12
    )


@pytest.mark.parametrize("seed", range(4))
def test_every_method_sees_the_same_mean_and_the_full_fit_the_same_variance(seed):
    periods = {m: evaluate(with_incidents(seed), method=m).periods[-1] for m in METHODS}
    assert [p.downtime_mean for p in periods.values()] == close(
        [periods["exact"].downtime_mean] * 4, rel=1e-9
    )
    assert periods["full_uncertainty"].downtime_sd == close(periods["exact"].downtime_sd, rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
class TestProperties:
    def test_a_cap_never_raises_the_penalty(self, seed, method):
        document, penalties = fleet(seed), []
        for cap in (None, 1e9, 3000, 700, 100, 0):
            for period in document["contract"]["periods"]:
                period["penalty_cap"] = cap
            penalties.append(evaluate(document, method=method).cost.penalty)
        assert penalties[1] == close(penalties[0], rel=1e-9)
        assert (np.diff(penalties) <= 1e-9 * penalties[0]).all()
        assert penalties[-1] == 0

    def test_a_fleet_of_one_is_the_single_system(self, seed, method):
        document = first_designs(varied(seed, 4))
        averaged = {**document["contract"], "measured": "fleet_average"}
        single = evaluate(document, method=method)
        assert evaluate(document, method=method, contract=averaged, fleet_size=1) == single
        assert evaluate(document, method=method, fleet_size=7).cost.total == close(
            7 * single.cost.total, rel=1e-12
        )

    def test_a_tier_without_terms_changes_nothing(self, seed, method):
        document = fleet(seed)
        before = evaluate(document, method=method)
        for period in document["contract"]["periods"]:
            tiers = [*period.get("tiers", []), {"downtime": period["downtime_threshold"] + 0.5}]
            period["tiers"] = sorted(tiers, key=lambda tier: tier["downtime"])
        assert evaluate(document, method=method) == before

    def test_other_units_change_nothing(self, seed, method):
        """From years and hours to months and days, with each level as an availability."""
        document = with_incidents(seed) if seed % 2 else fleet(seed)
        before = evaluate(document, method=method)
        after = evaluate(in_months_and_days(document), method=method)
        allowed = (before.error_bound or 0) + (after.error_bound or 0)
        assert after.cost.total == close(before.cost.total, rel=1e-9, abs=allowed)
        assert after.periods[0].availability_mean == close(
            1 - before.periods[0].downtime_mean / 8760, rel=1e-12
        )


def in_months_and_days(document):
    document = copy.deepcopy(document)
    contract = document["contract"]
    contract |= {"units": {"time": "month", "repair_time": "day"}}
    contract["discount_rate"] /= 12
    for field in contract.get("incident", {}).keys() - {"fine"}:
        contract["incident"][field] /= 24
    levels = {
        "downtime_threshold": "availability_target",
        "bonus_threshold": "bonus_availability",
        "downtime": "availability",
    }
    for period in contract["periods"]:
        for terms in [period, *period.get("tiers", [])]:
            for field in levels.keys() & terms.keys():
                terms[levels[field]] = 1 - terms.pop(field) / (8760 * period["length"])
            for field in {"penalty_rate", "bonus_rate"} & terms.keys():
                terms[field] *= 24
        period["length"] *= 12
    for component in document["components"]:
        for mode in component["designs"][0].get("modes", component["designs"]):
            mode["failure_rate"] = scaled(mode["failure_rate"], 1 / 12)
            mode["repair_time"] = scaled(mode["repair_time"], 1 / 24)
    return document


def test_an_uncertain_rate_does_not_average_out_over_a_fleet():
    rate = {"type": "gamma", "mean": 2, "sd": 1}
    terms = {"availability_target": 0.99, "penalty_rate": 1, "penalty_cap": 30}
    document = {
        "contract": {"periods": [terms], "units": UNITS, "measured": "fleet_average"},
        "components": [{"name": "c", "designs": [design("d", rate, 40.0)]}],
        "fleet_size": 60,
    }
    result = evaluate(document)
    # The fleet's failures are negative binomial; 87.6 and 117.6 hours are 131.4 and 176.4 of them.
    period, failures = result.periods[0], stats.nbinom(4, 4 / 124)
    assert period.penalty_probability == close(failures.sf(131), abs=1e-9)
    assert period.cap_probability == close(failures.sf(176), abs=1e-9)
    assert period.availability_quantiles[2].value == close(
        1 - failures.ppf(0.9) * 40 / 60 / 8760, rel=1e-9
    )
    assert result.cost.penalty == close(60 * period.expected_penalty, rel=1e-12)
    assert (result.units.currency, result.warnings) == ("EUR", [])


def test_the_search_under_incidents_against_evaluating_every_selection():
    document = with_incidents(1)
    for component in document["components"]:
        component["designs"].append({**design("e", 0.4, 9.0, 300, 5), "development_cost": 100})
    totals = {
        (a, b): evaluate(document, selection={"pump": a, "fan": b}).cost.total
        for a in "de"
        for b in "de"
    }
    result = run(MODEL.optimize, document)
    assert result.optimal
    assert tuple(result.selection.values()) == min(totals, key=totals.get)


def test_the_best_upgrades_of_a_farm_are_those_of_enumeration():
    searched, enumerated = (
        run(MODEL.optimize, {**farm(12), "search": s}) for s in ("auto", "enumerate")
    )
    assert (searched.optimal, enumerated.optimal) == (True, True)
    assert searched.selection == enumerated.selection
    assert set(searched.selection.values()) == {"base", "upgrade"}


def test_rates_in_the_wrong_unit_get_a_warning():
    document = fleet(0)
    document["contract"]["units"] = UNITS
    assert evaluate(document).warnings == []
    for component in document["components"]:
        for mode in component["designs"][0].get("modes", component["designs"]):
            mode["failure_rate"] = scaled(mode["failure_rate"], 1 / 8760)
    for result in evaluate(document), run(MODEL.optimize, document).evaluation:
        assert ["failure rates are per year" in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize("name", FAMILIES)
def test_a_lifetime_given_as_a_failure_rate_gets_a_warning(name):
    document = fleet(0)
    document["components"][0]["designs"][0]["modes"][1]["failure_rate"] = FAMILIES[name]
    warned = [
        "/components/0/designs/0/modes/1/failure_rate" in w for w in evaluate(document).warnings
    ]
    assert warned == [True] * (name in ("weibull", "generalized_erlang", "loglogistic"))


@pytest.mark.parametrize(
    ("path", "value", "pointer"),
    [
        (("fleet_size",), 0, "/fleet_size"),
        (("fleet_size",), 10**6, "/components"),
        (("components", 0, "quantity"), 1.5, "/components/0/quantity"),
        (("components", 0, "designs", 0, "modes"), [], "/components/0/designs/0/modes"),
        (("components", 0, "designs", 0, "repair_time"), 1, "/components/0/designs/0/repair_time"),
        (
            ("components", 0, "designs", 0, "modes", 1, "name"),
            "wear",
            "/components/0/designs/0/modes/1/name",
        ),
        (
            ("components", 1, "designs", 0, "outage_share"),
            25,
            "/components/1/designs/0/outage_share",
        ),
        (
            ("components", 1, "designs", 0, "repair_time"),
            {"type": "loglogistic", "scale": 1, "shape": 2},
            "/components/1/designs/0/repair_time/shape",
        ),
    ],
)
def test_refusals_name_the_field(path, value, pointer):
    place = document = fleet(1)
    for step in path[:-1]:
        place = place[step]
    place[path[-1]] = value
    assert list(refusal(MODEL.evaluate, document)) == [pointer]
