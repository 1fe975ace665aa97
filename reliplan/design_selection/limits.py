"""The size limits that a request's schema cannot state, checked before any work starts."""

import math
from collections.abc import Iterator, Sequence

from reliplan.design_selection.components import mode_path, modes_of
from reliplan.design_selection.horizon import Horizon
from reliplan.design_selection.learning import Learning
from reliplan.design_selection.types import (
    Catalogue,
    DesignSelectionEvaluateRequest,
    DesignSelectionOptimizeRequest,
    SearchMethod,
)
from reliplan.design_selection.wearing import part_of
from reliplan.downtime import MAX_EXPECTED_FAILURES
from reliplan.downtime.renewal import Part, check_wear_out
from reliplan.errors import Fault, InputError, Step

MAX_ENUMERATED = 2**32
MAX_WEARING_MODES = 2000
# Of one mode, in all the systems behind a measured downtime.
MAX_WEARING_UNITS = 10_000_000
# Designs with redundancy, and rates that a history updates by quadrature: a millisecond each.
MAX_REDUNDANT_DESIGNS = 2000
MAX_INTEGRATED_RATES = 2000
# The points at which one distribution of downtime is read.
MAX_CORNERS = 5000
# With wear-out each period has a lattice of its own.
MAX_MODES_TIMES_PERIODS = 250_000


def check_evaluate_limits(request: DesignSelectionEvaluateRequest) -> None:
    _check(request, list(enumerate(request.choice())))


def check_optimize_limits(request: DesignSelectionOptimizeRequest) -> None:
    counts = [len(component.designs) for component in request.components]
    _check(request, [(i, j) for i, count in enumerate(counts) for j in range(count)])
    bits = sum(math.log2(count) for count in counts)
    if request.search is SearchMethod.ENUMERATE and bits > math.log2(MAX_ENUMERATED):
        raise InputError(
            f"There are 2^{bits:.1f} selections, and enumeration is limited to 2^32; use 'auto'",
            "search",
        )


def _check(catalogue: Catalogue, designs: Sequence[tuple[int, int]]) -> None:
    """Check the designs at these positions of component and design."""
    components, learning = catalogue.components, Learning(catalogue)
    _check_corners(catalogue)
    redundant = sum(components[i].designs[j].redundancy is not None for i, j in designs)
    _at_most(MAX_REDUNDANT_DESIGNS, redundant, "designs have redundancy", "components")
    what = "installed modes have a failure rate that is neither known, discrete nor gamma"
    _at_most(MAX_INTEGRATED_RATES, learning.integrated_rates(), what, "history")
    # This refuses failures that the installed designs cannot have had, even if none is kept.
    learning.beliefs()

    # By component and design, a unit's expected failures in the period that has the most.
    failures, wearing, modes = dict.fromkeys(designs, 0.0), [], 0
    longest = max(period.length for period in catalogue.contract.periods)
    for i, j in designs:
        for k, mode in enumerate(modes_of(components[i].designs[j])):
            modes += 1
            if mode.lifetime is None:
                rate = learning.rate_moments(i, j, k, mode)[0]
                failures[i, j] += longest * mode.rate_factor * rate
            else:
                wearing.append((i, j, k))
    if wearing:
        for (i, j, _), part in zip(wearing, _checked_parts(catalogue, wearing, modes), strict=True):
            failures[i, j] += part.most_failures()
    _check_failures(catalogue, failures)


def _at_most(limit: int, count: int, what: str, *path: Step) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what}; the limit is {limit:,}", *path)


def _check_corners(catalogue: Catalogue) -> None:
    """Only tiers and systems with different downtimes so far can make too many."""
    history = catalogue.history
    if not (history and history.system_downtimes) and not any(
        period.tiers for period in catalogue.contract.periods
    ):
        return
    for group in Horizon(catalogue).groups(wearing=False):
        count = len(group.corners_to_come())
        if len(group.so_far) > 1:
            what = "different downtimes are left before a level of the contract; round these more"
            _at_most(MAX_CORNERS, count, what, "history", "system_downtimes")
        what = "different levels of downtime are stated for periods of one length"
        _at_most(MAX_CORNERS, count, what, "contract", "periods")


def _check_failures(catalogue: Catalogue, of_unit: dict[tuple[int, int], float]) -> None:
    highest = [0.0] * len(catalogue.components)
    for (i, _), count in of_unit.items():
        highest[i] = max(highest[i], count * catalogue.components[i].quantity)
    pooled = catalogue.contract.pooled_systems(catalogue.fleet_size)
    if (failures := pooled * sum(highest)) > MAX_EXPECTED_FAILURES:
        whose = f"of {pooled:,} systems " if pooled > 1 else ""
        raise InputError(
            f"{failures:.3g} failures {whose}are expected in a period; the limit is"
            f" {MAX_EXPECTED_FAILURES:,.0f}. Do the rates and the periods use one unit of time?",
            "components",
        )


def _checked_parts(
    catalogue: Catalogue, places: Sequence[tuple[int, int, int]], modes: int
) -> Iterator[Part]:
    """Yield the wearing modes at these places. There are so many `modes` of any kind."""
    horizon, components = Horizon(catalogue), catalogue.components
    _at_most(MAX_WEARING_MODES, len(places), "modes have a lifetime", "components")
    if modes * len(horizon.schedule) > MAX_MODES_TIMES_PERIODS:
        raise InputError(
            f"With wear-out, the {modes:,} failure modes times the {len(horizon.schedule)} periods"
            f" are limited to {MAX_MODES_TIMES_PERIODS:,}",
            "components",
        )
    pooled = catalogue.contract.pooled_systems(catalogue.fleet_size)
    for i, j, k in places:
        units, what = pooled * components[i].quantity, "units of the fleet wear out in one mode"
        _at_most(MAX_WEARING_UNITS, units, what, "components", i, "quantity")
        part = part_of(components[i].designs[j].modes[k], catalogue, horizon)
        try:
            check_wear_out(part)
        except InputError as error:
            path = mode_path(components, i, j, k)
            raise InputError.of([Fault(path + f.path, f.detail) for f in error.faults]) from None
        yield part
