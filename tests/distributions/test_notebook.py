"""The functions of a stated distribution, as a person calls them."""

import math

import numpy as np
import pytest

from reliplan.distributions import Discrete, Family, LogLogistic, Weibull, missing_moment
from reliplan.errors import InputError
from tests.distributions.references import parse
from tests.support import FAMILIES, close

LIFE = Weibull(scale=2, shape=3)


def test_numbers_lists_and_arrays_keep_their_shape():
    assert LIFE.sf([1, 2]) == close([math.exp(-1 / 8), math.exp(-1)], rel=1e-15)
    assert type(LIFE.hazard(np.int64(2))) is float
    assert (LIFE.hazard(2), -LIFE.log_sf(4)) == (1.5, 8)
    assert LIFE.quantile(np.full((2, 3), 1 - math.exp(-1))) == close(np.full((2, 3), 2), 1e-15)
    assert LIFE.cdf([]).shape == (0,)


@pytest.mark.parametrize("name", [name for name in FAMILIES if name != "constant"])
def test_every_family_is_right_outside_its_range(name):
    stated, x = parse(FAMILIES[name]), [-math.inf, -2, 0, 1e300, math.inf]
    assert stated.cdf(x) == close([0, 0, 0, 1, 1], abs=1e-14)
    assert stated.sf(x) == close([1, 1, 1, 0, 0], abs=1e-14)
    assert stated.log_sf(x[:3]).tolist() == [0, 0, 0]
    assert stated.log_cdf(x[:3]).tolist() == [-math.inf] * 3
    mean, law = stated.moments()[0], stated.law()
    assert law.excess(np.array(x[2:4])) == close([mean, 0], abs=1e-14)
    assert stated.quantile([0, 1]) == close([law.low, law.high], rel=1e-15)
    assert stated.isf([1, 0]) == close([law.low, law.high], rel=1e-15)
    if name != "discrete":
        assert stated.pdf([-1, 1e300, math.inf]).tolist() == [0, 0, 0]
        assert stated.hazard([-1, 1]) == close([0, stated.pdf(1) / stated.sf(1)], rel=1e-13)


@pytest.mark.parametrize(
    ("function", "argument"),
    [
        (LIFE.quantile, 1.01),
        (LIFE.isf, [0.5, -1e-9]),
        (LIFE.quantile, math.nan),
        (LIFE.sf, "soon"),
        (LIFE.sf, None),
        (LIFE.cdf, [[1], [1, 2]]),
        (Discrete(values=[1], probabilities=[1]).pdf, 1),
    ],
)
def test_a_question_without_an_answer_is_refused(function, argument):
    with pytest.raises(InputError):
        function(argument)


@pytest.mark.parametrize(("shape", "lacking"), [(1, 2), (1.01, 1), (2, 1), (2.01, 0)])
def test_a_missing_moment_is_a_fault_at_the_shape(shape, lacking):
    stated = LogLogistic(scale=1, shape=shape)
    faults = [f for m in ("mean", "variance") for f in missing_moment(stated, m, "It", "life")]
    assert [fault.pointer for fault in faults] == ["/life/shape"] * lacking
    assert stated.moments().count(math.inf) == lacking


def test_a_family_that_leaves_something_out_cannot_be_made():
    class Unfinished(Family):
        def law(self):
            return LIFE.law()

    with pytest.raises(TypeError, match="sample"):
        Unfinished()
