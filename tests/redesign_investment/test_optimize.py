import copy

import numpy as np
import pytest
from scipy import stats

from reliplan.control import UNWATCHED, Canceled, Control
from reliplan.numerics.interpolation import PiecewiseCubic
from reliplan.redesign_investment import MODEL
from reliplan.redesign_investment.induction import BackwardPass
from reliplan.redesign_investment.problem import Effect, Problem
from reliplan.redesign_investment.rule import best_rule
from tests.redesign_investment.cases import (
    additive,
    dense_induction,
    drawn,
    fleet,
    multiplicative,
    period,
    request,
    table_4_1,
    thesis,
    with_mean,
)
from tests.support import close, run


def best(document, **more):
    return run(MODEL.optimize, {**document, **more})


def test_thesis_example():
    # Recomputed by a separate dense induction.
    result = best(thesis())
    assert result.expected_cost == close(34230.37374796052, rel=1e-4)
    assert result.one_shot.expected_cost == close(49995.45692796918, rel=1e-4)
    assert result.saving == close(1 - 34230.37374796052 / 49995.45692796918, rel=1e-3)
    assert result.policy[1].start_above == close(1.0067, abs=0.01)
    assert (result.level, result.converged) == (0, True)


def test_figure_4_1_a_better_redesign_starts_sooner_and_thresholds_rise_with_time():
    policies = [best(thesis(fraction)).policy for fraction in (0.1, 0.2, 0.3)]
    starts = np.array([[rule.start_above for rule in policy] for policy in policies])
    assert (np.diff(starts, axis=0) < 0).all()
    assert (np.diff(starts[:, 2:], axis=1) > 0).all()


def test_table_4_2_does_not_reproduce():
    # The thesis has a mean cost of 23,447 and a saving of 10.42%; ours were recomputed separately.
    results = [best(document) for document in table_4_1()]
    assert np.mean([r.no_redesign_cost for r in results]) == close(13_736, abs=1)
    assert np.mean([r.saving for r in results]) == close(0.307, abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_against_dense_induction(seed):
    document = drawn(seed)
    # The dense grid's own error does not shrink where bonuses cancel the costs.
    assert best(document).expected_cost == close(dense_induction(document)[0], rel=1e-4, abs=0.1)


@pytest.mark.parametrize("kind", ["additive", "multiplicative"])
@pytest.mark.parametrize(("shape", "months"), [(0.05, 12), (3, 12), (5000, 12), (40, 60)])
def test_refining_the_grids_does_not_move_the_answer(shape, months, kind):
    document = fleet(shape, kind, months)
    result, problem = best(document), Problem(MODEL.optimize.parse(document))
    gross = result.expected_cost + problem.full_bonus
    finer = BackwardPass(problem, 3 if months < 50 else 2, gross, UNWATCHED).policy()
    assert result.converged
    assert gross == close(finer.cost, abs=result.error_bound)
    assert result.error_bound < 1e-4 * result.expected_cost
    start = finer.rules[0].targets[0] / problem.belief.rate
    assert result.policy[0].start_above == close(start, rel=2e-3)


def test_one_period_of_repair_costs_has_a_closed_form():
    # a c + m e^(-p a), for repairs that cost m, is least where p m e^(-p a) = c.
    document = request([period(0, 0)], 6, 2, multiplicative(0.75, 200), repair_cost=100)
    result, p = best(document), np.log(4)
    level = np.log(p * 300 / 200) / p
    assert result.level == close(level, abs=1e-5)
    assert result.one_shot.level == close(level, abs=1e-5)
    assert result.expected_cost == close(200 * level + 200 / p, rel=1e-9)
    assert result.policy[0].start_above == close(2 / p, rel=1e-5)
    assert result.policy[0].full_above == close(8 / p, rel=1e-5)


def test_an_additive_redesign_that_cannot_repay_is_never_made():
    document = request([period(0, 0, repeat=5)], 6, 2, additive(1, 300), repair_cost=100)
    # It saves 100 in each period left; with three left that is a tie, which goes to waiting.
    assert [rule.start_above for rule in best(document).policy] == [0, 0, None, None, None]


@pytest.mark.parametrize("seed", range(4))
def test_thresholds_are_where_the_level_changes(seed):
    document = drawn(seed)
    rule = best(document).policy[0]
    start, full = rule.start_above, rule.full_above
    if start:
        assert best(with_mean(document, 0.99 * start)).level == 0
    assert best(with_mean(document, 1.01 * start + 1e-3)).level > 0
    assert best(with_mean(document, 0.99 * full)).level < 1
    assert best(with_mean(document, 1.01 * full)).level == 1


@pytest.mark.parametrize("seed", range(4))
def test_costs_rise_with_the_belief(seed):
    costs = [best(with_mean(drawn(seed), mean)).expected_cost for mean in np.linspace(0.1, 5, 8)]
    assert (np.diff(costs) > 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_additive_costs_are_convex_and_levels_monotone(seed):
    results = [best(with_mean(drawn(seed, "additive"), mean)) for mean in np.linspace(0.1, 4, 9)]
    costs = np.array([result.expected_cost for result in results])
    assert (np.diff(costs, 2) > -1e-5 * costs.max()).all()
    assert (np.diff([result.level for result in results]) >= 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_no_plan_beats_the_policy(seed):
    document, rng = drawn(seed), np.random.default_rng(seed)
    result, count = best(document), len(document["contract"]["periods"])
    once = run(MODEL.evaluate, {**document, "plan": [result.one_shot.level] + [0] * (count - 1)})
    assert once.expected_cost == close(result.one_shot.expected_cost, rel=1e-9)
    for plan in rng.random((5, count)).tolist():
        assert run(MODEL.evaluate, {**document, "plan": plan}).expected_cost > result.expected_cost


def test_conjecture_4_1_fails():
    # The cost is not convex in ln(shape). With a free period and then a linear cost, it is a sum
    # over the first period's failures of the last period's closed form.
    p, failures, levels = np.log(10), np.arange(400), np.linspace(0, 1, 401)

    def direct(shape):
        first = shape * np.exp(-p * levels)[:, None]
        later = 500 * (first + failures)
        last = np.clip(np.log(p * later / 1000) / p, 0, 1)
        costs = stats.nbinom.pmf(failures, first, 0.5) * (1000 * last + later * np.exp(-p * last))
        return (1000 * levels + costs.sum(axis=1)).min()

    contract, shapes = [period(0, 0), period(0, 100)], [10, 20, 40]
    costs = [best(request(contract, s, 1, multiplicative(0.9, 1000))).expected_cost for s in shapes]
    assert costs == close([direct(shape) for shape in shapes], rel=1e-5)
    assert costs[1] > (costs[0] + costs[2]) / 2 + 0.5


def test_a_rule_with_two_targets_takes_the_better():
    # A made-up cost to go with two valleys along the level, against a fine list of levels.
    nodes = np.append(0, np.geomspace(1e-3, 1e4, 2000))
    logs = np.log1p(nodes)
    curve = PiecewiseCubic(nodes, logs + 0.15 * np.sin(4 * logs) + 1e-3 * nodes)
    rule = best_rule(Effect(True, 2.0), 2.0, curve, 1.0, 1e-8)
    shapes, levels = np.geomspace(0.1, 5000, 300), np.linspace(0, 1, 4001)[:, None]
    listed = (2 * levels + curve(shapes * np.exp(-2 * levels))).min(axis=0)
    assert len(rule.targets) > 1
    assert rule.cost(shapes) == close(listed, abs=1e-6)
    ranges = rule.ranges()
    (start, _), (full, last) = ranges[1], ranges[-1]
    assert (ranges[0][1], last) == ("none", "full")
    assert (rule.levels(shapes[shapes < start]) == 0).all()
    assert (rule.levels(shapes[shapes > full]) == 1).all()


@pytest.mark.parametrize("seed", range(2))
def test_units_do_not_matter(seed):
    document = drawn(seed)
    other, days, minutes, cents = copy.deepcopy(document), 365, 60, 100
    for terms in other["contract"]["periods"]:
        terms["length"] *= days
        terms["downtime_threshold"] *= minutes
        terms["penalty_rate"] *= cents / minutes
        terms["bonus_rate"] *= cents / minutes
    other["contract"]["discount_rate"] /= days
    other["prior"]["rate"] *= days
    other["repair_time"] *= minutes
    other["repair_cost"] *= cents
    other["redesign"]["cost"] *= cents
    if "reduction" in other["redesign"]:
        other["redesign"]["reduction"] /= days
    ours, theirs = best(document), best(other)
    assert theirs.expected_cost == close(cents * ours.expected_cost, rel=1e-8)
    assert days * theirs.policy[0].full_above == close(ours.policy[0].full_above, rel=1e-6)


def test_a_history_is_a_new_start_with_the_posterior():
    redesign = multiplicative(0.3, 8000)
    document = request([period(20, repeat=10)], 1, 1, redesign, 0.07, repair_cost=100)
    result = best(document, history=[{"level": 0, "failures": 3}, {"level": 0.5, "failures": 1}])
    fresh = request([period(20, repeat=8)], 4 * 0.7**0.5 + 1, 3, redesign, 0.07, repair_cost=100)
    assert result.expected_cost == close(best(fresh).expected_cost, rel=1e-9)
    assert [rule.period for rule in result.policy] == list(range(3, 11))


def test_without_time_the_coarsest_grid_answers_and_says_so():
    result = best(thesis(), time_limit=1e-6)
    assert (result.converged, result.error_bound) == (False, None)
    assert "time limit" in result.warnings[0]
    assert result.expected_cost == close(34230.37, rel=1e-3)


def test_a_vanishing_cost_shows_no_saving():
    document = request([period(13_900, 100, repeat=10)], 3240, 4.87, additive(40, 1.2e6))
    result = best(document)
    assert 0 < result.expected_cost == result.no_redesign_cost < 1e-90
    assert result.saving == 0


def test_it_can_be_canceled():
    class Impatient(Control):
        def check(self):
            raise Canceled

    with pytest.raises(Canceled):
        MODEL.optimize.run(MODEL.optimize.parse(thesis()), Impatient())
