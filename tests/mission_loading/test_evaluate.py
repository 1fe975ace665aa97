import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from reliplan.control import Canceled, Control
from reliplan.mission_loading import MODEL
from reliplan.mission_loading.evaluation import methods
from tests.mission_loading.missions import (
    discrete,
    evaluated,
    gamma,
    in_unit,
    paper,
    single,
    weibull,
)
from tests.mission_loading.references import by_midpoints
from tests.support import FAMILIES, close, in_scipy, refusal, run

EXPONENTIAL = {"type": "exponential", "mean": 1.0}
CONTINUOUS = ["exponential", "lognormal", "gamma", "weibull", "uniform", "truncated_normal"]


def assert_counts(result, chances):
    """`chances[j]` is the probability of success with j repairs. The error estimate must hold."""
    probability = chances.sum()
    repairs = np.arange(len(chances)) @ chances / probability
    errors = result.error_estimate
    assert result.success_probability == close(probability, abs=errors.success_probability)
    assert result.expected_repairs == close(repairs, abs=errors.expected_repairs)
    assert errors.success_probability <= 1e-4 * probability
    assert errors.expected_repairs <= 1e-4 * repairs
    assert not result.warnings


@pytest.mark.parametrize(
    ("retained", "load", "probability", "cost"),
    [
        (0.1, 0.84, 0.98, 49.2),
        (0.1, 1.2, 0.977, 47.8),
        (0.5, 0.68, 0.918, 50.5),
        (0.5, 1.32, 0.892, 46.7),
        (0.5, 1.1, 0.9, 46.93),
    ],
)
def test_the_papers_continuous_example(retained, load, probability, cost):
    result = run(MODEL.evaluate, paper(retained, load=load))
    assert result.success_probability == close(probability, abs=0.003)
    assert result.expected_cost == close(cost, abs=0.11)


def test_the_papers_printed_rate_does_not_give_its_figures():
    printed = {"type": "exponential", "mean": 1 / 0.333}
    assert run(MODEL.evaluate, paper(0.1, printed, load=0.84)).success_probability < 0.3


def test_the_papers_example_recomputed_by_separate_quadrature():
    result = run(MODEL.evaluate, paper(0.1, load=0.84))
    assert result.success_probability == close(0.9787603, rel=1e-5)
    assert result.expected_cost == close(49.24616, rel=1e-5)
    assert result.expected_cost == close(result.operating_cost + result.repair_cost, rel=1e-14)
    assert result.expected_duration == close(500 / 21 + result.repair_cost / 2, rel=1e-14)


@pytest.mark.parametrize("shape", [0.5, 1.5, 10])
@pytest.mark.parametrize(("hazard", "fitting"), [(1e-20, 2), (0.5, 1), (40, 5), (300, 300)])
def test_minimal_repair_is_poisson_by_the_general_method(monkeypatch, shape, hazard, fitting):
    monkeypatch.setattr(methods, "is_poisson", lambda system: False)
    running = hazard ** (1 / shape)
    life = weibull(shape, 1 / running) if running > 1e-25 else weibull(shape, 1e20)
    result = evaluated(life, running * life["scale"], 1, fitting + 0.5, retained=1)
    assert_counts(result, stats.poisson.pmf(np.arange(fitting + 1), hazard))


@pytest.mark.parametrize("shape", [0.1, 0.5, 3, 100])
@pytest.mark.parametrize(("running", "fitting"), [(0.9, 3), (12, 11), (250, 250)])
def test_perfect_repair_of_a_gamma_life_has_gamma_sums(shape, running, fitting):
    beyond = special.gammaincc(np.arange(1, fitting + 2) * shape, running * shape)
    result = evaluated(gamma(shape), running, 1, fitting + 0.5)
    assert_counts(result, np.diff(beyond, prepend=0))


def test_a_nearly_constant_life():
    beyond = special.gammaincc(np.arange(1, 42) * 1e8, 40.0005e8)
    assert_counts(evaluated(gamma(1e8), 40.0005, 1, 40), np.diff(beyond, prepend=0))


@pytest.mark.parametrize(("retained", "running"), [(0.001, 150), (0.3, 4), (0.9, 30)])
def test_the_papers_convention_for_an_exponential_life(retained, running):
    # Integrating the paper's density gives e^-h ((1 - e^-zh) / z)^j / j!.
    mean, j = -math.expm1(-retained * running) / retained, np.arange(141)
    result = evaluated(EXPONENTIAL, running, 1, 140, retained, "unconditional")
    assert_counts(result, stats.poisson.pmf(j, mean) * math.exp(mean - running))


@pytest.mark.parametrize("family", CONTINUOUS)
def test_the_papers_convention_for_minimal_repair(family):
    # The failure times have density f(x_1) ... f(x_j), which gives S(h) F(h)^j / j!.
    life, j = in_scipy(FAMILIES[family]), np.arange(4)
    result = evaluated(FAMILIES[family], 1.7, 1, 3, 1, "unconditional")
    assert_counts(result, life.sf(1.7) * life.cdf(1.7) ** j / special.factorial(j))


@pytest.mark.parametrize("after", ["conditional", "unconditional"])
@pytest.mark.parametrize(
    "life", [weibull(0.5, 2), weibull(2.5), weibull(10), FAMILIES["uniform"], FAMILIES["lognormal"]]
)
def test_imperfect_repair_against_a_fine_midpoint_chain(life, after):
    coarse, fine = (
        by_midpoints(in_scipy(life), 2.6, 0.3, after == "conditional", 4, n) for n in (400, 800)
    )
    # The chain's error is of second order, but only of first order at a pole.
    chances = fine + (fine - coarse) / (1 if life.get("shape") == 0.5 else 3)
    result = evaluated(life, 2.6, 1, 4, 0.3, after)
    assert result.success_probability == close(chances.sum(), rel=3e-5)
    assert result.expected_repairs == close(np.arange(5) @ chances / chances.sum(), rel=3e-5)


def test_hazards_far_past_the_underflow_of_survival():
    # Under minimal repair the expected number of failures is the cumulative hazard.
    normal = {"type": "truncated_normal", "mu": 10, "sigma": 1, "low": 0, "high": 1000}
    assert evaluated(normal, 55, 0, 0, 1).expected_repairs == close(-stats.norm.logsf(45), rel=1e-8)
    erlang = {"type": "generalized_erlang", "rates": [1, 1.001]}
    hazard = -mpmath.log((1.001 * mpmath.exp(-900) - mpmath.exp(-900.9)) / 0.001)
    assert evaluated(erlang, 900, 0, 0, 1).expected_repairs == close(float(hazard), rel=1e-8)


@pytest.mark.parametrize(("running", "slack"), [(3, 2.3), (3, 1e25), (30, 4), (200, 190)])
def test_repairs_by_the_general_method_against_gamma_sums(running, slack):
    # A Weibull law of shape 1 is exponential, but does not take the closed form.
    j = np.arange(1, 500)
    counts = stats.poisson.pmf(j, running)
    chances = np.append(math.exp(-running), counts * special.gammainc(j, slack))
    time = (counts * j) @ special.gammainc(j + 1, slack) / chances.sum()
    for repair in (weibull(1), EXPONENTIAL):
        result = evaluated(EXPONENTIAL, running, repair, slack)
        assert_counts(result, chances)
        assert result.expected_cost == close(time, rel=1e-6)


def test_uniform_repairs_against_the_irwin_hall_law():
    fits = [1] + [stats.irwinhall(j).cdf((9.3 - j) / 2) for j in range(1, 10)]
    result = evaluated(EXPONENTIAL, 5, {"type": "uniform", "low": 1, "high": 3}, 9.3)
    assert_counts(result, stats.poisson.pmf(np.arange(10), 5) * fits)


@pytest.mark.parametrize("values", [[0, 0.5, 1.5], [0.25, 1, 40], [0.3, math.pi / 4, math.e / 2]])
@pytest.mark.parametrize(("running", "slack"), [(4, 3), (60, 45)])
def test_discrete_repairs_against_multinomial_sums(values, running, slack):
    # Poisson failures split into independent Poisson counts of each kind of repair.
    shares = [0.5, 0.49, 0.01] if values[2] > 9 else [0.3, 0.5, 0.2]
    counts = np.meshgrid(*[np.arange(80)] * 3, sparse=True)
    total = sum(count * value for count, value in zip(counts, values, strict=True))
    pairs = zip(counts, shares, strict=True)
    chance = math.prod(stats.poisson.pmf(n, running * p) for n, p in pairs) * (total <= slack)
    result = evaluated(EXPONENTIAL, running, discrete(values, shares), slack)
    assert result.success_probability == close(chance.sum(), rel=1e-8)
    assert result.expected_cost == close((chance * total).sum() / chance.sum(), rel=1e-8)


def test_five_unrelated_repair_times_against_poisson_sums():
    # Too many totals to list. The counts of four kinds are enumerated, and the fifth is summed.
    values = np.sqrt([2, 3, 5, 7, 11]) / 2
    counts = np.meshgrid(*[np.arange(34)] * 4, sparse=True)
    left = 47 - sum(count * value for count, value in zip(counts, values, strict=False))
    fitting = stats.poisson.cdf(np.arange(-1, 40), 8)[(left // values[4]).clip(-1).astype(int) + 1]
    exact = (math.prod(stats.poisson.pmf(count, 8) for count in counts) * fitting).sum()
    result = evaluated(EXPONENTIAL, 40, discrete(values.tolist(), [0.2] * 5), 47)
    assert result.success_probability == close(exact, rel=1e-4)


def test_many_unrelated_repair_times_approach_their_continuous_law():
    values = 1 + 2 * (np.arange(200) + 0.5 + np.random.default_rng(1).normal(0, 1e-3, 200)) / 200
    listed = evaluated(EXPONENTIAL, 6, discrete(values.tolist(), [0.005] * 200), 12.0025)
    smooth = evaluated(EXPONENTIAL, 6, {"type": "uniform", "low": 1, "high": 3}, 12.0025)
    assert listed.success_probability == close(smooth.success_probability, rel=3e-4)
    assert listed.expected_cost == close(smooth.expected_cost, rel=3e-4)


@pytest.mark.parametrize("after", ["conditional", "unconditional"])
@pytest.mark.parametrize("retained", [0, 0.25, 0.5, 1])
def test_discrete_lifetimes_against_every_history(retained, after):
    life, running, chances = {1: 0.3, 2: 0.3, 3.5: 0.2, 7: 0.2}, 6, np.zeros(6)

    def follow(run_so_far, chance, failures):
        age = retained * run_so_far
        left = {value: p for value, p in life.items() if value > age}
        for value, p in left.items():
            p /= sum(left.values()) if after == "conditional" else 1
            if run_so_far + value - age >= running:
                chances[failures] += chance * p
            elif failures < 5:
                follow(run_so_far + value - age, chance * p, failures + 1)

    follow(0, 1, 0)
    stated = discrete(list(life), list(life.values()))
    assert_counts(evaluated(stated, running, 1, 5, retained, after), chances)


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3, 3600, 1e-12, 7e19])
def test_ties_hold_in_any_unit(unit):
    def at(*arguments, **options):
        return run(MODEL.evaluate, in_unit(single(*arguments, **options), unit))

    life = {"type": "exponential", "mean": 4}
    assert at(life, 9, 1, 3).success_probability == close(stats.poisson.cdf(3, 2.25), rel=1e-12)
    assert at(life, 9, 1, 2.999999).success_probability == close(stats.poisson.cdf(2, 2.25), 1e-12)
    assert at(life, 9, gamma(2), 0).success_probability == close(math.exp(-2.25), rel=1e-12)
    # A failure just as the work is done needs no repair.
    assert at(0.1, 0.3, 0.7, 1.4).expected_repairs == close(2, rel=1e-12)
    assert at(2, 3.5, 1, 2, retained=0.5).expected_repairs == close(2, rel=1e-12)


@pytest.mark.parametrize(("life", "repair"), list(zip(FAMILIES, reversed(FAMILIES), strict=True)))
def test_units_do_not_matter(life, repair):
    document = single(FAMILIES[life], 3.3, FAMILIES[repair], 5, 0.2)
    usual = run(MODEL.evaluate, document)
    for unit in (1e-20, 3.15e9):
        other = run(MODEL.evaluate, in_unit(document, unit))
        assert other.success_probability == close(usual.success_probability, rel=1e-6)
        assert other.expected_cost == close(usual.expected_cost * unit, rel=1e-6)


def test_worse_repairs_of_a_wearing_system_never_help():
    results = [evaluated(weibull(3), 3, gamma(4), 6, z) for z in np.linspace(0, 1, 9)]
    assert all(
        a.success_probability > b.success_probability for a, b in itertools.pairwise(results)
    )


@pytest.mark.parametrize(
    "document",
    [
        single(EXPONENTIAL, 2, 1, -0.001),
        single(0, 2, 0, 5),
        single(FAMILIES["uniform"], 3.8, 0, 5, retained=0.5),
        single(FAMILIES["uniform"], 6, 1, 2.5),
        single(1, 1.5, 0, 5, retained=1),
    ],
)
def test_impossible_missions_have_no_expectations(document):
    result = run(MODEL.evaluate, document)
    assert result.success_probability == 0
    assert result.expected_cost is result.expected_duration is result.expected_repairs is None
    assert not result.warnings


def test_a_vanishing_probability_is_reported():
    result = evaluated(weibull(10), 20, 1, 3, retained=0.5)
    assert (result.success_probability, result.expected_cost) == (0, None)
    assert "below about 1e-100" in result.warnings[0]


def with_range(**changes):
    document = paper(0.5, load=1)
    return document | {"load_range": document["load_range"] | changes}


@pytest.mark.parametrize(
    ("document", "pointer"),
    [
        (paper(0.5, load=2.1), "/load"),
        (paper(0.5, load="fast"), "/load"),
        (paper(0.5, load=1, load_range=None), "/loads"),
        (paper(0.5, load=1, loads=single(1, 1, 1, 1)["loads"]), "/load_range"),
        (single(1, 1, 1, 1) | {"load": "other"}, "/load"),
        (single(1, 1, 1, 1) | {"load": 1}, "/load"),
        (single(1, 1, 1, 1) | {"loads": single(1, 1, 1, 1)["loads"] * 2}, "/loads/1/name"),
        (single(EXPONENTIAL, 1e6, 0, 1), "/loads/0/lifetime"),
        (single(gamma(0.01), 1, 1, 1, 0.5), "/loads/0/lifetime/sd"),
        (with_range(high=0.4), "/load_range/high"),
        (with_range(productivity={"base": 1, "coefficient": -1}), "/load_range/productivity"),
        (with_range(productivity={"coefficient": 0}), "/load_range/productivity"),
        (
            with_range(acceleration={"law": "exponential", "exponent": 1000}),
            "/load_range/acceleration",
        ),
    ],
)
def test_refusals_name_the_field(document, pointer):
    assert list(refusal(MODEL.evaluate, document)) == [pointer]


def test_an_evaluation_can_be_canceled():
    class Stop(Control):
        def check(self):
            raise Canceled

    with pytest.raises(Canceled):
        MODEL.evaluate.run(MODEL.evaluate.parse(paper(0.5, load=1)), Stop())
