"""Chebyshev panels against closed forms."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy import special

from reliplan.numerics.chebyshev import (
    ChebyshevTable,
    PiecewiseChebyshev,
    chebyshev_rule,
    refine_panels,
    sinh_edges,
)


def test_the_matrices_expand_integrate_and_differentiate_the_exponential():
    rule, x = chebyshev_rule(16), np.linspace(-1, 1, 41)
    values = np.exp(rule.nodes)
    # The generating function of the Bessel functions: e^x = I_0(1) + 2 Σ I_k(1) T_k(x).
    bessel = special.iv(np.arange(17), 1) * np.append(1, np.full(16, 2))
    np.testing.assert_allclose(rule.to_coefficients @ values, bessel, atol=2e-15)
    assert rule.weights @ values == pytest.approx(2 * np.sinh(1), rel=1e-14)
    running = chebyshev.chebval(x, rule.to_antiderivative @ values)
    np.testing.assert_allclose(running, np.exp(x) - np.exp(-1), atol=1e-14)
    np.testing.assert_allclose(rule.differentiation @ values, values, rtol=1e-11)
    np.testing.assert_allclose(rule.basis(x) @ values, np.exp(x), rtol=1e-14)


@pytest.mark.parametrize("function", [np.cos, np.sin, np.exp, lambda x: 1 / (1.5 + x / 3)])
def test_the_error_estimate_covers_the_error_of_a_smooth_function(function):
    rule, x = chebyshev_rule(8), np.linspace(-1, 1, 501)
    values = function(2 * rule.nodes)
    error = np.abs(rule.basis(x) @ values - function(2 * x)).max()
    assert error < rule.error(values) < 1000 * error


def test_points_reach_the_ends_of_a_panel_exactly():
    starts, ends = np.random.default_rng(1).random((2, 200)) * [[0.1], [7]]
    points = chebyshev_rule(13).points(starts, ends)
    assert (points[:, 0] == starts).all()
    assert (points[:, -1] == ends).all()


def test_refinement_grades_the_panels_towards_a_singularity():
    rule = chebyshev_rule(13)

    def examine(starts, ends):
        values = np.sqrt(rule.points(starts, ends))
        return values, rule.error(values) > 1e-11

    root = PiecewiseChebyshev(*refine_panels(np.array([0.0, 1.0, 4.0]), examine))
    x = np.geomspace(1e-15, 4, 1000)
    np.testing.assert_allclose(root(x), np.sqrt(x), rtol=0, atol=1e-10)
    np.testing.assert_allclose(root.slope(x[700:]), 0.5 / np.sqrt(x[700:]), rtol=1e-7)
    assert len(root.edges) < 150


def test_a_step_is_exact_and_continuous_from_the_right():
    step = PiecewiseChebyshev(np.array([0.0, 1.0, 3.0]), np.repeat([[0.7], [0.1]], 14, axis=1))
    x = np.array([-5.0, 0.0, 0.999, 1.0, 3.0, 1e30])
    assert step(x).tolist() == [0.7, 0.7, 0.7, 0.1, 0.1, 0.1]
    assert not step.slope(x).any()
    assert step(np.ones((3, 2)), np.array([0, 1])).tolist() == [[0.7, 0.1]] * 3


def test_a_table_gives_a_function_its_inverse_and_its_tangents():
    table, x = ChebyshevTable(np.arcsinh, sinh_edges(-50, 50, 5)), np.linspace(-50, 50, 2001)
    np.testing.assert_allclose(table(x), np.arcsinh(x), rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(table.inverse(np.arcsinh(x)), x, rtol=1e-11, atol=1e-12)
    tangent = np.arcsinh(50) + 10 / np.hypot(1, 50)
    np.testing.assert_allclose(table(np.array([-60.0, 60.0])), [-tangent, tangent], rtol=1e-9)
    np.testing.assert_allclose(table.inverse(np.array([tangent])), 60, rtol=1e-9)
    assert table.error == 1e-12


def test_a_table_of_a_noisy_function_ends_and_reports_the_noise():
    rng = np.random.default_rng(2)
    table = ChebyshevTable(lambda x: x + 1e-7 * rng.normal(size=x.shape), np.array([0.0, 1.0]))
    assert 1e-8 < table.error < 1e-6
