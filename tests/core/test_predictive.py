import numpy as np
import pytest
from scipy import stats

from reliplan.numerics.interpolation import PiecewiseCubic, adaptive_cubic, geometric_nodes
from reliplan.predictive.negative_binomial import (
    count_range,
    quadrature,
    quadrature_size,
    stop_loss,
)
from tests.support import close

BELIEFS = [(0.05, 0.01), (0.05, 3000), (1, 1), (7, 40), (300, 1), (5000, 0.06), (60, 900)]


def law(shape, odds):
    """SciPy's negative binomial, at every count that matters."""
    counts = np.arange(200_000.0)
    return counts, stats.nbinom.pmf(counts, shape, 1 / (1 + odds))


@pytest.mark.parametrize(("shape", "odds"), BELIEFS)
@pytest.mark.parametrize("share", [0, 0.7, 1.3])
def test_excess_against_a_direct_sum(shape, odds, share):
    counts, chances = law(shape, odds)
    allowed = share * shape * odds
    direct = chances @ np.maximum(counts - allowed, 0)
    assert stop_loss(np.array(shape), odds, allowed) == close(direct, rel=1e-9)


@pytest.mark.parametrize(("shape", "odds"), BELIEFS)
def test_quadrature_against_a_direct_sum(shape, odds):
    counts, chances = law(shape, odds)
    nodes, weights = quadrature(np.array([shape]), odds, 21, quadrature_size(odds, 40))
    assert weights[0] @ np.sqrt(1 + nodes[0]) == close(chances @ np.sqrt(1 + counts), rel=1e-6)
    low, high = count_range(np.array(shape), odds, 21)
    assert chances[(counts < low) | (counts > high)].sum() < 1e-8


def test_a_curve_reproduces_a_cubic_and_goes_on_straight():
    nodes, points = np.array([0, 0.3, 1, 1.2, 3, 4]), np.linspace(0, 4, 50)
    curve = PiecewiseCubic(nodes, nodes**3 - nodes)
    assert curve(points) == close(points**3 - points, abs=1e-12)
    assert curve(np.array([5.0, 50.0])) == close([60 + 36, 60 + 46 * 36], rel=1e-12)


def test_a_fit_finds_a_kink():
    def bent(x):
        return np.sqrt(1 + x) + np.maximum(x - 17.3, 0)

    curve = adaptive_cubic(bent, geometric_nodes(0.1, 1000, 2), lambda value: 1e-6 * value, 1000)
    points = np.linspace(0, 40, 9999)
    assert curve(points) == close(bent(points), rel=2e-6)
    assert len(curve.nodes) < 800
