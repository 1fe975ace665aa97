"""Fits to failures that are known only within intervals."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from reliplan.errors import InputError
from reliplan.estimation import LIFETIME, LifetimeRecord
from tests.estimation.fleets import (
    IN_SCIPY,
    fleet,
    inspected,
    inspected_once,
    likelihood_of,
    plain_fit,
    profile,
    varied,
)
from tests.estimation.test_lifetime import DROP, WEAR, estimate, only
from tests.support import close, in_scipy, refusal

FAMILIES = ["exponential", *IN_SCIPY]


def between(start, end, count=1, entry=0):
    return {"failed_after": start, "time": end, "count": count, "entry": entry}


def working(age, count=1):
    return {"time": age, "failed": False, "count": count}


ROUNDS = [between(0, 1, 12), between(1, 2, 9), between(2, 3, 7), working(3, 20)]


@pytest.mark.parametrize("family", IN_SCIPY)
def test_fit_is_scipys_with_every_kind_of_censoring(family):
    records = inspected(WEAR, 60, seed=1, gap=0.6, watch=2.5, exact=0.3)
    ends = [
        (r.get("failed_after", r["time"]) or -math.inf, r["time"] if r["failed"] else math.inf)
        for r in records
    ]
    data = stats.CensoredData.interval_censored(*np.transpose(ends))
    expected = IN_SCIPY[family](*IN_SCIPY[family].fit(data, floc=0))
    found = in_scipy(only(family, records).distribution.model_dump())
    assert found.ppf([0.1, 0.9]) == close(expected.ppf([0.1, 0.9]), rel=2e-4)


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 6, 7, 8, 11])
def test_varied_fits_are_the_maximum_of_scipys_likelihood(seed):
    records, family = varied(seed), list(IN_SCIPY)[seed % 4]
    fit = only(family, records)
    stated = likelihood_of(records)(in_scipy(fit.distribution.model_dump()))
    assert fit.log_likelihood == close(stated, abs=1e-6)
    assert fit.log_likelihood == close(plain_fit(family, records), abs=1e-6)


@pytest.mark.parametrize(
    ("family", "records"),
    [
        ("weibull", inspected(WEAR, 1500, 2, gap=0.3, latest_entry=0.8, exact=0.2)),
        ("lognormal", inspected_once(stats.weibull_min(25), 3000, 3)),
        ("gamma", ROUNDS),
        # At some shapes, a valley parts this likelihood's maximum from its Pareto limit.
        ("loglogistic", varied(7)),
    ],
    ids=list(IN_SCIPY),
)
def test_limits_lie_where_scipys_profile_likelihood_has_dropped(family, records):
    fit = only(family, records)
    for interval in fit.intervals[-2:]:
        for limit in (interval.low, interval.high):
            drop = fit.log_likelihood - profile(fit, records, interval.parameter, limit)
            assert drop == close(DROP, abs=2e-4), interval


def test_exponential_with_equal_gaps_is_the_geometric_fit():
    result = estimate(ROUNDS, families=["exponential"])
    # Of 48 + 36 + 27 gaps begun, 28 ended in a failure.
    law = stats.expon(scale=-1 / math.log(1 - 28 / 111))
    fit, log_likelihood = result.fits[0], likelihood_of(ROUNDS)
    assert fit.distribution.mean == close(law.mean(), rel=1e-10)
    for mean in (fit.intervals[0].low, fit.intervals[0].high):
        assert fit.log_likelihood - log_likelihood(stats.expon(scale=mean)) == close(DROP, abs=1e-9)
    within = integrate.quad(lambda age: age * law.pdf(age), 0, 1)[0] / law.cdf(1)
    assert result.exposure == close(83 + 28 * within, rel=1e-10)
    assert (result.units, result.failures, result.interval_failures) == (48, 28, 28)
    assert any("between 83 and 111" in warning for warning in result.warnings)


@pytest.mark.parametrize(("size", "width"), [(40, 1e-14), (900, 1e-7)])
def test_narrow_intervals_give_the_fits_of_exact_times(size, width):
    exact = fleet(WEAR, size, seed=4, watch=2, latest_entry=0.3)
    narrow = [r | {"failed_after": r["time"] * (1 - width)} if r["failed"] else r for r in exact]
    log_widths = sum(math.log(r["time"] - r["failed_after"]) for r in narrow if r["failed"])
    fits = (estimate(records, families=FAMILIES).fits for records in (exact, narrow))
    for one, other in zip(*fits, strict=True):
        assert other.log_likelihood - log_widths == close(one.log_likelihood, abs=1e-4)
        for ours, theirs in zip(one.intervals, other.intervals, strict=True):
            expected = [ours.low, ours.estimate, ours.high]
            assert [theirs.low, theirs.estimate, theirs.high] == close(expected, rel=1e-6)


def test_an_interval_without_width_is_an_exact_failure():
    assert estimate([between(2, 2), between(5, 5)]) == estimate([{"time": 2}, {"time": 5}])


def test_an_early_failure_whose_probability_underflows_still_counts():
    records = [between(0, 1), *({"time": time, "count": 10**6} for time in (990, 1000, 1010))]
    logs = np.log([990, 1000, 1010])

    def loss(x):
        law = stats.norm(logs.mean() + x[0] / 1000, x[1] / 1000)
        return -law.logcdf(0) - 1e6 * (law.logpdf(logs) - logs).sum()

    expected = optimize.minimize(loss, [0.1, 9], method="Nelder-Mead", tol=1e-7)
    assert only("lognormal", records).log_likelihood == close(-expected.fun, abs=1e-5)


@pytest.mark.parametrize(
    ("records", "words"),
    [
        ([between(0, 5, 3), working(5, 7)], "about the age 5"),
        ([between(1, 2, 3), between(2, 3, 4)], "about the age 2"),
        ([between(1, 4), {"time": 3}, working(2)], "about the age 3"),
        ([between(1, 2), between(6, 7, entry=6)], "about the age 2"),
        ([between(0, 2, 3), working(2), between(0, 5), working(5, 3)], "no older"),
        ([between(0, 2), working(2), between(0, 5), working(5)], "no older"),
        # Only rounding keeps these from the second case.
        ([between(1, 2, 3), between(2 + 1e-12, 3, 4)], "too close together"),
    ],
)
def test_a_ridge_or_an_edge_gives_a_reason_and_no_fit(records, words):
    result = estimate(records, families=FAMILIES)
    assert [fit.family for fit in result.fits] == ["exponential"]
    assert [words in each.reason for each in result.unfitted] == [True] * 4


def test_a_log_logistic_that_runs_into_its_pareto_limit_says_so():
    (unfitted,) = estimate(varied(64), families=["loglogistic", "exponential"]).unfitted
    assert "no lower limit on its scale" in unfitted.reason


def test_two_inspections_are_matched_by_every_family_and_say_so():
    result = estimate([between(0, 2), working(2, 3), between(0, 5, 3), working(5)])
    for fit in result.fits[1:]:
        assert in_scipy(fit.distribution.model_dump()).cdf([2, 5]) == close([0.25, 0.75], abs=1e-6)
    assert len(result.fits) == 4
    assert any("cannot tell the families apart" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(12))
def test_extreme_intervals_give_ordered_limits_or_a_reason(seed):
    generator = np.random.default_rng(seed)
    records = []
    for index, time in enumerate(generator.choice([1e-29, 1e-5, 1, 2, 1e30], 5).tolist()):
        entry, start = sorted(generator.choice([0, 0, 0.5, 1 - 1e-15], 2).tolist())
        count = generator.choice([1, 10**8]).item()
        failed = between(start * time, time, count, entry * time)
        records.append(failed if index < 4 else working(time, count))
    try:
        result = estimate(records, families=FAMILIES)
    except InputError as error:
        result, reason = None, str(error)
    assert result or "No family" in reason
    for interval in (each for fit in (result.fits if result else []) for each in fit.intervals):
        assert (interval.low or 0) <= interval.estimate <= (interval.high or math.inf)


@pytest.mark.parametrize(
    ("records", "pointer", "words"),
    [
        ([between(4, 3)], "/records/0/failed_after", "above the time"),
        ([between(0, 3, entry=1)], "/records/0/failed_after", "below the entry"),
        ([between(1, 3) | {"failed": False}], "/records/0/failed_after", "has not failed"),
        ([between(0, 3), between(1, 2, entry=1)], "/records", "by its first inspection"),
    ],
)
def test_refusals(records, pointer, words):
    assert words in refusal(LIFETIME, {"records": records})[pointer]


def test_a_record_without_an_interval_is_written_without_one():
    assert list(LifetimeRecord(time=3).model_dump()) == ["time", "failed", "entry", "count"]
