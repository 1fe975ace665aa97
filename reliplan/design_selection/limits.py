"""The size limits that a request's schema cannot state, checked before any work starts."""

import math
from collections.abc import Iterable

from reliplan.design_selection.components import mode_path, modes_of
from reliplan.design_selection.horizon import Horizon
from reliplan.design_selection.learning import Learning
from reliplan.design_selection.types import (
    Catalogue,
    DesignSelectionEvaluateRequest,
    DesignSelectionOptimizeRequest,
    SearchMethod,
)
from reliplan.design_selection.wearing import renewal_arguments
from reliplan.distributions import moments
from reliplan.downtime import MAX_EXPECTED_FAILURES
from reliplan.downtime.renewal import check_wear_out
from reliplan.errors import Fault, InputError

MAX_ENUMERATED = 2**32
MAX_WEARING_MODES = 2000
# Of one mode, in all the systems behind a measured downtime.
MAX_WEARING_UNITS = 10_000_000
# With wear-out each period has a lattice of its own.
MAX_MODES_TIMES_PERIODS = 250_000


def check_evaluate_limits(request: DesignSelectionEvaluateRequest) -> None:
    _check(request, [[j] for j in request.choice()])


def check_optimize_limits(request: DesignSelectionOptimizeRequest) -> None:
    _check(request, [range(len(component.designs)) for component in request.components])
    bits = sum(math.log2(len(component.designs)) for component in request.components)
    if request.search is SearchMethod.ENUMERATE and bits > math.log2(MAX_ENUMERATED):
        raise InputError(
            f"There are 2^{bits:.1f} selections, and enumeration is limited to 2^32; use 'auto'",
            "search",
        )


def _check(catalogue: Catalogue, designs: Iterable[Iterable[int]]) -> None:
    """Check each component's designs at these positions."""
    contract = catalogue.contract
    learning = catalogue.history and Learning(catalogue)
    system_rate, modes, wearing = 0.0, 0, []
    for i, (component, candidates) in enumerate(zip(catalogue.components, designs, strict=True)):
        highest = 0.0
        for j in candidates:
            rate = 0.0
            for k, mode in enumerate(modes_of(component.designs[j])):
                modes += 1
                if mode.lifetime is not None:
                    wearing.append((i, j, k))
                    rate += 1 / (moments(mode.lifetime)[0] or math.inf)
                elif learning:
                    rate += mode.rate_factor * learning.rate(i, j, k).mean
                else:
                    rate += mode.rate_factor * moments(mode.failure_rate or 0.0)[0]
            highest = max(highest, rate)
        system_rate += component.quantity * highest
    if learning:
        # The installed designs must be able to have failed, whether or not they are kept.
        learning.beliefs()
    pooled = contract.pooled_systems(catalogue.fleet_size)
    failures = pooled * system_rate * max(period.length for period in contract.periods)
    if failures > MAX_EXPECTED_FAILURES:
        whose = f"of {pooled:,} systems " if pooled > 1 else ""
        raise InputError(
            f"{failures:.3g} failures {whose}are expected in a period; the limit is"
            f" {MAX_EXPECTED_FAILURES:,.0f}. Do the rates and the periods use one unit of time?",
            "components",
        )
    if wearing:
        _check_wearing(catalogue, wearing, modes)


def _check_wearing(catalogue: Catalogue, places: list[tuple[int, int, int]], modes: int) -> None:
    horizon, components = Horizon(catalogue), catalogue.components
    if len(places) > MAX_WEARING_MODES:
        detail = f"{len(places):,} modes have a lifetime; the limit is {MAX_WEARING_MODES:,}"
        raise InputError(detail, "components")
    if modes * len(horizon.schedule) > MAX_MODES_TIMES_PERIODS:
        raise InputError(
            f"With wear-out, the {modes:,} failure modes times the {len(horizon.schedule)} periods"
            f" are limited to {MAX_MODES_TIMES_PERIODS:,}",
            "components",
        )
    pooled = catalogue.contract.pooled_systems(catalogue.fleet_size)
    for i, j, k in places:
        if (units := pooled * components[i].quantity) > MAX_WEARING_UNITS:
            detail = (
                f"The fleet has {units:,} units that wear out; the limit is {MAX_WEARING_UNITS:,}"
            )
            raise InputError(detail, "components", i, "quantity")
        try:
            check_wear_out(
                **renewal_arguments(components[i].designs[j].modes[k], catalogue, horizon)
            )
        except InputError as error:
            path = mode_path(components, i, j, k)
            raise InputError.of([Fault(path + f.path, f.detail) for f in error.faults]) from None
