"""Every figure of the exact method meets its stated error, where lattices are easily misled."""

import numpy as np
import pytest
from scipy import stats

from reliplan.control import UNWATCHED
from reliplan.downtime import Source, exact_downtime
from reliplan.schema import QUANTILE_LEVELS
from tests.core.downtime_oracle import ClosedForm, on_whole_steps, random_case
from tests.core.test_downtime import law
from tests.support import close


def gamma(mean, sd):
    return {"type": "gamma", "mean": mean, "sd": sd}


def found_for(pairs, threshold, **options):
    sources = [Source(law(rate), law(repair)) for rate, repair in pairs]
    return exact_downtime(sources, 1.0, [threshold], UNWATCHED, **options)


def assert_accurate(pairs, threshold, **options):
    found, oracle = found_for(pairs, threshold, **options), ClosedForm(pairs)
    at = found.at[threshold]
    assert not found.warnings
    assert at.probability == close(1 - oracle.within(threshold), abs=at.probability_error)
    assert at.shortfall == close(oracle.shortfall(threshold), abs=at.error)
    assert at.probability_error < 1e-4
    assert at.error < options.get("accuracy", 1e-4) * at.excess + 1e-8 * max(threshold, found.mean)
    for level, value in zip(QUANTILE_LEVELS, found.quantiles, strict=False):
        assert oracle.within(value * (1 + 1e-4)) >= level
        assert value == 0 or oracle.within(value * (1 - 1e-4)) <= level
    for x, probability in found.curve or ():
        assert probability == close(oracle.within(x), abs=1e-4)
    return found


@pytest.mark.parametrize("seed", [*range(50), 606, 1541])
def test_gamma_beside_constant_repairs_at_many_scales(seed):
    options = {"curve": seed % 10 == 1, "accuracy": 1e-4 if seed % 3 else 1e-6}
    assert_accurate(*random_case(seed), **options)


@pytest.mark.parametrize(
    "pairs",
    [
        [(5 / 12, gamma(2, 2)), (3.05 / 12, 720)],
        [(0.25, gamma(12, 0.6)), (0.0125, 720)],
        [(gamma(3, 2), gamma(1e-3, 2e-3)), (0.3, 1e5)],
    ],
)
@pytest.mark.parametrize("threshold", [2, 720, 720.001, 732])
def test_short_random_repairs_beside_very_long_constant_ones(pairs, threshold):
    assert_accurate(pairs, threshold, curve=threshold == 2)


@pytest.mark.parametrize("repairs", [150, 150.2])
def test_peaks_closer_together_than_the_first_lattices_can_show(repairs):
    """Nearly constant repairs give a staircase, which a coarse lattice turns into a slope."""
    assert_accurate([(gamma(150, 60), gamma(1, 0.004))], repairs, quantiles=False)


def test_many_repair_times_close_to_a_common_step():
    """Whole minutes, in hours to six decimals, have too many sums to enumerate."""
    minutes = np.random.default_rng(0).choice(np.arange(30, 400), 30, replace=False)
    rates = [1.0] * 30
    below = int(minutes.sum())
    threshold = (below + 0.3) / 60
    pairs = zip(rates, (minutes / 60).round(6).tolist(), strict=True)
    found = found_for(pairs, threshold, quantiles=False)
    at, within = found.at[threshold], on_whole_steps(rates, minutes, below + 1).sum()
    assert at.probability == close(1 - within, abs=min(at.probability_error, 1e-5))
    assert found.warnings or at.probability_error < 1e-4


def test_a_long_repair_on_the_threshold_beside_too_many_atoms_to_enumerate():
    """The downtime is at most 120 after no long repair, or after one and nothing else."""
    short = [(0.1, float(np.sqrt(k) / 10)) for k in range(2, 42)]
    found = found_for([*short, (0.5, 120)], 120)
    assert found.at[120].probability == close(1 - np.exp(-0.5) * (1 + 0.5 * np.exp(-4)), abs=1e-9)
    assert not found.warnings


def test_a_peak_that_no_lattice_resolves_gets_a_warning_and_a_true_error():
    pairs, threshold = [(1.0, gamma(720, 1e-5))], 720.00001
    found = found_for(pairs, threshold, quantiles=False)
    at = found.at[threshold]
    assert "penalty probability uncertain" in found.warnings[0]
    within = np.exp(-1) * (1 + stats.norm.cdf(1))
    assert at.probability == close(1 - within, abs=at.probability_error)


def test_a_quantile_too_small_to_resolve_gets_a_warning():
    """The median is about 1e-120."""
    assert "0.5 quantile" in found_for([(1.0, gamma(1, 16))], 1).warnings[-1]


@pytest.mark.parametrize("threshold", [0, 30, 1e4])
def test_quantiles_can_be_left_out(threshold):
    pairs = [(2.0, gamma(5, 3)), (gamma(1, 1), 24)]
    assert assert_accurate(pairs, threshold, quantiles=False, accuracy=1e-8).quantiles == []


@pytest.mark.parametrize("repair", [24, gamma(5, 3), gamma(5, 0.01)])
@pytest.mark.parametrize("counts", [[0.2, 0.7, 0.1], [0, 0, 0, 1]])
def test_a_given_count_beside_a_poisson_one(counts, repair):
    """Given the count, its repairs are a constant or one gamma time."""
    given = Source.with_counts(np.array(counts), law(repair))
    found = exact_downtime([given, Source(law(0.3), law(12))], 2.0, [39], UNWATCHED)

    def within(x):
        room = x - 12 * np.arange(30)
        if repair == 24:
            fits = [room >= 24 * k for k in range(len(counts))]
        else:
            scale = repair["sd"] ** 2 / 5
            fits = [room >= 0]
            fits += [
                stats.gamma.cdf(room, 5 * k / scale, scale=scale) for k in range(1, len(counts))
            ]
        return np.array(counts) @ np.array(fits) @ stats.poisson.pmf(np.arange(30), 0.6)

    at = found.at[39]
    assert found.mean == close(7.2 + law(repair).mean * np.arange(len(counts)) @ counts, rel=1e-12)
    assert at.probability == close(1 - within(39), abs=at.probability_error)
    assert not found.warnings
    for level, value in zip(QUANTILE_LEVELS, found.quantiles, strict=True):
        assert within(value * (1 - 1e-4)) <= level <= within(value * (1 + 1e-4))


def test_instant_repairs_thin_a_given_count_binomially():
    repair = law({"type": "discrete", "values": [0, 10], "probabilities": [0.75, 0.25]})
    found = exact_downtime([Source.with_counts(np.eye(9)[8], repair)], 1.0, [0, 20, 70], UNWATCHED)
    chances = [at.probability for at in found.at.values()]
    assert chances == close(stats.binom.sf([0, 2, 7], 8, 0.25), abs=1e-12)
    assert found.sd == close(10 * np.sqrt(8 * 0.25 * 0.75), rel=1e-12)


def test_a_large_given_count_is_thinned_binomially():
    thinned = Source.with_counts(np.eye(1, 200_001, 200_000)[0], law(1)).thinned(0.3).count
    assert thinned.probabilities == close(stats.binom.pmf(thinned.values, 200_000, 0.3), abs=1e-11)
    assert len(thinned.values) < 10_000


@pytest.mark.parametrize("digits", [3, 12])
@pytest.mark.parametrize("seed", range(3))
def test_constant_repairs_without_a_coarse_step_are_exact(seed, digits):
    """The expected values list every combination of the six counts. The threshold is on an atom."""
    rng = np.random.default_rng(seed)
    times, rates = rng.uniform(20, 40, 6).round(digits), rng.uniform(0.2, 0.9, 6)
    threshold = float(times[1:4].sum())
    found = found_for(zip(rates.tolist(), times.tolist(), strict=True), threshold)
    values, chances = np.zeros(1), np.ones(1)
    for rate, time in zip(rates, times, strict=True):
        values = np.add.outer(values, time * np.arange(20)).ravel()
        chances = np.outer(chances, stats.poisson.pmf(np.arange(20), rate)).ravel()
        values, chances = values[values < 380], chances[values < 380]
    at, order = found.at[threshold], values.argsort()
    within = chances[values <= threshold * (1 + 1e-9)].sum()
    assert at.probability_error < 1e-12
    assert not found.warnings
    assert at.probability == close(1 - within, abs=at.probability_error)
    assert at.shortfall == close(np.maximum(threshold - values, 0) @ chances, abs=at.error)
    reached = chances[order].cumsum().searchsorted(QUANTILE_LEVELS)
    assert found.quantiles == close(values[order][reached], rel=1e-11)
