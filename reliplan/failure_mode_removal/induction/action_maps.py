"""The action map of two modes, by backward induction on a grid of their expected rates."""

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.failure_mode_removal.induction.axes import Axis
from reliplan.failure_mode_removal.induction.backward_pass import (
    MAX_COSTS_SECONDS,
    backward_pass,
    costs_seconds,
)
from reliplan.failure_mode_removal.problem import Problem
from reliplan.failure_mode_removal.types import ActionMap

# Every third node of the grid is shown.
_STEPS = 120
_STRIDE = 3
# A map ends at this multiple of the threshold.
_MARGIN = 1.25
# The steps nearest 0, which are subdivided where an earlier map is much smaller.
_FINE_STEPS = 16


def action_maps(
    problem: Problem, thresholds: Floats, sure: Floats, control: Control
) -> list[ActionMap] | None:
    """Draw each map to just past the stand-alone `thresholds`, unless that is too much work."""
    modes = np.arange(2)
    first, second = (
        _axes(problem.shapes[m], thresholds[:, m], sure[:, m], problem.rates[:, m]) for m in modes
    )
    pairs = list(zip(first, second, strict=True))
    grids = [[axis for axis, _ in pair] for pair in pairs]
    highest = np.array([[axis.shapes[-1] for axis in axes] for axes in grids])
    sizes = np.array([[axis.size for axis in axes] for axes in grids], dtype=float)
    if costs_seconds(problem, modes, highest, sizes) > MAX_COSTS_SECONDS:
        return None
    maps, decisions = [], backward_pass(problem, modes, grids, control)[1]
    for period, rates, choices, pair in zip(
        problem.periods, problem.rates, decisions, pairs, strict=True
    ):
        (rows, row_places), (columns, column_places) = pair
        goes = choices.removals(np.meshgrid(row_places, column_places, indexing="ij"))
        shown = slice(None, None, _STRIDE)
        actions = (goes[0] + 2 * goes[1])[shown, shown]
        below = np.logical_or.accumulate(np.logical_or.accumulate(actions > 0, axis=0), axis=1)
        maps.append(
            ActionMap(
                period=period.number,
                first_mode=problem.names[0],
                second_mode=problem.names[1],
                first_rates=_rounded(rows.shapes[row_places[shown]] / rates[0]),
                second_rates=_rounded(columns.shapes[column_places[shown]] / rates[1]),
                actions=actions.ravel().tolist(),
                wait_and_see=bool((below & (actions == 0)).any()),
            )
        )
    return maps


def _axes(
    shape: float, thresholds: Floats, sure: Floats, rates: Floats
) -> list[tuple[Axis, Integers]]:
    """Return each period's axis, and the places on it that step evenly past the threshold."""
    known = np.isfinite(thresholds) & (thresholds > 0)
    usual = (thresholds / rates)[known].max() if known.any() else 2 * shape / rates[0]
    ends = np.maximum(_MARGIN * np.where(known, thresholds / rates, usual), 1e-100)
    even = np.maximum(np.arange(_STEPS + 1), 1e-6) / _STEPS
    # Below a sure threshold the cost to go still rises, so the axis goes on to what is in reach.
    furthest = 2 * ends.max() + 40 / rates[0]
    axes = []
    for index, (end, rate) in enumerate(zip(ends, rates, strict=True)):
        nodes = [end * even]
        # An earlier map may span a much smaller range, which must be resolved here too.
        if (smallest := ends[: index + 1].min()) < end / 4:
            nodes = [end * even, _between(end * even[:_FINE_STEPS], smallest / _STEPS)]
        if sure[index] > end * rate:
            nodes.append(end + np.geomspace(end / _STEPS, furthest, 60))
        shapes = np.unique(np.concatenate(nodes)) * rate
        axes.append((Axis(0.0, shapes), 1 + np.searchsorted(shapes, end * even * rate)))
    return axes


def _between(even: Floats, least: float) -> Floats:
    """Return nodes from `least` on, some 10% apart, between these evenly spaced ones."""
    gaps = zip(np.maximum(even[:-1], np.minimum(least, even[1] / 2)), even[1:], strict=True)
    counts = [(low, high, min(int(10 * np.log(high / low)), 80) + 3) for low, high in gaps]
    return np.concatenate([np.geomspace(low, high, count)[1:-1] for low, high, count in counts])


def _rounded(rates: Floats) -> list[float]:
    return [0.0, *(float(f"{rate:.6g}") for rate in rates[1:])]
