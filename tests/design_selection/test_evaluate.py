import copy
import itertools

import numpy as np
import pytest

from reliplan.design_selection import MODEL
from tests.design_selection.catalogues import design, first_designs, thesis_bed, varied
from tests.design_selection.published import TABLE_2_3, TABLE_3
from tests.support import close, refusal, run, scaled

METHODS = ["zero_uncertainty", "partial_uncertainty", "full_uncertainty", "exact"]


def evaluate(document, **changes):
    return run(MODEL.evaluate, {**document, **changes})


def test_thesis_table_2_3_without_simulation():
    factors = (1, 1.05, 1.1, 1.15, 1.2, 1.25, 1.3)
    gaps = {key: [] for key in TABLE_2_3}
    for count, cv, factor in itertools.product(
        (5, 25, 50, 75, 100), (0.2, 0.5, 0.8, 1.1, 1.4), factors
    ):
        periods = [evaluate(thesis_bed(count, cv, factor), method=m).periods[0] for m in METHODS]
        shares = np.array([100 * p.expected_excess / p.downtime_threshold for p in periods])
        for key in (("components", count), ("cv", cv), ("factor", factor), ("all", None)):
            gaps[key].append(abs(shares[:3] - shares[3]))
    for key, published in TABLE_2_3.items():
        found = np.column_stack([np.mean(gaps[key], axis=0), np.max(gaps[key], axis=0)]).ravel()
        # The table's own figures come from a simulation.
        assert found == close(published, abs=0.025), key


@pytest.mark.parametrize("cv", TABLE_3)
def test_paper_table_3(cv):
    document, rates = thesis_bed(5, cv, 1), 1 / np.array([2, 4, 6, 8, 10])
    for component, rate in zip(document["components"], rates, strict=True):
        component["designs"][0]["failure_rate"].update(mean=rate, sd=cv * rate)
    for factor, published in zip((1, 1.1, 1.2, 1.3), TABLE_3[cv], strict=True):
        threshold = factor * 10 * rates @ [1, 3, 5, 1, 3]
        document["contract"]["periods"][0]["downtime_threshold"] = threshold
        excess = evaluate(document, method="full_uncertainty").periods[0].expected_excess
        assert 100 * excess / threshold == close(published, abs=0.006)


def test_thesis_table_2_5_does_not_reproduce():
    """It prints mean gaps of 13.55, 3.73 and 0.86; these were recomputed by separate quadrature."""
    gaps = []
    for instance in itertools.product((5, 25, 50), (0.2, 0.8, 1.4), (1, 1.1, 1.2, 1.3)):
        document = thesis_bed(*instance)
        for component in document["components"]:
            option = component["designs"][0]
            option["repair_time"] = {"type": "exponential", "mean": option["repair_time"]}
        periods = [evaluate(document, method=method).periods[0] for method in METHODS]
        shares = np.array([100 * p.expected_excess / p.downtime_threshold for p in periods])
        gaps.append(abs(shares[:3] - shares[3]))
    assert np.mean(gaps, axis=0) == close([12.87, 2.71, 0.30], abs=0.006)


def test_gamma_rates_match_the_aggregate_library():
    period = evaluate(thesis_bed(5, 0.8, 1, "gamma")).periods[0]
    assert period.downtime_threshold == close(13.4, rel=1e-12)
    assert period.expected_excess == close(3.52483408737, rel=1e-9)


def test_bonus_and_discounting_by_hand():
    """One failure a year of one hour each, against a threshold of one hour: both sides are 1/e."""
    terms = {"downtime_threshold": 1, "penalty_rate": 100, "bonus_rate": 40, "repeat": 2}
    result = evaluate(
        {
            "contract": {"periods": [terms], "discount_rate": 0.1},
            "components": [{"name": "pump", "designs": [design("only", 1, 1, 500, 30)]}],
        }
    )
    ends = np.exp(-0.1) + np.exp(-0.2)
    repair = 30 * (1 - np.exp(-0.2)) / 0.1
    assert result.cost.penalty == close(100 / np.e * ends, rel=1e-12)
    assert result.cost.bonus == close(40 / np.e * ends, rel=1e-12)
    assert result.cost.total == close(500 + repair + 60 / np.e * ends, abs=result.error_bound)
    assert [period.period for period in result.periods] == [1, 2]
    assert result.periods[1].penalty_probability == close(1 - 2 / np.e, rel=1e-12)


def test_shares_by_hand():
    uncertain = {"type": "gamma", "mean": 1, "sd": 2}
    result = evaluate(
        {
            "contract": {"periods": [{"downtime_threshold": 5, "penalty_rate": 1}]},
            "components": [
                {"name": "a", "designs": [design("d", uncertain, 1)]},
                {"name": "b", "designs": [design("d", 1, 3)]},
            ],
        }
    )
    assert [c.downtime_mean_share for c in result.components] == [1 / 4, 3 / 4]
    assert [c.downtime_variance_share for c in result.components] == [5 / 14, 9 / 14]


def in_other_units(document, years, hours):
    changed = copy.deepcopy(document)
    changed["contract"]["discount_rate"] /= years
    for period in changed["contract"]["periods"]:
        period["length"] *= years
        period["downtime_threshold"] *= hours
        period["penalty_rate"] /= hours
        period["bonus_rate"] /= hours
    for component in changed["components"]:
        for option in component["designs"]:
            option["failure_rate"] = scaled(option["failure_rate"], 1 / years)
            option["repair_time"] = scaled(option["repair_time"], hours)
    return changed


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", METHODS)
def test_units_and_order_do_not_matter(seed, method):
    document = first_designs(varied(seed, 5, random_repairs=seed % 2))
    changed = in_other_units(document, 3.15e7, 1 / 8760)
    changed["components"].reverse()
    before, after = evaluate(document, method=method), evaluate(changed, method=method)
    assert after.cost.total == close(before.cost.total, rel=1e-7)
    for old, new in zip(before.periods, after.periods, strict=True):
        assert new.penalty_probability == close(old.penalty_probability, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_the_excess_falls_as_the_threshold_rises_and_the_curve_agrees(method):
    periods = [
        evaluate(thesis_bed(5, 0.8, factor), method=method, curves=True).periods[0]
        for factor in (0.2, 0.6, 0.9, 1.4)
    ]
    assert (np.diff([period.expected_excess for period in periods]) < 0).all()
    for point in periods[0].downtime_curve[5::20]:
        again = evaluate(thesis_bed(5, 0.8, point.downtime / 13.4), method=method).periods[0]
        assert point.probability == close(1 - again.penalty_probability, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_system_that_never_fails_earns_the_whole_bonus(method):
    document = {
        "contract": {"periods": [{"downtime_threshold": 5, "penalty_rate": 9, "bonus_rate": 2}]},
        "components": [{"name": "a", "designs": [design("d", 0, 4, 100, 50)]}],
    }
    assert evaluate(document, method=method, curves=True).cost.total == 90


def test_faults_across_fields_point_at_their_place():
    document = MODEL.example("evaluate")
    document["selection"] = {"pump": "gold", "a/b": "x", "drive": "belt"}
    document["components"][1]["designs"][1]["name"] = "belt"
    assert refusal(MODEL.evaluate, document).keys() == {
        "/selection/pump",
        "/selection/a~1b",
        "/selection/controller",
        "/components/1/designs/1/name",
    }


@pytest.mark.parametrize(
    ("rate", "place"),
    [
        (-1, ""),
        ("3", ""),
        (True, ""),
        (float("nan"), ""),
        (1e300, ""),
        (1e-300, ""),
        ({"mean": 1}, "/type"),
        ({"type": "beta"}, "/type"),
        ({"type": "gamma", "mean": 1}, "/sd"),
        ({"type": "gamma", "mean": 1, "sd": 1, "shape": 2}, "/shape"),
        ({"type": "uniform", "low": 2, "high": 1}, "/high"),
        ({"type": "discrete", "values": [1, -2], "probabilities": [0.5, 0.5]}, "/values/1"),
        ({"type": "discrete", "values": [1, 2], "probabilities": [0.5, 0.6]}, "/probabilities"),
    ],
)
def test_a_bad_distribution_gives_one_fault_at_its_place(rate, place):
    document = MODEL.example("evaluate")
    document["components"][2]["designs"][0]["failure_rate"] = rate
    assert list(refusal(MODEL.evaluate, document)) == [
        f"/components/2/designs/0/failure_rate{place}"
    ]


def test_contract_faults_and_limits():
    document = MODEL.example("evaluate")
    period = document["contract"]["periods"][0]
    period["bonus_rate"] = 801
    assert list(refusal(MODEL.evaluate, document)) == ["/contract/periods/0/bonus_rate"]
    period["bonus_rate"], period["length"], document["contract"]["discount_rate"] = 0, 1e9, 0
    assert "1,000,000" in refusal(MODEL.evaluate, document)["/components"]
