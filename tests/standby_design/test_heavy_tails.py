"""Log-logistic lifetimes, whose own moments may be infinite while the system's are not."""

import pytest
from scipy import special, stats

from reliplan.standby_design import MODEL
from tests.standby_design.systems import (
    BRIDGE,
    exponential,
    goals,
    k_of_n,
    loglogistic,
    network,
    parallel,
    series,
    standby,
    system,
    with_options,
)
from tests.standby_design.test_evaluate import measures
from tests.standby_design.test_optimize import check_against_enumeration, every_design
from tests.support import close, refusal


@pytest.mark.parametrize("shape", [2.001, 2.5])
def test_a_variance_that_lies_far_out_in_the_tail(shape):
    # Beside a lifetime of 0, the moments must come from the survival function.
    structure, law = parallel(standby(loglogistic(2, shape), exponential(1)), 0), stats.fisk(shape)
    expected = 2 * law.mean() + 1, 4 * law.var() + 1
    assert measures(structure, 1)[:2] == close(expected, rel=1e-6)


@pytest.mark.parametrize(("shape", "count"), [(0.5, 5), (0.7, 3), (1.01, 2)])
def test_a_series_of_parts_without_moments_has_them(shape, count):
    # The integral of t^(k - 1) / (1 + t^shape)^count is a beta function.
    mean, square = (k * special.beta(k / shape, count - k / shape) / shape for k in (1, 2))
    expected = mean, square - mean**2, 0.5**count
    assert measures(series(*[loglogistic(1, shape)] * count), 1) == close(expected, rel=1e-8)


HEAVY, LIGHT = loglogistic(1, 1), exponential(1)


@pytest.mark.parametrize(
    ("structure", "component"),
    [
        (loglogistic(1, 2), 0),
        (standby(LIGHT, HEAVY), 1),
        (parallel(series(HEAVY, LIGHT), HEAVY), 2),
        (k_of_n(2, LIGHT, HEAVY, HEAVY), 1),
        (network(BRIDGE, [HEAVY, LIGHT, LIGHT, LIGHT, HEAVY]), 0),
    ],
)
def test_a_system_without_a_variance_is_refused(structure, component):
    for operation in MODEL.evaluate, MODEL.simulate:
        faults = refusal(operation, system(structure, 1))
        assert "finite variance" in faults[f"/components/{component}/lifetime/shape"]


def test_a_network_is_taken_if_every_cut_has_a_light_tail():
    request = system(network(BRIDGE, [HEAVY, LIGHT, LIGHT, HEAVY, LIGHT]), 1)
    assert MODEL.evaluate.seconds(MODEL.evaluate.parse(request)) > 0


def test_the_option_without_a_variance_is_named():
    request = with_options(system(standby(LIGHT, LIGHT), 1), 3, goals(cost=(0, 1)))
    request["components"][1]["options"][2]["lifetime"] = HEAVY
    assert list(refusal(MODEL.optimize, request)) == ["/components/1/options/2/lifetime/shape"]


def test_the_search_takes_parts_without_a_mean(monkeypatch):
    monkeypatch.setattr("reliplan.standby_design.search.additive_bounds._MAX_ROWS", 0)
    stated = goals(cost=(25, 5), mttf=(2, 0.3), reliability=(0.7, 0.1))
    structure = series(parallel(loglogistic(1, 0.8), LIGHT), exponential(4))
    request = with_options(system(structure, 1), 2, stated)
    check_against_enumeration(request, every_design(request), 1e-6)
