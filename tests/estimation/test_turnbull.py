"""Turnbull's curve, plotting positions and the probability plots."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from reliplan.estimation import LifetimeEstimate, turnbull
from reliplan.reports.compose import report_of
from reliplan.reports.figure import as_figure
from tests.estimation.fleets import fleet, inspected, inspected_once, varied
from tests.estimation.test_intervals import ROUNDS, between, working
from tests.estimation.test_lifetime import WEAR, estimate
from tests.support import close


def curve_of(records):
    return estimate(records, families=["exponential"])


def survival_at(result, ages):
    times, survival = np.transpose([(p.time, p.survival) for p in result.survival_curve])
    return survival[np.maximum(np.searchsorted(times, ages, side="right") - 1, 0)]


def positions(result):
    return np.array([(point.time, point.probability) for point in result.plotting_positions])


def test_narrow_intervals_give_kaplan_meier_with_its_limits():
    exact = fleet(WEAR, 120, seed=1, watch=1.5, latest_entry=0.5)
    narrow = [r | {"failed_after": r["time"] - 1e-9} if r["failed"] else r for r in exact]
    one, other = curve_of(exact), curve_of(narrow)
    assert (one.curve_method, other.curve_method) == ("kaplan_meier", "turnbull")
    for ours, theirs in zip(one.survival_curve, other.survival_curve, strict=True):
        assert theirs.model_dump(exclude={"failed_after"}) == ours.model_dump()


def test_one_inspection_each_gives_the_isotonic_regression():
    records = sorted(inspected_once(WEAR, 400, seed=2), key=lambda record: record["time"])
    expected = optimize.isotonic_regression([r.get("failed", True) for r in records]).x
    result = curve_of(records)
    assert 1 - survival_at(result, [r["time"] for r in records]) == close(expected, abs=1e-6)
    assert result.curve_converged
    assert {point.low for point in result.survival_curve[1:]} == {None}


def gain_of_a_general_optimiser(records):
    """The best log-likelihood of any masses on and between the ages, less that of the curve."""
    entry, end, count = (np.array([r[key] for r in records]) for key in ("entry", "time", "count"))
    start = np.array([r.get("failed_after", r["time"] - 1e-9 * r["failed"]) for r in records])
    end = np.where([r["failed"] for r in records], end, np.inf)
    ages = np.unique([entry, start, end])[:, None]
    ages = np.append(ages, np.inf) if ages[-1] < np.inf else ages.ravel()
    within, watched = (start[:, None] < ages) & (ages <= end[:, None]), entry[:, None] < ages

    def loss(logs):
        masses = np.exp(logs)
        seen, possible = within @ masses, watched @ masses
        slope = (count / possible) @ watched - (count / seen) @ within
        return count @ np.log(possible / seen), slope * masses

    options = {"ftol": 1e-15, "gtol": 1e-9}
    bounds = [(-40, 40)] * len(ages)
    best = optimize.minimize(loss, np.zeros(len(ages)), jac=True, bounds=bounds, options=options)
    masses = -np.diff(survival_at(curve_of(records), ages[:-1]), prepend=1, append=0)
    return count @ np.log((watched @ masses) / (within @ masses)) - best.fun


def small_fleet(seed):
    records = inspected(WEAR, 14, seed, gap=0.5, watch=2, latest_entry=0.5 * (seed % 2), exact=0.2)
    # An old survivor keeps the curve above 0, where the masses' likelihood would be 0 / 0.
    return [r | {"count": 1 + i % 3} for i, r in enumerate([*records, working(3) | {"entry": 0}])]


@pytest.mark.parametrize("seed", range(6))
def test_curve_has_the_likelihood_that_a_general_optimiser_reaches(seed):
    assert gain_of_a_general_optimiser(small_fleet(seed)) == close(0, abs=1e-5)


def test_no_step_of_the_search_makes_a_failure_impossible():
    assert curve_of(varied(106)).curve_converged


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(turnbull, "MAX_ITERATIONS", 1)
    result = curve_of(inspected(WEAR, 100, seed=3, gap=0.4))
    assert not result.curve_converged
    assert any("before it converged" in warning for warning in result.warnings)


def test_a_fall_to_zero_before_a_late_entry_is_told():
    result = curve_of([between(1, 10), between(4, 6, entry=3)])
    assert [(p.failed_after, p.time, p.survival) for p in result.survival_curve[1:2]] == [(1, 3, 0)]
    assert any("falls to 0 at the age 3" in warning for warning in result.warnings)


def test_plotting_positions_by_hand():
    complete = curve_of([{"time": time} for time in (1, 2, 3, 4)])
    # Hazen's (i - 1/2) / n.
    assert positions(complete)[:, 1] == close([1 / 8, 3 / 8, 5 / 8, 7 / 8], abs=1e-15)
    # The survival falls from 1 to 3/4, and then to 3/8.
    censored = curve_of([{"time": 1}, working(2), {"time": 3}, working(4)])
    assert positions(censored).ravel() == close([1, 1 / 8, 3, 7 / 16], abs=1e-15)
    rounds = positions(curve_of(ROUNDS))
    assert rounds.ravel() == close([1, 12 / 48, 2, 21 / 48, 3, 28 / 48], abs=1e-15)


def test_thinned_positions_keep_both_tails():
    found = positions(curve_of([{"time": time} for time in range(1, 5001)]))
    assert len(found) <= 100
    assert found[[0, 1, -2, -1], 0].tolist() == [1, 2, 4999, 5000]
    assert found[:, 1] == close((found[:, 0] - 0.5) / 5000, abs=1e-12)


@pytest.mark.parametrize(
    ("family", "lifetime", "entry"),
    [
        ("weibull", WEAR, 0.7),
        ("lognormal", stats.lognorm(0.5), 0),
        ("gamma", stats.gamma(3, scale=0.3), 0.5),
        ("loglogistic", stats.fisk(4), 0),
        ("exponential", stats.expon(), 0.5),
    ],
)
def test_a_familys_own_shares_lie_on_a_straight_line_on_its_paper(family, lifetime, entry):
    ages = np.linspace(entry, 2, 7)
    survivors = np.round(1e8 * lifetime.sf(ages)).astype(int).tolist()
    records = [
        between(ages[i], ages[i + 1], survivors[i] - survivors[i + 1], entry) for i in range(6)
    ]
    records = [
        r | {"time": float(r["time"]), "failed_after": float(r["failed_after"])} for r in records
    ]
    result = estimate([*records, working(2, survivors[-1]) | {"entry": entry}], families=[family])
    plot = report_of(None, result).plots[-1]
    assert plot.title.startswith(f"{family.capitalize()} probability plot")
    (axes,) = as_figure([plot], "").axes
    points, line = (each.get_xydata() for each in axes.lines)
    across = np.log if axes.get_xscale() == "log" else np.asarray
    straight = np.polynomial.Polynomial.fit(across(line[:, 0]), line[:, 1], 1)
    assert points[:, 1] == close(straight(across(points[:, 0])), abs=1e-4)
    ticks = {float(label.get_text()): label.get_position()[1] for label in axes.get_yticklabels()}
    assert ticks[50] == close(straight(across(lifetime.median())), abs=1e-4)


def test_a_result_stored_without_positions_still_has_a_report():
    new = {"interval_failures", "curve_method", "curve_converged", "plotting_positions"}
    stored = estimate([{"time": 1}, {"time": math.e}]).model_dump_json(exclude=new)
    assert len(report_of(None, LifetimeEstimate.model_validate_json(stored)).plots) == 1
