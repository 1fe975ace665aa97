"""Beam search: listing the selections that no cut rules out, a component at a time."""

import math

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.control import Control
from reliplan.design_selection.search.incumbent import Incumbent
from reliplan.design_selection.search.options import Options, least


def influence(extra: Floats, allowed: Flags) -> Floats:
    """Return how far each component's choice can move any cut above its least."""
    return np.asarray(np.where(allowed, extra, 0).max(axis=(0, 2)))


def beam_search(
    cuts: Floats,
    allowed: Flags,
    width: int,
    options: Options,
    incumbent: Incumbent,
    control: Control,
) -> float:
    """Offer every promising selection, keeping at most `width` partial ones at a time.

    Returns the lowest bound among those dropped for lack of room: infinity if none was.
    """
    floors = least(cuts, allowed)
    extra = cuts - floors[:, :, None]
    cheapest = least(options.acquisition, allowed)
    bounds, spent = floors.sum(axis=1)[:, None], np.array([cheapest.sum()])
    free = np.flatnonzero(allowed.sum(axis=1) > 1)
    order, follows_identical = options.in_order(free, -influence(extra, allowed))
    trail: list[tuple[Integers, Integers]] = []
    dropped = math.inf
    for component, follows in zip(order, follows_identical, strict=True):
        control.check()
        designs = np.flatnonzero(allowed[component])
        worst = np.stack([(bounds + extra[:, component, j, None]).max(axis=0) for j in designs])
        costs = spent + (options.acquisition[component, designs] - cheapest[component])[:, None]
        worst[costs > options.budget] = np.inf
        if follows:
            worst[designs[:, None] < trail[-1][1]] = np.inf
        kept = np.flatnonzero(incumbent.promising(worst))
        if len(kept) > width:
            ranked = kept[worst.ravel()[kept].argpartition(width)]
            kept, dropped = ranked[:width], min(dropped, float(worst.flat[ranked[width]]))
        if not len(kept):
            return dropped
        position, parents = np.divmod(kept, len(spent))
        bounds = bounds[:, parents] + extra[:, component, designs[position]]
        spent = costs.ravel()[kept]
        trail.append((parents.astype(np.int32), designs[position].astype(np.int16)))
    _offer_leaves(bounds.max(axis=0), order, trail, allowed, incumbent)
    return dropped


def _offer_leaves(
    bounds: Floats,
    order: Integers,
    trail: list[tuple[Integers, Integers]],
    allowed: Flags,
    incumbent: Incumbent,
) -> None:
    """Price the complete selections, lowest bound first, so that a find rules out later ones."""
    ranked = bounds.argsort()
    for start in range(0, len(ranked), 2048):
        rows = ranked[start : start + 2048]
        rows = rows[incumbent.promising(bounds[rows])]
        if not len(rows):
            return
        choices = np.tile(allowed.argmax(axis=1), (len(rows), 1))
        for component, (parents, designs) in zip(order[::-1], trail[::-1], strict=True):
            choices[:, component], rows = designs[rows], parents[rows]
        incumbent.offer(choices)
