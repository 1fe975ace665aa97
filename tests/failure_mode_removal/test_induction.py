import copy

import numpy as np
import pytest
from scipy import stats

from reliplan.control import UNWATCHED, Canceled, Control, TimeLimit
from reliplan.failure_mode_removal import MODEL
from reliplan.failure_mode_removal.decomposition.search import decomposition_seconds
from reliplan.failure_mode_removal.induction.axes import Axis
from reliplan.failure_mode_removal.induction.grids import StateGrids
from reliplan.failure_mode_removal.problem import Problem
from reliplan.failure_mode_removal.thresholds import sure_thresholds
from tests.failure_mode_removal.cases import (
    brute_force,
    drawn,
    four_modes,
    period,
    request,
    thesis,
    vague,
    with_means,
)
from tests.support import close, run


def best(document, **more):
    return run(MODEL.optimize, {**document, **more})


@pytest.mark.parametrize(
    ("document", "cost"),
    # Recomputed by a separate induction on the full grid.
    [(thesis(0), 530.3681554129273), (thesis(100), 1146.429188001226), (four_modes(), 2111.66864)],
)
def test_known_costs(document, cost):
    result = best(document)
    assert result.expected_cost == close(cost, rel=1e-6)
    assert (result.remove, result.optimal, result.method) == ([], True, "lattice")
    assert result.lower_bound <= cost


@pytest.mark.parametrize("seed", range(9))
def test_against_brute_force(seed):
    document = drawn(seed, 1 + seed % 3, failures=0.5)
    result, (cost, remove) = best(document), brute_force(document)
    assert result.expected_cost == close(cost, abs=result.error_bound)
    assert result.remove == remove


def grids_of(document):
    problem = Problem(MODEL.optimize.parse(document))
    return problem, StateGrids(problem, sure_thresholds(problem, TimeLimit(3600, UNWATCHED)))


def test_a_thinned_grid_against_the_full_one():
    document = drawn(0, 2, periods=4, failures=8)
    problem, grids = grids_of(document)
    thinned = grids.solve(34, UNWATCHED)
    assert not thinned.complete
    assert thinned.cost - problem.full_bonus == close(brute_force(document, 260)[0], rel=1e-4)


def test_a_step_to_uneven_counts_keeps_the_moments_of_the_failures():
    now, later = Axis(0.4, np.array([0.0, 3, 10])), Axis(0.4, np.arange(12.0) ** 2)
    matrix = now.transition(later, 0.5, 30)[1:, 1:]
    for power in range(4):
        laws = [stats.nbinom(0.4 + count, 1 / 1.5, loc=count) for count in now.counts]
        expected = [law.moment(power) for law in laws]
        assert (matrix @ later.counts**power).tolist() == close(expected, rel=1e-8)


def test_few_counts_serve_vague_beliefs_over_many_periods():
    _, grids = grids_of(vague([0.05, 1.0], [0.9, 1.2], periods=30, failures=200))
    thin, dense = (grids.solve(most, UNWATCHED).cost for most in (34, 136))
    assert thin == close(dense, rel=5e-5)


def test_interpolation_in_unlikely_states_does_not_stop_convergence():
    document = vague([0.05, 0.05, 0.06, 0.1], [0.7, 1, 0.6, 1.3], periods=40, failures=100)
    policy = list(grids_of(document)[1].policies(UNWATCHED))[-1]
    # The cost on a denser grid, of 48 counts an axis.
    assert abs(policy.cost - 318_199.57) <= policy.error <= 1e-4 * policy.cost


def test_a_cost_that_the_bonus_nearly_cancels_is_refined_further():
    document = drawn(1, 2, periods=4, failures=30)
    problem, grids = grids_of(document)
    grids.resolutions = [12, 17, 24, 34, 48, 68, 96]
    usual = list(grids.policies(UNWATCHED))
    problem.full_bonus = 0.97 * usual[-1].cost
    further = list(grids.policies(UNWATCHED))
    assert len(further) > len(usual)
    assert further[-1].error is not None


def test_the_estimate_counts_the_search_that_follows_unconfirmed_grids():
    document = vague([0.1, 7, 0.3, 0.5, 1], [1] * 5, periods=10, failures=300)
    parsed = MODEL.optimize.parse(document)
    assert MODEL.optimize.seconds(parsed) > decomposition_seconds(Problem(parsed))


def test_four_modes_with_hundreds_of_failures_are_solved():
    document = drawn(11, 4, periods=5, failures=100)
    result = best(document)
    assert (result.converged, result.optimal, result.method) == (True, False, "thinned_lattice")
    measure = run(MODEL.simulate, {**document, "seed": 1, "samples": 50_000}).measures.total_cost
    assert measure.estimate == close(result.expected_cost, abs=4 * measure.standard_error)


def test_modes_too_dear_to_remove_cost_what_the_closed_form_says():
    document = request([period(400, 100, repeat=8)], 0.01, [(0.05, 1e30), (0.3, 1e30)])
    result = best(document)
    assert result.expected_cost == close(run(MODEL.evaluate, document).expected_cost, rel=1e-4)
    assert result.converged


def test_a_long_list_is_exact_when_nearly_all_of_it_must_go():
    document = thesis(100)
    cheap = [{"name": f"x{n}", "prior_shape": 3, "removal_cost": 10} for n in range(40)]
    result = best(document, modes=document["modes"] + cheap)
    assert result.expected_cost == close(1146.429188001226 + 400, rel=1e-6)
    assert (len(result.remove), result.optimal) == (40, True)


@pytest.mark.parametrize("seed", range(2))
def test_thresholds_against_brute_force(seed):
    document = drawn(seed, 3)
    threshold = best(document).thresholds[0].periods[0].remove_above
    assert brute_force(with_means(document, 0.999 * threshold))[1] == []
    assert brute_force(with_means(document, 1.001 * threshold))[1] == ["m1"]
    # Past its threshold a mode goes whatever the other does.
    for other in (0.05, 1, 9):
        assert "m1" in brute_force(with_means(document, 1.001 * threshold, other))[1]


def test_no_mode_goes_while_waiting_is_free():
    document = request([period(0, 0), period(0, 100)], 1, [(50, 300)])
    result = best(document)
    assert result.remove == []
    assert [p.remove_above for p in result.thresholds[0].periods] == [None, close(0.3, rel=1e-6)]


def test_figure_5_1_has_a_wait_and_see_region_in_a_but_not_in_b():
    assert not best(thesis(100)).regions[1].wait_and_see
    found = best(thesis(0)).regions[1]
    assert found.wait_and_see
    # With the first mode at 2.9 failures a year, a worse second mode first delays all removal.
    actions = np.reshape(found.actions, (len(found.first_rates), -1))
    row = actions[np.argmin(abs(np.array(found.first_rates) - 2.9))]
    assert [row[0], *row[1:][np.diff(row) != 0]] == [0, 1, 0, 2]
    later = request([period(30, 0), period(30, 100, repeat=2)], 2, [(1, 800), (1, 1000)])
    states = [with_means({**later, "repair_cost": 1}, 2.9, other) for other in (1.2, 2.5, 3.8)]
    assert [brute_force(state)[1] for state in states] == [["m1"], [], ["m2"]]


@pytest.mark.parametrize("seed", range(2))
def test_the_action_map_against_brute_force(seed):
    document = drawn(seed, 2)
    found = best(document).regions[0]
    actions = np.reshape(found.actions, (len(found.first_rates), -1))
    for i, j in np.random.default_rng(seed).integers(1, 41, (6, 2)):
        gone = brute_force(with_means(document, found.first_rates[i], found.second_rates[j]))[1]
        assert actions[i, j] == ("m1" in gone) + 2 * ("m2" in gone)


@pytest.mark.parametrize("seed", range(3))
def test_a_mode_that_goes_also_goes_at_a_higher_rate(seed):
    # Lemma 5.4 of the thesis, in every period of the map.
    for found in best(drawn(seed, 2)).regions:
        actions = np.reshape(found.actions, (len(found.first_rates), -1))
        assert (np.diff(actions & 1, axis=0) >= 0).all()
        assert (np.diff(actions & 2, axis=1) >= 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_costs_rise_with_the_belief_and_are_superadditive(seed):
    # Theorems 5.1 and 5.2 of the thesis.
    document = drawn(seed, 3)
    costs = [best(with_means(document, x, 0.5, 1)).expected_cost for x in (0.1, 0.4, 0.9, 2, 9)]
    assert (np.diff(costs) >= -1e-6 * costs[-1]).all()
    assert costs[0] < costs[-1]
    parts = [best(document, modes=part) for part in (document["modes"][:1], document["modes"][1:])]
    assert best(document).expected_cost > sum(part.expected_cost for part in parts)


def test_units_and_order_do_not_matter():
    document = drawn(3, 3)
    other, days, minutes, cents = copy.deepcopy(document), 365, 60, 100
    for terms in other["contract"]["periods"]:
        terms["length"] *= days
        terms["downtime_threshold"] *= minutes
        terms["penalty_rate"] *= cents / minutes
        terms["bonus_rate"] *= cents / minutes
    other["contract"]["discount_rate"] /= days
    other["prior_rate"] *= days
    other["repair_time"] *= minutes
    other["repair_cost"] *= cents
    other["modes"] = [
        {**m, "removal_cost": m["removal_cost"] * cents} for m in other["modes"][::-1]
    ]
    ours, theirs = best(document), best(other)
    assert theirs.expected_cost == close(cents * ours.expected_cost, rel=1e-8)
    assert theirs.remove == ours.remove[::-1]


def test_a_history_is_a_new_start_with_the_posterior():
    history = [{"failures": {"m1": 2, "m3": 1}}, {"removed": ["m1", "m4"], "failures": {"m2": 1}}]
    result = best(four_modes(), history=history)
    fresh = request([period(20, 100, 10, repeat=4)], 4, [(1.6, 900), (2.5, 2500)], repair_cost=50)
    assert result.expected_cost == close(brute_force(fresh)[0], rel=1e-6)
    assert [(m.period, m.first_mode) for m in result.regions] == [(n, "m2") for n in range(3, 7)]


def test_it_can_be_canceled():
    class Impatient(Control):
        def report(self, fraction, message):
            raise Canceled

    with pytest.raises(Canceled):
        MODEL.optimize.run(MODEL.optimize.parse(four_modes()), Impatient())
