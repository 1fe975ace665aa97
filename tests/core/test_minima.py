"""Brent's method against minima known in closed form."""

import math

import pytest

from reliplan.numerics.minima import local_minimum


def test_a_smooth_minimum_is_found():
    assert local_minimum(lambda x: x * math.log(x), 0, 3, 1e-9) == pytest.approx(1 / math.e)


def test_the_tolerance_holds_far_from_zero():
    found = local_minimum(lambda x: abs(x - 1e6 - 0.3), 1e6, 1e6 + 1, 1e-7)
    assert found == pytest.approx(1e6 + 0.3, abs=1.3e-7, rel=0)


def test_a_minimum_at_an_end_is_approached_from_inside():
    assert 2 <= local_minimum(lambda x: math.sqrt(x - 2), 2, 5, 1e-9) < 2 + 1e-7
