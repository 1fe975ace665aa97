"""Wear-out, against closed forms, exact enumeration in fractions and a plain simulation."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, stats

from reliplan.distributions import (
    Atoms,
    Exponential,
    Gamma,
    LogLogistic,
    Lognormal,
    Uniform,
    Weibull,
    constant,
)
from reliplan.downtime.counts import pooled_counts, thinned_counts
from reliplan.downtime.renewal import Part, check_wear_out, wear_out, wear_out_seconds
from reliplan.errors import InputError
from tests.support import close

LENGTHS = [0.01, 0.99, 1.3, 0.7, 2.0]
ENDS = np.cumsum(LENGTHS)


def part(life, **changes):
    usual = {"renews": True, "age": 0, "replacement_age": None, "discount_rate": 0.1}
    return Part(life, **{**usual, "lengths": LENGTHS, **changes})


def distance(first, second):
    size = max(len(first), len(second))
    first, second = (np.pad(each, (0, size - len(each))) for each in (first, second))
    return np.abs(first - second).sum() / 2


@pytest.mark.parametrize("life", [Exponential(mean=0.4), Weibull(scale=0.4, shape=1)])
@pytest.mark.parametrize("renews", [True, False])
def test_an_exponential_life_is_a_constant_rate(life, renews):
    found = wear_out(part(life.law(), renews=renews, age=0.3, replacement_age=0.7))
    for counts, length in zip(found.counts, LENGTHS, strict=True):
        assert distance(counts, stats.poisson.pmf(np.arange(60), length / 0.4)) < 1e-12
    assert found.discounted_failures == close(25 * (1 - math.exp(-0.5)), rel=1e-12)


@pytest.mark.parametrize(("phases", "rate"), [(2, 1.5), (7, 3.0), (30, 400.0), (10_000, 10_000.0)])
def test_an_erlang_life_counts_every_so_many_poisson_events(phases, rate):
    life = Gamma(mean=phases / rate, sd=phases**0.5 / rate)
    found = wear_out(part(life.law()))
    events = np.arange(int(6 * rate) + 100)
    for counts, error, length, end in zip(found.counts, found.errors, LENGTHS, ENDS, strict=True):
        done = np.bincount(events % phases, stats.poisson.pmf(events, rate * (end - length)))
        needed = phases * np.arange(1, len(events) // phases + 2)[:, None] - np.arange(phases)
        at_least = stats.poisson.sf(needed - 1, rate * length) @ done
        assert distance(counts, -np.diff(at_least, prepend=1)) <= error <= 1e-4
    shapes = phases * np.arange(1, 200)
    exact = (rate / (rate + 0.1)) ** shapes @ stats.gamma.cdf(5 * (rate + 0.1), shapes)
    assert found.discounted_failures == close(exact, rel=found.relative_error)


@pytest.mark.parametrize("shape", [0.1, 0.5])
def test_a_pole_at_0_against_sums_of_gamma_lives(shape):
    found = wear_out(part(Gamma(mean=shape, sd=shape**0.5).law()))
    shapes = shape * np.arange(1, 600)
    first = -np.diff(stats.gamma.cdf(LENGTHS[0], shapes), prepend=1)
    assert distance(found.counts[0], first) <= found.errors[0]
    means = np.diff(stats.gamma.cdf(ENDS[:, None], shapes).sum(axis=1), prepend=0)
    assert [c @ np.arange(len(c)) for c in found.counts] == close(means, rel=1e-4)
    assert found.errors.max() <= 1e-4


def test_the_burst_after_a_replacement_stays_out_of_the_period_before():
    life, lengths = Gamma(mean=0.5, sd=1.9).law(), [1 / 12] * 7
    planned, unplanned = (
        wear_out(part(life, lengths=lengths, replacement_age=age)) for age in (0.5, None)
    )
    # Nothing is replaced before the sixth period has ended.
    error = planned.errors[5] + unplanned.errors[5]
    assert distance(planned.counts[5], unplanned.counts[5]) <= error <= 1e-4


def played(reference, age, planned, size=200_000):
    """Return each period's failures, and the discounted failures and replacements, by sample."""
    rng = np.random.default_rng(0)
    born, lives = np.full(size, -age), reference.isf(reference.sf(age) * rng.random(size))
    counts, discounted = np.zeros((len(ENDS), size), dtype=int), np.zeros((2, size))
    active = np.arange(size)
    while len(active):
        born[active] += np.minimum(lives, planned)
        inside = born[active] < ENDS[-1]
        active, fails = active[inside], lives[inside] <= planned
        counts[ENDS.searchsorted(born[active[fails]], side="right"), active[fails]] += 1
        discounted[1 - fails, active] += np.exp(-0.1 * born[active])
        lives = reference.rvs(len(active), random_state=rng)
    return counts, discounted


@pytest.mark.parametrize(
    ("life", "reference", "age", "planned"),
    [
        (Weibull(scale=2, shape=3.5), stats.weibull_min(3.5, scale=2), 0.9, 1.6),
        (Weibull(scale=3, shape=0.3), stats.weibull_min(0.3, scale=3), 0.0, 1.0),
        (Exponential(mean=2), stats.expon(scale=2), 0.2, 0.9),
        (Uniform(low=0.5, high=1.7), stats.uniform(0.5, 1.2), 1.0, 1.25),
        (LogLogistic(scale=1, shape=0.8), stats.fisk(0.8), 2.0, math.inf),
    ],
)
def test_aged_parts_with_planned_replacements(life, reference, age, planned):
    stated = None if planned == math.inf else planned
    found = wear_out(part(life.law(), age=age, replacement_age=stated))
    counts, discounted = played(reference, age, planned)
    for exact, drawn in zip(found.counts, counts, strict=True):
        assert distance(exact, np.bincount(drawn) / len(drawn)) < 0.004
    expected = [found.discounted_failures, found.discounted_replacements]
    for exact, drawn in zip(expected, discounted, strict=True):
        assert exact == close(drawn.mean(), abs=4 * drawn.std() / len(drawn) ** 0.5)


def enumerated(lives, age, planned, lengths):
    """Follow every history in exact fractions."""
    ends = np.cumsum(lengths)
    counts, expected = [Counter() for _ in ends], [0.0, 0.0]

    def follow(born, past, chance, failures):
        possible = {life: p for life, p in lives.items() if life > past}
        for life, p in possible.items():
            time, share = born + min(life, planned), chance * p / sum(possible.values())
            fails = life <= planned
            if time < ends[-1] or (fails and time == ends[-1]):
                expected[not fails] += share * math.exp(-0.1 * time)
                follow(time, 0, share, failures + [sum(ends < time)] * fails)
            else:
                for period, each in enumerate(counts):
                    each[failures.count(period)] += share

    follow(-age, age, 1.0, [])
    return [[each[n] for n in range(max(each) + 1)] for each in counts], expected


@pytest.mark.parametrize(
    ("lives", "age", "planned"),
    [
        ({"0.1": 1}, "0", "99"),
        ({"0.3": 1}, "0.1", "0.3"),
        ({"0.4": 1}, "0", "0.3"),
        ({"7": 1}, "1", "99"),
        ({"0.2": 0.3, "0.3": 0.3, "0.7": 0.4}, "0.2", "0.3"),
        ({"0.2": 0.3, "0.3": 0.3, "0.7": 0.4}, "0.1", "0.4"),
        ({"0.2345678": 0.5, "0.3141593": 0.2, "2": 0.3}, "0.25", "0.5"),
        ({f"0.{n}": 1 / 9 for n in range(35, 80, 5)}, "0", "0.7"),
    ],
)
def test_discrete_lives_are_exact(lives, age, planned):
    lengths = ["0.3", "0.3", "0.1", "0.5"]
    found = wear_out(
        part(
            Atoms(list(map(float, lives)), list(lives.values())),
            age=float(age),
            replacement_age=float(planned),
            lengths=[*map(float, lengths)],
        )
    )
    lives = {Fraction(life): p for life, p in lives.items()}
    counts, expected = enumerated(
        lives, Fraction(age), Fraction(planned), [*map(Fraction, lengths)]
    )
    assert max(map(distance, found.counts, counts)) < 1e-12
    assert [found.discounted_failures, found.discounted_replacements] == close(expected, abs=1e-12)


def test_a_thousand_recorded_lives_are_close_to_the_law_that_they_sample():
    recorded = Atoms(0.5 + (np.arange(1000) + 0.5) / 1000, np.ones(1000))
    found, smooth = (wear_out(part(life)) for life in (recorded, Uniform(low=0.5, high=1.5).law()))
    assert max(map(distance, found.counts, smooth.counts)) < 1e-3


@pytest.mark.parametrize("shape", [0.4, 3.5])
def test_minimal_repair_is_poisson_with_the_cumulative_hazard(shape):
    life = Weibull(scale=2, shape=shape).law()
    found = wear_out(part(life, renews=False, age=1.0, replacement_age=3.0))
    # The part is replaced at time 2, and not at the contract's end.
    ages = [[(1, 1.01)], [(1.01, 2)], [(2, 3), (0, 0.3)], [(0.3, 1)], [(1, 3)]]
    for counts, spans in zip(found.counts, ages, strict=True):
        mean = sum((old / 2) ** shape - (young / 2) ** shape for young, old in spans)
        assert distance(counts, stats.poisson.pmf(np.arange(60), mean)) < 1e-12

    def discounted(young, born):
        def at_hazard(hazard):
            return math.exp(-0.1 * (born + 2 * hazard ** (1 / shape)))

        return integrate.quad(at_hazard, (young / 2) ** shape, 1.5**shape, epsabs=1e-12)[0]

    assert found.discounted_failures == close(discounted(1, -1) + discounted(0, 2), rel=1e-9)
    assert found.discounted_replacements == close(math.exp(-0.2), rel=1e-12)


@pytest.mark.parametrize("renews", [True, False])
@pytest.mark.parametrize("age", [1.5, 4.0])
def test_an_overdue_part_is_replaced_at_once(age, renews):
    life = Weibull(scale=2, shape=2).law()
    old, new = (
        wear_out(part(life, renews=renews, age=each, replacement_age=1.5)) for each in (age, 0)
    )
    assert old.discounted_replacements == close(1 + new.discounted_replacements, rel=1e-12)
    assert old.discounted_failures == new.discounted_failures


@pytest.mark.parametrize(
    ("life", "changes", "field"),
    [
        (constant(2.0), {"age": 2.0}, "age"),
        (Uniform(low=1, high=3).law(), {"age": 3.5}, "age"),
        (Weibull(scale=4.5, shape=3.5).law(), {"age": 20_000}, "age"),
        (Uniform(low=1, high=5).law(), {"renews": False}, "on_failure"),
        (constant(2.0), {"renews": False, "replacement_age": 2.0}, "on_failure"),
        (constant(2.0), {"replacement_age": 1e-5}, "replacement_age"),
        (constant(0.0), {}, "lifetime"),
        (constant(1e-5), {}, "lifetime"),
        (Weibull(scale=1, shape=50).law(), {"renews": False}, "lifetime"),
        (Gamma(mean=1, sd=100).law(), {}, "lifetime"),
        (Lognormal(mean=1, sd=1e-7).law(), {}, "lifetime"),
        (Atoms(np.sqrt(np.arange(1, 200)) / 20, np.ones(199)), {}, "lifetime"),
    ],
)
def test_refusals_name_the_field(life, changes, field):
    for function in (check_wear_out, wear_out):
        with pytest.raises(InputError) as caught:
            function(part(life, **changes))
        assert caught.value.faults[0].path == (field,)


def test_the_estimate_of_time_grows_with_the_failures():
    rare, frequent = (
        wear_out_seconds(part(Weibull(scale=scale, shape=3).law())) for scale in (4, 0.004)
    )
    assert 0 < 10 * rare < frequent


@pytest.mark.parametrize(("copies", "chance"), [(1, 0.3), (6, 0.3), (10**7, 0.3), (10**7, 1e-12)])
def test_pooled_binomial_counts_are_binomial(copies, chance):
    pooled = pooled_counts(stats.binom.pmf(np.arange(3), 2, chance), copies)
    likely = np.flatnonzero(pooled)
    exact = stats.binom.pmf(likely, 2 * copies, chance)
    assert np.abs(pooled[likely] - exact).sum() < 1e-9
    assert pooled[likely] @ likely == close(2 * copies * chance, rel=1e-11)


@pytest.mark.parametrize("mean", [0.3, 5000])
def test_a_thinned_poisson_count_is_poisson(mean):
    values = np.arange(int(mean + 12 * mean**0.5) + 20)
    thinned = thinned_counts(stats.poisson.pmf(values, mean), 0.3)
    assert distance(thinned, stats.poisson.pmf(values, 0.3 * mean)) < 1e-10
