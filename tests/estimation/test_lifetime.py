import json
import math
from importlib.resources import files

import mpmath
import numpy as np
import pytest
from scipy import stats

from reliplan.control import Canceled, Control
from reliplan.errors import InputError
from reliplan.estimation import LIFETIME
from reliplan.numerics.special import log_upper_gamma
from tests.estimation.fleets import IN_SCIPY, fleet, likelihood_of, plain_fit, profile
from tests.support import close, in_scipy, refusal, run, scaled

WEAR = stats.weibull_min(2.5)
DROP = stats.chi2.ppf(0.95, 1) / 2
RARE = [{"time": time} for time in (310, 520, 700, 840, 960)]
RARE += [{"time": 1000, "failed": False, "count": 5000}]


def estimate(records, **fields):
    return run(LIFETIME, {"records": records, **fields})


def only(family, records, **fields):
    return estimate(records, families=[family], **fields).fits[0]


def test_the_example_ranks_four_fits_by_aic():
    example = files("reliplan.estimation") / "examples" / "lifetime.json"
    result = run(LIFETIME, json.loads(example.read_bytes()))
    assert [fit.aic for fit in result.fits] == sorted(fit.aic for fit in result.fits)
    assert (len(result.fits), result.units, result.failures, result.warnings) == (4, 21, 11, [])
    for fit in result.fits:
        parameters = 1 if fit.family == "exponential" else 2
        assert fit.aic == close(2 * parameters - 2 * fit.log_likelihood, abs=1e-12)
        assert fit.delta_aic == close(fit.aic - result.fits[0].aic, abs=1e-12)


def test_exponential_is_exposure_over_failures():
    records = [{"time": 5, "entry": 1, "count": 2}, {"time": 7, "failed": False}]
    fit = only("exponential", records, confidence=0.9)
    assert fit.distribution.mean == close(7.5, rel=1e-15)
    log_likelihood = likelihood_of(records)
    assert fit.log_likelihood == close(log_likelihood(stats.expon(scale=7.5)), abs=1e-12)
    for mean in (fit.intervals[0].low, fit.intervals[0].high):
        drop = fit.log_likelihood - log_likelihood(stats.expon(scale=mean))
        assert drop == close(stats.chi2.ppf(0.9, 1) / 2, abs=1e-9)


def test_complete_lognormal_sample_has_the_moments_of_its_logarithms():
    times = np.random.default_rng(1).lognormal(3, 0.7, 500)
    fit = only("lognormal", [{"time": time} for time in times.tolist()])
    expected = stats.lognorm(np.log(times).std(), scale=np.exp(np.log(times).mean()))
    assert fit.distribution.mean == close(expected.mean(), rel=1e-7)
    assert fit.distribution.sd == close(expected.std(), rel=1e-7)


@pytest.mark.parametrize("family", IN_SCIPY)
def test_censored_fit_is_scipys(family):
    records = fleet(WEAR, 150, seed=2, watch=2)
    data = stats.CensoredData.right_censored(
        [record["time"] for record in records], [not record["failed"] for record in records]
    )
    expected = IN_SCIPY[family](*IN_SCIPY[family].fit(data, floc=0))
    found = in_scipy(only(family, records).distribution.model_dump())
    assert found.ppf([0.1, 0.9]) == close(expected.ppf([0.1, 0.9]), rel=2e-4)


@pytest.mark.parametrize("family", IN_SCIPY)
@pytest.mark.parametrize("shape", [0.7, 3])
def test_late_entry_fit_is_the_maximum_of_scipys_likelihood(family, shape):
    records = fleet(stats.weibull_min(shape), 1500, seed=3, watch=1.5, latest_entry=0.6)
    fit = only(family, records)
    stated = likelihood_of(records)(in_scipy(fit.distribution.model_dump()))
    assert fit.log_likelihood == close(stated, abs=1e-8)
    assert fit.log_likelihood == close(plain_fit(family, records), abs=1e-6)


@pytest.mark.parametrize("family", IN_SCIPY)
@pytest.mark.parametrize("records", [RARE, fleet(WEAR, 800, 4, 1, 0.8)], ids=["rare", "late"])
def test_limits_lie_where_scipys_profile_likelihood_has_dropped(family, records):
    fit = only(family, records)
    for interval in fit.intervals:
        if (family, interval.parameter, records) == ("loglogistic", "mean", RARE):
            # Three failures allow a shape below 1, and so an infinite mean.
            assert interval.high is None
            continue
        assert interval.low < interval.estimate < interval.high
        for limit in (interval.low, interval.high):
            drop = fit.log_likelihood - profile(fit, records, interval.parameter, limit)
            assert drop == close(DROP, abs=2e-4), interval


def test_intervals_cover_the_truth_as_often_as_stated():
    truth = {"scale": 1, "shape": 2.5, "mean": WEAR.mean(), "b10": WEAR.ppf(0.1)}
    hits = dict.fromkeys(truth, 0)
    for seed in range(200):
        fit = only("weibull", fleet(WEAR, 60, seed, 1.2, 0.5), confidence=0.8)
        for interval in fit.intervals:
            if interval.parameter in truth:
                hits[interval.parameter] += interval.low < truth[interval.parameter] < interval.high
    # Three standard errors of a binomial count.
    assert list(hits.values()) == close([160] * 4, abs=17)


@pytest.mark.parametrize("factor", [1e-24, 8760, 1e24])
def test_fits_do_not_depend_on_the_unit(factor):
    records = fleet(WEAR, 80, seed=5, latest_entry=0.7)
    changed = [r | {"time": r["time"] * factor, "entry": r["entry"] * factor} for r in records]
    for one, other in zip(estimate(records).fits, estimate(changed).fits, strict=True):
        expected = scaled(one.distribution.model_dump(exclude={"type"}), factor)
        assert other.distribution.model_dump(exclude={"type"}) == close(expected, rel=1e-6)
        assert other.intervals[-1].low == close(one.intervals[-1].low * factor, rel=1e-6)
        assert other.delta_aic == close(one.delta_aic, abs=1e-8)


def test_a_count_stands_for_equal_records():
    counted = [{"time": 2, "count": 3}, {"time": 5, "entry": 2, "count": 2}]
    counted += [{"time": 5, "failed": False, "count": 4}]
    repeated = [record | {"count": 1} for record in counted for _ in range(record["count"])]
    assert estimate(counted) == estimate(repeated[::-1])


def test_a_tight_cluster_with_one_old_survivor_keeps_its_exact_likelihood():
    times = 1 + 1e-3 * np.random.default_rng(6).standard_normal(5000)
    records = [{"time": time, "failed": bool(i % 2)} for i, time in enumerate(times.tolist())]
    records += [{"time": 1.05, "failed": False}]
    fit = only("lognormal", records)
    assert fit.log_likelihood == close(plain_fit("lognormal", records), abs=1e-5)


def test_limits_that_the_records_do_not_set_are_null():
    # Seen only over a sliver of their lives, the units say nothing of the hazard's trend.
    records = [{"time": time, "entry": 100} for time in (100.1, 100.25, 100.4, 100.9)]
    result = estimate(records)
    assert len(result.fits) == 4
    weibull = next(fit for fit in result.fits if fit.family == "weibull")
    assert weibull.intervals[1].low is None
    assert weibull.intervals[1].high > weibull.distribution.shape
    assert any("before the age 100" in warning for warning in result.warnings)


def test_a_fit_that_the_models_would_refuse_does_not_sink_the_others():
    records = [{"time": time} for time in (1, 20, 90, 400, 800)]
    result = estimate([*records, {"time": 1000, "failed": False, "count": 5000}])
    assert [each.family for each in result.unfitted] == ["lognormal"]
    assert "beyond what the models accept" in result.unfitted[0].reason
    assert len(result.fits) == 3


@pytest.mark.parametrize("family", IN_SCIPY)
def test_one_failure_time_with_older_survivors_has_a_maximum(family):
    records = [{"time": 500, "count": 3}, {"time": 1000, "failed": False, "count": 17}]
    result = estimate(records, families=[family])
    assert result.fits[0].log_likelihood == close(plain_fit(family, records), abs=1e-6)
    assert any("give failed_after" in warning for warning in result.warnings)


@pytest.mark.parametrize("survivor", [3, 4])
def test_one_failure_time_without_older_survivors_fits_only_the_exponential(survivor):
    records = [{"time": 4, "count": 3}, {"time": survivor, "failed": False}]
    result = estimate(records)
    assert [fit.family for fit in result.fits] == ["exponential"]
    assert all("two different times" in each.reason for each in result.unfitted)
    with pytest.raises(InputError, match="two different times"):
        only("weibull", records)


def test_few_failures_and_extrapolation_are_told():
    few, beyond = estimate(RARE).warnings
    assert "fewer than 10" in few
    assert "beyond the greatest age" in beyond


def test_kaplan_meier_is_scipys():
    records = [r | {"time": math.ceil(r["time"] * 20)} for r in fleet(WEAR, 90, seed=7, watch=1.2)]
    data = stats.CensoredData.right_censored(
        [record["time"] for record in records], [not record["failed"] for record in records]
    )
    expected = stats.ecdf(data).sf
    with pytest.warns(RuntimeWarning, match="undefined at some observations"):
        limits = expected.confidence_interval(method="log-log")
    curve = estimate(records, families=["exponential"]).survival_curve
    assert (curve[0].time, curve[0].survival, curve[0].at_risk) == (0, 1, 90)
    for point in curve[1:]:
        assert point.survival == close(expected.evaluate(point.time), abs=1e-14)
        if point.survival:
            assert point.low == close(limits.low.evaluate(point.time), abs=1e-12)
            assert point.high == close(limits.high.evaluate(point.time), abs=1e-12)


def test_kaplan_meier_counts_a_unit_only_after_its_entry():
    # By hand: 1 of 3 fails at age 2, before the entrants count; then 2 of 4, and 1 of 1.
    records = [{"time": 2}, {"time": 3, "entry": 2, "count": 2}, {"time": 3, "failed": False}]
    curve = estimate([*records, {"time": 6}]).survival_curve
    assert [(point.time, point.at_risk) for point in curve] == [(0, 3), (2, 3), (3, 4), (6, 1)]
    assert [point.survival for point in curve] == close([1, 2 / 3, 1 / 3, 0], abs=1e-15)


def test_kaplan_meier_tells_of_ages_that_nobody_watched():
    warnings = " ".join(estimate([{"time": 1}, {"time": 5, "entry": 3}]).warnings)
    assert "between the ages 1 and 3" in warnings
    assert "falls to 0 at the age 1" in warnings


def test_a_long_curve_is_thinned_and_keeps_its_end():
    records = fleet(WEAR, 3000, seed=8)
    curve = estimate(records, families=["exponential"]).survival_curve
    assert len(curve) == 250
    assert curve[-1].time == max(record["time"] for record in records)


@pytest.mark.parametrize(
    ("shape", "log_x"), [(1e-3, -900), (0.5, -3), (0.5, 2), (3, 7), (40, 9), (1e4, 9.7)]
)
def test_gamma_survival_is_mpmaths_even_where_it_underflows(shape, log_x):
    with mpmath.workdps(40):
        expected = mpmath.log(mpmath.gammainc(shape, mpmath.exp(log_x), regularized=True))
    with np.errstate(divide="ignore"):
        found = log_upper_gamma(shape, np.array([log_x], dtype=float))
    assert found[0] == close(float(expected), rel=1e-12)


@pytest.mark.parametrize("seed", range(25))
def test_extreme_records_give_ordered_intervals_or_a_reason(seed):
    generator = np.random.default_rng(seed)
    times = generator.choice([1e-30, 1e-5, 1, 1 + 1e-15, 2, 1e30], 5).tolist()
    records = [
        {
            "time": time,
            "entry": time * generator.choice([0, 0.5, 1 - 1e-15]).item() * (time > 1e-30),
            "failed": index < 3,
            "count": generator.choice([1, 10**8]).item(),
        }
        for index, time in enumerate(times)
    ]
    request = LIFETIME.parse({"records": records})
    try:
        fits, reason = LIFETIME.run(request).fits, ""
    except InputError as error:
        fits, reason = [], str(error)
    assert fits or "No family" in reason
    for interval in (interval for fit in fits for interval in fit.intervals):
        assert (interval.low or 0) <= interval.estimate <= (interval.high or math.inf)


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"records": [{"time": 3, "failed": False}]}, "/records", "No unit has failed"),
        ({"records": [{"time": 3, "entry": 4}]}, "/records/0/entry", "not be above"),
        ({"records": [{"time": 3, "entry": 3}]}, "/records/0/entry", "after its entry"),
        ({"records": [{"time": 0}]}, "/records/0/time", "above 0"),
        ({"records": [{"time": 1, "count": 10**9}] * 2}, "/records", "1,000,000,000"),
        ({"records": [{"time": 1}], "families": ["gamma"] * 2}, "/families", "more than once"),
    ],
)
def test_refusals(fields, pointer, words):
    assert words in refusal(LIFETIME, fields)[pointer]


def test_a_survivor_that_was_never_watched_changes_no_fit():
    unwatched = [{"time": 0, "failed": False}, {"time": 5000, "entry": 5000, "failed": False}]
    assert estimate(RARE + unwatched).fits == estimate(RARE).fits


def test_a_fit_can_be_canceled():
    class Impatient(Control):
        checks = 0

        def check(self):
            self.checks += 1
            if self.checks > 5:
                raise Canceled

    with pytest.raises(Canceled):
        LIFETIME.run(LIFETIME.parse({"records": RARE, "families": ["gamma"]}), Impatient())


def test_a_log_logistic_fit_reports_no_mean_that_it_lacks():
    def fitted(shape, size):
        times = stats.fisk(shape).ppf((np.arange(size) + 0.5) / size).tolist()
        result = estimate([{"time": time} for time in times], families=["loglogistic"])
        return {each.parameter: each for each in result.fits[0].intervals}, result.warnings

    intervals, warnings = fitted(0.7, 200)
    assert list(intervals) == ["scale", "shape", "median", "b10"]
    assert "no finite mean" in warnings[0]
    intervals, warnings = fitted(1.1, 30)
    assert intervals["shape"].low < 1 < intervals["shape"].estimate
    assert intervals["mean"].high is None
    assert 0 < intervals["mean"].low < intervals["mean"].estimate
    assert "no finite variance" in warnings[0]


def test_late_entries_deep_in_a_power_tail_leave_its_scale_unknown():
    records = fleet(stats.fisk(2, scale=1e-3), 100, seed=1, watch=3, latest_entry=5)
    (unfitted,) = estimate(records, families=["loglogistic", "exponential"]).unfitted
    assert "no lower limit on its scale" in unfitted.reason
