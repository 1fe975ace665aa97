"""The contract's terms, against `tests.contracts.owed` and sums over listed downtimes."""

import numpy as np
import pytest
from pydantic import ValidationError

from reliplan.contract import AtThreshold, Contract, plausibility_warnings
from reliplan.errors import InputError
from reliplan.simulation.settlement import settle
from tests.contracts import owed, random_terms
from tests.support import close

UNITS = {"time": "year", "repair_time": "hour"}


def scheduled(terms, **contract):
    return Contract.model_validate({"periods": [terms], **contract}).schedule()[0]


def against(points, downtimes, chances, error=0.0):
    return {
        point: AtThreshold(
            np.maximum(downtimes - point, 0) @ chances,
            np.maximum(point - downtimes, 0) @ chances,
            (downtimes > point) @ chances,
            error,
        )
        for point in points
    }


@pytest.mark.parametrize("seed", range(60))
def test_every_form_of_the_settlement_agrees_with_the_wording(seed):
    rng = np.random.default_rng(seed)
    terms = random_terms(rng, 20, 100)
    period, downtimes = scheduled(terms), np.arange(0, 150, 0.5)
    settlement, wanted = period.settlement, np.array([owed(terms, x) for x in downtimes])
    assert settlement(downtimes) == close(wanted, abs=1e-9)
    assert settle(period, downtimes)[0] == close(wanted, abs=1e-9)
    expanded = settlement.at_zero + settlement.slope * downtimes
    expanded += sum(k * np.maximum(downtimes - c, 0) for c, k in settlement.kinks.items())
    expanded += sum(j * (downtimes > c) for c, j in settlement.jumps.items())
    assert expanded == close(wanted, abs=1e-9)
    assert settlement.last_slope == close(owed(terms, 1e5 + 1) - owed(terms, 1e5), abs=1e-6)
    chances = rng.dirichlet(np.ones(len(downtimes)) / 10)
    expected = settlement.expected(against(settlement.corners, downtimes, chances))
    assert expected.penalty == close(np.maximum(wanted, 0) @ chances, abs=1e-9)
    assert expected.bonus == close(np.maximum(-wanted, 0) @ chances, abs=1e-9)


def test_a_rate_that_reaches_its_cap_at_once_is_a_step():
    steep = {"penalty_rate": 1e30, "penalty_cap": 70, "bonus_rate": 1e30, "bonus_cap": 5}
    settlement = scheduled({"downtime_threshold": 10, **steep}).settlement
    downtimes, chances = np.array([3.0, 10.0, 12.0]), np.array([0.2, 0.3, 0.5])
    assert settlement(downtimes) == close([-5, 0, 70], abs=1e-9)
    expected = settlement.expected(against(settlement.corners, downtimes, chances))
    assert (expected.penalty, expected.bonus) == close((35, 1), rel=1e-6)
    assert expected.cap_probability == 0.5


def test_a_cap_far_below_the_downtime_keeps_its_digits():
    terms = {"downtime_threshold": 0.1, "penalty_rate": 1, "penalty_cap": 0.2}
    settlement = scheduled(terms).settlement
    at = against(settlement.corners, np.array([0.2, 1e15]), np.array([0.5, 0.5]))
    assert settlement.expected(at).penalty == close(0.15, rel=1e-12)


def test_a_tier_without_terms_adds_no_corner():
    terms = {"downtime_threshold": 10, "penalty_rate": 3, "penalty_cap": 60}
    idle = scheduled({**terms, "tiers": [{"downtime": 10}, {"downtime": 17}]}).settlement
    assert idle.corners == scheduled(terms).settlement.corners == [10, 30]


def test_availabilities_become_downtimes():
    tiers = [{"availability": 0.995, "fine": 1}, {"availability": 0.98, "fine": 2}]
    terms = {"availability_target": 0.995, "tiers": tiers, "bonus_availability": 0.999}
    period = scheduled({**terms, "covered_time": 2600})
    assert (period.threshold, period.bonus_threshold) == (13, 2.6)
    assert [tier.downtime for tier in period.tiers] == [13, 52]
    in_days = scheduled({**terms, "length": 3}, units={"time": "month", "repair_time": "day"})
    assert in_days.threshold == close(0.005 * 3 * 730 / 24, rel=1e-15)


PLAIN = {"downtime_threshold": 10, "penalty_rate": 5}


@pytest.mark.parametrize(
    ("terms", "pointer"),
    [
        ({"penalty_rate": 5}, "downtime_threshold"),
        ({"downtime_threshold": 10}, "penalty_rate"),
        ({"downtime_threshold": 10, "penalty_cap": 1, "tiers": [{"downtime": 12}]}, "penalty_rate"),
        ({**PLAIN, "availability_target": 0.9}, "availability_target"),
        ({"availability_target": 97, "penalty_rate": 5}, "availability_target"),
        ({"availability_target": 0.97, "penalty_rate": 5}, "covered_time"),
        ({**PLAIN, "tiers": [{"availability": 0.9}]}, "covered_time"),
        ({**PLAIN, "tiers": [{"fine": 1}]}, "tiers/0/downtime"),
        ({**PLAIN, "tiers": [{"downtime": 9}]}, "tiers/0/downtime"),
        ({**PLAIN, "tiers": [{"downtime": 30}, {"downtime": 20}]}, "tiers/1/downtime"),
        ({**PLAIN, "covered_time": 100, "tiers": [{"availability": 0.95}]}, "tiers/0/availability"),
        ({**PLAIN, "bonus_rate": 6}, "bonus_rate"),
        ({**PLAIN, "bonus_threshold": 11}, "bonus_threshold"),
        ({**PLAIN, "covered_time": 100, "bonus_availability": 0.8}, "bonus_availability"),
        ({**PLAIN, "bonus_threshold": 1, "bonus_availability": 0.8}, "bonus_availability"),
    ],
)
def test_terms_without_a_meaning_are_refused(terms, pointer):
    document = {"periods": [PLAIN, terms]}
    with pytest.raises(ValidationError) as caught:
        Contract.model_validate(document)
    faults = InputError.from_validation(caught.value, document).faults
    assert [fault.pointer for fault in faults] == [f"/periods/1/{pointer}"]


def test_an_incident_fine_needs_its_limit():
    with pytest.raises(ValidationError, match="needs a limit"):
        scheduled(PLAIN, incident={"fine": 100})


@pytest.mark.parametrize(
    ("terms", "mean", "words"),
    [
        ({}, 12, []),
        ({}, 0, []),
        ({}, 9000, ["more than the 8,760 hours"]),
        ({}, 12 / 8760, ["far below the threshold"]),
        ({}, 2000, ["far above the threshold"]),
        ({"covered_time": 8784}, 12, []),
        ({"covered_time": 2600, "length": 1 / 12}, 12, ["covered_time is 2,600 hours"]),
        ({"downtime_threshold": 1e4}, 500, ["threshold of 10,000 hours is more than"]),
    ],
)
def test_implausible_inputs_get_one_warning_each(terms, mean, words):
    contract = Contract.model_validate(
        {"periods": [{**PLAIN, **terms, "repeat": 3}], "units": UNITS}
    )
    warnings = plausibility_warnings(contract.units, contract.schedule(), [mean] * 3)
    assert len(warnings) == len(words)
    assert all(word in warning for word, warning in zip(words, warnings, strict=True))
    assert plausibility_warnings(None, contract.schedule(), [mean] * 3) == []


def test_what_remains_of_a_contract_is_valued_now():
    months = Contract.model_validate(
        {"periods": [{**PLAIN, "length": 1 / 12, "repeat": 24}], "units": UNITS, "discount_rate": 1}
    )
    first, second, *_ = months.remaining(1.1)
    assert (first.number, first.covered_time) == (14, close(730, rel=1e-12))
    assert (first.length, second.length) == close((14 / 12 - 1.1, 1 / 12), rel=1e-12)
    assert second.end_discount == close(np.exp(1.1 - 15 / 12), rel=1e-12)
    assert [months.remaining(k / 12) for k in range(25)] == [months.schedule(k) for k in range(25)]
