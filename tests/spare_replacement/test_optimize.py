import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from reliplan.control import UNWATCHED, Canceled, Control
from reliplan.spare_replacement import MODEL
from reliplan.spare_replacement.equivalent_age import UnitAndSpare
from reliplan.spare_replacement.renewal_reward import Cycles, Storage
from tests.spare_replacement.reference import FineGrid, nested_quad
from tests.spare_replacement.systems import (
    gearbox,
    in_units,
    on_failure,
    preventive,
    random_system,
    system,
    uniform,
    weibull,
)
from tests.support import close, refusal, run


def optimize(document):
    return run(MODEL.optimize, document)


# Luo et al., Table 2, by shelf scale: cycle, cost rate, cycle length, holding time, and the
# probabilities of salvage, failure switching and survival. Last, the downtime that it misprints.
TABLE_2 = {
    3: (1.1867, 146.5541, 1.1864, 1.0748, 0.6939, 0.1722, 0.9646, 0.0239),
    4: (1.1848, 144.8741, 1.1847, 1.0962, 0.7441, 0.1784, 0.9756, 0.0164),
    5: (1.1863, 143.9872, 1.1862, 1.1082, 0.7672, 0.1823, 0.9813, 0.0126),
    6: (1.1882, 143.4573, 1.1881, 1.1156, 0.7796, 0.1849, 0.9847, 0.0104),
}


@pytest.mark.parametrize("shelf_scale", TABLE_2)
def test_table_2(shelf_scale):
    result = optimize(gearbox(shelf_scale))
    policy, found = result.failure_switching.policy, result.failure_switching.evaluation
    *printed, downtime = TABLE_2[shelf_scale]
    assert [
        policy.cycle,
        found.cost_rate,
        found.cycle_length,
        found.holding_time,
        found.salvage_probability,
        found.failure_switch_probability,
        found.survival_probability,
    ] == close(printed, abs=1.5e-4)
    reference = FineGrid(gearbox(shelf_scale)).evaluate(policy.model_dump())
    assert found.downtime == close(reference["downtime"], rel=1e-6)
    assert found.downtime < downtime / 3
    assert (result.best, result.converged, result.warnings) == ("failure_switching", True, [])


def test_the_gearboxs_preventive_optimum_lies_on_the_boundary():
    found = optimize(gearbox()).preventive_switching
    best = minimize_scalar(lambda s: nested_quad(gearbox(), s + 0.5, s), bounds=(1, 4))
    assert found.evaluation.cost_rate == close(best.fun, rel=1e-9)
    assert found.policy.switch_time == close(best.x, rel=1e-4)
    assert 0 <= found.policy.cycle - 0.5 - found.policy.switch_time < 1e-15
    for point in found.curve[5::10]:
        expected = nested_quad(gearbox(), point.cycle, point.switch_time)
        assert point.cost_rate == close(expected, rel=1e-7)


def dense_scan(document):
    """The least cost rates of the two strategies on a grid that the search knows nothing of."""
    request = MODEL.optimize.parse(document)
    pair, lead_time = UnitAndSpare(request, UNWATCHED), request.lead_time
    times = np.sort([*np.geomspace(1e-4, 300, 80), *np.linspace(0.011, 5, 200)])
    cycles = Cycles(Storage(pair, pair.end, True), pair, lead_time, times, times + lead_time)
    rows, columns = np.tril_indices(len(times))
    strategies = cycles.failure_switching(), cycles.preventive_switching(rows, times[columns])
    return [expected.cost_rate(request.costs).min() for expected in strategies]


@pytest.mark.parametrize("seed", range(100, 106))
def test_no_policy_of_a_dense_scan_is_cheaper(seed):
    document = random_system(np.random.default_rng(seed))
    result, reference = optimize(document), FineGrid(document, panels=2000)
    strategies = result.failure_switching, result.preventive_switching
    for found, scanned in zip(strategies, dense_scan(document), strict=True):
        rate, policy = found.evaluation.cost_rate, found.policy.model_dump()
        assert rate <= scanned * (1 + 1e-8)
        assert rate <= min(found.no_order_cost_rate, *(p.cost_rate for p in found.curve)) * (
            1 + 1e-8
        )
        assert rate == close(reference.evaluate(policy)["cost_rate"], rel=1e-6)
        assert run(MODEL.evaluate, document | {"policy": policy}) == found.evaluation
    assert result.converged


@pytest.mark.parametrize(("seed", "factor"), [(3, 3.15576e9), (4, 1e-9), (5, 8760), (6, 0.01)])
def test_units_do_not_matter(seed, factor):
    document = random_system(np.random.default_rng(seed))
    result, changed = optimize(document), optimize(in_units(document, factor))
    assert changed.best == result.best
    for strategy in ("failure_switching", "preventive_switching"):
        one, other = getattr(result, strategy), getattr(changed, strategy)
        assert other.evaluation.cost_rate * factor == close(one.evaluation.cost_rate, rel=1e-8)
        assert (other.policy.cycle or 0) / factor == close(one.policy.cycle or 0, rel=1e-3)


def test_without_wear_or_downtime_it_is_best_to_do_nothing():
    result = optimize(system(weibull(1, 0.5), lead_time=0, holding_rate=0, salvage=0))
    failure, switching = result.failure_switching, result.preventive_switching
    assert failure.policy.cycle is switching.policy.cycle is switching.policy.switch_time is None
    assert not failure.regular_order_pays
    # Two failures in two mean lives of 2.
    assert failure.no_order_cost_rate == close(125, rel=1e-9)
    assert switching.evaluation == failure.evaluation
    assert result.best == "failure_switching"


def test_dear_downtime_keeps_an_order_under_way_at_all_times():
    found = optimize(system(weibull(1, 2), lead_time=1, downtime_rate=1e6)).failure_switching
    assert found.policy.cycle == found.curve[0].cycle == 1


def test_a_finite_switch_time_with_no_regular_order():
    # Downtime is free, so the long wait for an emergency order is the cheapest time there is.
    document = system(weibull(1, 6), lead_time=20, downtime_rate=0, holding_rate=0)
    document["costs"] |= {"preventive": 230, "salvage": 0}
    found, reference = optimize(document).preventive_switching, FineGrid(document)
    best = minimize_scalar(
        lambda s: reference.evaluate(preventive(None, s)["policy"])["cost_rate"], bounds=(0.2, 1)
    )
    assert found.policy.cycle is None
    assert found.policy.switch_time == close(best.x, rel=1e-3)
    assert found.evaluation.cost_rate == close(best.fun, rel=1e-8)


def test_optima_on_kinks():
    # Failures are ruinous, so each unit is used for exactly its least life of 1.
    document = system(uniform(1, 2), lead_time=0.25, failure=1e6)
    result = optimize(document)
    failure, switching = result.failure_switching, result.preventive_switching
    assert failure.policy.cycle == close(1, rel=1e-9)
    assert failure.evaluation.cost_rate == close(150 + 10 - 50, rel=1e-9)
    assert (switching.policy.switch_time, switching.policy.cycle) == close((1, 2), rel=1e-9)
    assert switching.evaluation.cost_rate == close((300 + 10) / 2, rel=1e-9)


def test_preventive_switching_wins_when_a_left_over_spare_is_worth_nothing():
    # As above, without salvage: the same replacements per unit of time, and half the holding.
    assert optimize(system(uniform(1, 2), failure=1e6, salvage=0)).best == "preventive_switching"


def test_a_spare_that_is_lost_before_any_useful_switch_makes_a_tie():
    result = optimize(system(weibull(2, 4), uniform(0, 0.05), failure=2000, holding_rate=0))
    rate = result.failure_switching.evaluation.cost_rate
    assert result.preventive_switching.evaluation.cost_rate == close(rate, rel=1e-9)
    assert result.failure_switching.regular_order_pays
    assert result.best == "failure_switching"


def test_a_spare_too_dear_to_keep_is_installed_at_once():
    result = optimize(system(weibull(2, 3), holding_rate=1e5))
    assert result.best == "preventive_switching"
    assert 0 < result.preventive_switching.policy.switch_time < 1e-9
    assert "at once" in result.warnings[0]


def test_free_replacements_without_a_lead_time_have_no_best_cycle():
    result = optimize(system(weibull(2, 3), lead_time=0, preventive=0, salvage=0))
    assert result.failure_switching.evaluation.cost_rate == close(10, rel=1e-6)
    assert not result.converged
    assert "keeps falling" in result.warnings[0]


def test_a_cost_without_a_lower_bound_is_refused():
    document = system(weibull(2, 3), lead_time=0, salvage=151)
    assert list(refusal(MODEL.optimize, document)) == ["/costs/salvage"]
    assert math.isfinite(run(MODEL.evaluate, document | on_failure(1)).cost_rate)


def test_the_time_limit_leaves_the_best_of_the_scan():
    result = optimize(gearbox() | {"time_limit": 1e-6})
    assert not result.converged
    assert "time limit" in result.warnings[0]
    assert result.failure_switching.evaluation.cost_rate == close(146.5541, rel=1e-2)


def test_a_search_can_be_canceled():
    class Impatient(Control):
        checks = 0

        def check(self):
            self.checks += 1
            if self.checks > 20:
                raise Canceled

    with pytest.raises(Canceled):
        MODEL.optimize.run(MODEL.optimize.parse(gearbox()), Impatient())
