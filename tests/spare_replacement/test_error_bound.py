"""The stated error against a reference that is good to about twelve digits, heavy tails too."""

import numpy as np
import pytest

from reliplan.spare_replacement import MODEL
from tests.spare_replacement.precise import precise_cost_rate
from tests.spare_replacement.systems import (
    on_failure,
    preventive,
    random_policy,
    random_system,
    system,
    uniform,
    weibull,
)
from tests.support import close, refusal, run


def loglogistic(shape, scale=1.0):
    return {"type": "loglogistic", "scale": scale, "shape": shape}


def assert_within_its_error(document):
    result = run(MODEL.evaluate, document)
    assert result.cost_rate == close(precise_cost_rate(document), abs=result.error_bound)
    assert result.error_bound < 1e-7 * result.cost_rate


# With seeds 46, 139 and 206 the operating life has phases of very different rates.
@pytest.mark.parametrize("seed", [*range(12), 46, 139, 206])
def test_the_error_bound_holds_on_random_systems(seed):
    rng = np.random.default_rng(seed)
    document = random_system(rng)
    assert_within_its_error(document | random_policy(rng, document["lead_time"]))


@pytest.mark.parametrize("shelf_life", [None, uniform(0.5, 3), weibull(3, 2), loglogistic(0.6, 4)])
@pytest.mark.parametrize(
    ("shape", "policy"),
    [
        (0.55, preventive(3, 1)),
        (0.9, on_failure(1e6)),
        (1.1, on_failure(None)),
        (1.8, preventive(None, 2)),
    ],
)
def test_the_error_bound_holds_under_a_power_tail(shape, policy, shelf_life):
    assert_within_its_error(system(loglogistic(shape), shelf_life) | policy)


def test_a_mean_that_lies_beyond_floating_point_is_warned_of():
    result = run(MODEL.evaluate, system(loglogistic(1.01), weibull(3, 2)) | on_failure(None))
    assert "may be off" in result.warnings[0]


def test_only_a_cycle_without_a_regular_order_needs_moments():
    endless = on_failure(None)
    assert (
        "mean" in refusal(MODEL.evaluate, system(loglogistic(1)) | endless)["/operating_life/shape"]
    )
    assert (
        "variance"
        in refusal(MODEL.simulate, system(loglogistic(2)) | endless)["/operating_life/shape"]
    )
    # Two new units in turn, each with the mean (π / 2) / sin(π / 2), and then the lead time.
    length = run(MODEL.evaluate, system(loglogistic(2)) | endless).cycle_length
    assert length == close(np.pi + 0.5, rel=1e-10)
