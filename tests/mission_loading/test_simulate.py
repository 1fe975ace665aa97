import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import stats

from reliplan.distributions import Distribution, sample_beyond
from reliplan.mission_loading import MODEL
from tests.mission_loading.missions import discrete, gamma, paper, single, weibull
from tests.support import FAMILIES, in_scipy, refusal, run


def simulated(document, samples=40_000):
    return run(MODEL.simulate, document | {"seed": 7, "samples": samples})


def assert_agrees(result):
    assert {name: m.agrees for name, m in result.measures if not m.agrees} == {}


@pytest.mark.parametrize("after", ["conditional", "unconditional"])
@pytest.mark.parametrize(("life", "repair"), list(zip(FAMILIES, reversed(FAMILIES), strict=True)))
def test_every_family_agrees(life, repair, after):
    assert_agrees(simulated(single(FAMILIES[life], 2.6, FAMILIES[repair], 4, 0.3, after)))


@pytest.mark.parametrize("shape", [0.5, 1, 1.5, 2.2])
def test_times_without_moments_agree(shape):
    heavy = {"type": "loglogistic", "scale": 1, "shape": shape}
    assert_agrees(simulated(single(heavy, 12, heavy, 40, 0.3), 10_000))


@pytest.mark.parametrize(
    "document",
    [
        single(weibull(0.5), 9000, 0.1, 26, 0.3),
        single(weibull(10), 3.1, gamma(2, 0.1), 17, 0.5),
        single(weibull(10), 150, FAMILIES["lognormal"], 190, 0.002),
        single(FAMILIES["uniform"], 3.799, 1, 17, 0.5),
        single(FAMILIES["generalized_erlang"], 60, 1, 105, 0.7),
        single(discrete([0, 0.7, 2.1], [0.2, 0.5, 0.3]), 7, 1, 10, 0.1),
        single(discrete([0, 0.7, 2.1], [0.2, 0.5, 0.3]), 7, 0, 0),
        single(weibull(2), 1e-4, 1, 5, 0.5),
        paper(0.5, load=1.3),
    ],
)
def test_hard_missions_agree(document):
    assert_agrees(simulated(document, 10_000))


@pytest.mark.parametrize(
    ("life", "age"),
    [
        (weibull(0.5), 900),
        (gamma(0.1), 0.5),
        (gamma(0.5), 300),
        (gamma(9), 0.8),
        (gamma(9), 20),
        (FAMILIES["lognormal"], 1e4),
        (FAMILIES["truncated_normal"], 0.1),
        (FAMILIES["truncated_normal"], 1.9),
        ({"type": "generalized_erlang", "rates": [3, 3, 3]}, 50),
    ],
)
def test_residual_lives_follow_scipys_conditional_law(life, age):
    stated = TypeAdapter(Distribution).validate_python(life)
    draws = sample_beyond(stated, np.full(20_000, float(age)), np.random.default_rng(3))
    law = in_scipy(gamma(3) if "rates" in life else life)
    assert stats.kstest(law.sf(draws) / law.sf(age), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    "document", [single(1, 2, 1, -1), single(0, 2, 0, 1), single(FAMILIES["uniform"], 4, 0, 1, 0.5)]
)
def test_impossible_missions_end(document):
    measures = simulated(document, 100).measures
    assert (measures.success_probability.estimate, measures.success_probability.agrees) == (0, True)
    assert measures.expected_cost.estimate is measures.expected_cost.analytic is None


def test_a_seed_repeats_the_run():
    example = MODEL.example("simulate")
    assert run(MODEL.simulate, example) == run(MODEL.simulate, example)


def test_too_long_a_simulation_is_refused():
    document = single(weibull(2), 5000, 0, 1) | {"samples": 10**9}
    assert list(refusal(MODEL.simulate, document)) == ["/samples"]
