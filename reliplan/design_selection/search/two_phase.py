"""The search under a limit on the risk, and for the frontier of cost against risk.

This is the two-phase method for two objectives. The first phase traces the convex hull of the
frontier by local search, with various fines on passing a threshold. The second takes each edge of
that hull in turn. With the edge's slope as the fine, which is a Lagrangian relaxation, it lists
every selection whose fined total leaves room for a better one in the edge's range of risks. A limit
needs only the edge that spans it. A poor hull slows the proof but cannot falsify it.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reliplan.arrays import Integers
from reliplan.control import Control
from reliplan.design_selection.search.archive import Archive
from reliplan.design_selection.search.incumbent import Incumbent
from reliplan.design_selection.search.local_search import descended, starting_points
from reliplan.design_selection.search.objective import Objective
from reliplan.numerics.tolerances import RISK_RESOLUTION

# The fines that trace the hull, as multiples of the range of the totals.
_FINES = np.geomspace(1e-3, 1e6, 46)
_MOST_EDGES = 24
# Beyond the safest selection known, the fine is so high that nearly only the risk counts.
_OVERRIDING = 1e3


class _Point(NamedTuple):
    risk: float
    total: float
    # The group of periods that has this risk.
    group: int
    choice: Integers


def fined_searches(
    objective: Objective, archive: Archive, control: Control
) -> Iterator[tuple[Objective, Incumbent]]:
    """Yield searches that together cover every selection which the archive could want."""
    hull = _lower_hull(_traced(objective, archive, control))
    if archive.is_frontier and len(hull) > _MOST_EDGES:
        hull = [hull[k] for k in np.linspace(0, len(hull) - 1, _MOST_EDGES).round().astype(int)]
    safest, cheapest = hull[0], hull[-1]
    span = objective.options.highest_total() - cheapest.total
    least_risk = max(min(safest.risk, archive.risk_limit), RISK_RESOLUTION)
    # An edge is its lowest and highest risk, its fine, and the point from which its search starts.
    edges = [(0.0, safest.risk, _OVERRIDING * span / least_risk, safest)]
    for safer, cheaper in itertools.pairwise(hull):
        slope = (safer.total - cheaper.total) / (cheaper.risk - safer.risk)
        edges.append((safer.risk, cheaper.risk, slope, safer))
    edges.append((cheapest.risk, math.inf, 0.0, cheapest))
    edges = [edge for edge in edges if edge[0] <= archive.risk_limit]
    if not archive.is_frontier:
        edges = [(0.0, *edges[-1][1:])]
    for lowest, highest, fine, point in reversed(edges):
        fined = objective.with_fine(point.group, fine)
        yield (
            fined,
            Incumbent(
                fined, archive, control, fine=fine, risks=(lowest, highest), start=point.choice
            ),
        )


def _traced(objective: Objective, archive: Archive, control: Control) -> list[_Point]:
    """Follow local optima as the fine rises and then falls, and offer them to the archive."""
    points: dict[bytes, _Point] = {}

    def visit(fined: Objective, start: Integers) -> _Point:
        choice = descended(fined, start, control)
        if (key := choice.tobytes()) not in points:
            (total,), (risks,) = objective.totals_and_risks(choice[None])
            points[key] = _Point(max(float(risks.max()), 0.0), total, int(risks.argmax()), choice)
        return points[key]

    ends = [visit(objective, start) for start in starting_points(objective)]
    point = min(ends, key=lambda end: end.total)
    span = objective.options.highest_total() - point.total
    for fine in span * _FINES:
        point = visit(objective.with_fine(point.group, fine), point.choice)
    # Where a penalty is all but certain, no single switch lowers its chance; so start afresh.
    fined = objective.with_fine(point.group, span * _FINES[-1])
    ends = [point, *(visit(fined, start) for start in starting_points(fined))]
    point = min(ends, key=lambda end: end.risk)
    for fine in span * _FINES[::-1]:
        point = visit(objective.with_fine(point.group, fine), point.choice)
    archive.offer(np.array([point.choice for point in points.values()]))
    return list(points.values())


def _lower_hull(points: list[_Point]) -> list[_Point]:
    """Return the hull's corners from the safest to the cheapest, by Andrew's monotone chain."""
    hull: list[_Point] = []
    for point in sorted(points, key=lambda point: point[:2]):
        if hull and point.total >= hull[-1].total:
            continue
        while hull and (
            point.risk - hull[-1].risk < RISK_RESOLUTION or not _turns_left(hull, point)
        ):
            hull.pop()
        hull.append(point)
    return hull


def _turns_left(hull: list[_Point], c: _Point) -> bool:
    if len(hull) < 2:
        return True
    a, b = hull[-2:]
    return (b.risk - a.risk) * (c.total - a.total) > (b.total - a.total) * (c.risk - a.risk)
