"""Coarse estimates of how long evaluation and search take on one core."""

from collections.abc import Sequence

from reliplan.control import UNWATCHED
from reliplan.design_selection.catalogue import DesignPricer
from reliplan.design_selection.components import AnyDesign, modes_of
from reliplan.design_selection.evaluate import needs_moments_only
from reliplan.design_selection.types import (
    Catalogue,
    DesignSelectionEvaluateRequest,
    DesignSelectionOptimizeRequest,
    DowntimeMethod,
)
from reliplan.design_selection.wearing import part_of
from reliplan.distributions import law_of
from reliplan.downtime import exact_seconds
from reliplan.downtime.measured import measured_source
from reliplan.downtime.renewal import wear_out_seconds

_FRONTIER_SIMULATION_SECONDS = 3


def evaluate_seconds(request: DesignSelectionEvaluateRequest) -> float:
    if needs_moments_only(request):
        return _bookkeeping_seconds(request, len({p.length for p in request.contract.periods}))
    return selection_seconds(request, request.choice(), request.method)


def optimize_seconds(request: DesignSelectionOptimizeRequest) -> float:
    components = request.components
    # A lifetime gives each period a lattice of its own, so the designs with the most stand for all.
    hardest = [max(range(len(c.designs)), key=lambda j: _size(c.designs[j])) for c in components]
    per_component = sum(len(c.designs) for c in components) / len(components)
    repeats = 1 + 3 * per_component if request.method is DowntimeMethod.EXACT else 1
    seconds = repeats * selection_seconds(request, hardest, DowntimeMethod.EXACT)
    return seconds + _FRONTIER_SIMULATION_SECONDS * request.frontier


def _size(design: AnyDesign) -> tuple[int, int]:
    modes = modes_of(design)
    return sum(mode.lifetime is not None for mode in modes), len(modes)


def _bookkeeping_seconds(catalogue: Catalogue, groups: int) -> float:
    contract, components = catalogue.contract, len(catalogue.components)
    tiers = sum(len(period.tiers) * period.repeat for period in contract.periods)
    return (
        1e-5 * (components + tiers)
        + 3e-5 * contract.period_count
        + groups * (2e-4 + 1e-6 * components)
    )


def selection_seconds(catalogue: Catalogue, choice: Sequence[int], method: DowntimeMethod) -> float:
    pricer, seconds, sources = DesignPricer(catalogue, UNWATCHED), 0.0, []
    wearing = False
    for i, (component, j) in enumerate(zip(catalogue.components, choice, strict=True)):
        sources += pricer.steady_sources(i, j)
        for mode in modes_of(component.designs[j]):
            if mode.lifetime is not None:
                part, wearing = part_of(mode, catalogue, pricer.horizon), True
                seconds += wear_out_seconds(part)
                # A constant rate stands in for the renewals, which are not yet known.
                rate = law_of(part.most_failures() / float(part.lengths.max()))
                terms = catalogue.contract, catalogue.fleet_size, component.quantity
                sources.append(measured_source(rate, law_of(mode.repair_time), *terms))
    groups = pricer.horizon.groups(wearing)
    corners = [group.corners_to_come() for group in groups]
    seconds += _bookkeeping_seconds(catalogue, len(groups))
    seconds += 1e-4 * (len(sources) + sum(map(len, corners)))
    seconds += 1e-3 * pricer.learning.integrated_rates()
    if method is DowntimeMethod.EXACT:
        # The longest period stands for all, so that the estimate itself stays quick.
        longest, points = max(zip((group.length for group in groups), corners, strict=True))
        seconds += len(groups) * exact_seconds(sources, longest, points[-1])
    return seconds
