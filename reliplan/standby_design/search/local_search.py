"""Iterated local search. Its designs let the proof prune early, and serve if that cannot end."""

import time

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.standby_design.search.candidates import Designs
from reliplan.standby_design.search.design_space import DesignSpace
from reliplan.standby_design.search.goals import Incumbent

# A step tries so many changes of one component, and so many pairs of changes.
_SINGLES = 400
_COMBINED = 40
# The least time between offers during a descent.
_OFFER_SECONDS = 0.3


class LocalSearch:
    """Changes one or more components at a time, steering by estimates."""

    def __init__(self, space: DesignSpace, incumbent: Incumbent) -> None:
        self._space, self._incumbent = space, incumbent
        self._rng = np.random.default_rng(0)
        self._last: Integers = space.sizes // 2
        self._offer_due = time.monotonic() + _OFFER_SECONDS

    def start(self) -> None:
        """Descend from the incumbent, or from a design with all choices of the same rank."""
        sizes, best = self._space.sizes, self._incumbent.design
        even = (np.linspace(0, 1, 9)[:, None] * (sizes - 1)).round().astype(np.int32)
        designs = even if best is None else np.vstack([even, best])
        self._improve(designs[self._ranked(self._space.estimates(designs))[0]])

    def restart(self) -> None:
        """Descend from the best design so far, with a few components changed at random."""
        best, sizes = self._incumbent.design, self._space.sizes
        design = (self._last if best is None else best).copy()
        changed = self._rng.integers(len(sizes), size=2 + len(sizes) // 12)
        design[changed] = self._rng.integers(sizes[changed])
        self._improve(design)

    def _improve(self, design: Integers) -> None:
        """Descend, correct the estimates by their error at the design reached, and repeat."""
        bias: Floats = np.zeros(self._space.evaluator.columns)
        for attempt in range(3):
            before, design = design, self._descend(design, bias)
            if attempt and (design == before).all():
                break
            scores = self._offer(design)
            bias = (scores - self._space.estimates(design[None]))[0] * self._space.stated
        self._last = design

    def _offer(self, design: Integers) -> Floats:
        started = time.monotonic()
        scores = self._space.scores(design[None])
        self._incumbent.offer(design[None], scores)
        now = time.monotonic()
        self._offer_due = now + max(_OFFER_SECONDS, 3 * (now - started))
        return scores

    def _descend(self, design: Integers, bias: Floats) -> Integers:
        space = self._space
        tries = 1 if space.sizes.sum() <= _SINGLES else 5
        while tries:
            space.evaluator.control.check()
            # The time limit may end a long descent, and only what was offered is kept.
            if time.monotonic() >= self._offer_due:
                self._offer(design)
            changed, singles = self._neighbours(design)
            scores = space.estimates(singles) + bias
            combined = self._combinations(changed, singles, scores)
            scores = np.vstack([scores, space.estimates(combined) + bias])
            best = self._ranked(scores)[0]
            merit = self._merit(scores[[best, 0]])
            # Rounding in the estimates must not send the search round in a circle.
            gain = merit[:, 1] - merit[:, 0] - BOUNDARY_TOLERANCE * np.abs(merit[:, 1])
            if gain[0] <= 0 and (gain[1] <= 0 or merit[0, 1] > 0):
                tries -= 1
            else:
                design = np.vstack([singles, combined])[best]
        return design

    def _neighbours(self, design: Integers) -> tuple[Integers, Designs]:
        """Return the changed components and the designs: itself, then single changes of it."""
        sizes = self._space.sizes
        if sizes.sum() <= _SINGLES:
            changed = np.repeat(np.arange(len(sizes)), sizes)
            values = np.concatenate([np.arange(size) for size in sizes])
        else:
            # Candidates are in the order of their means; steps of every size are as likely.
            changed = self._rng.choice(np.flatnonzero(sizes > 1), _SINGLES)
            steps = (sizes[changed] ** self._rng.random(_SINGLES)).astype(int)
            values = (design[changed] + steps * self._rng.choice([-1, 1], _SINGLES)) % sizes[
                changed
            ]
        changed, values = np.append(0, changed), np.append(design[0], values)
        singles = np.tile(design, (len(changed), 1))
        singles[np.arange(len(changed)), changed] = values
        return changed, singles

    def _combinations(self, changed: Integers, singles: Designs, scores: Floats) -> Designs:
        """Combine changes that look good if their effects add: pairs, and runs of the best."""
        values = singles[np.arange(len(changed)), changed]
        first, second = self._rng.integers(len(changed), size=(2, min(len(changed) ** 2, 8000)))
        best = self._ranked(scores[first] + scores[second] - scores[0])[:_COMBINED]
        pairs = singles[first[best]]
        pairs[np.arange(len(best)), changed[second[best]]] = values[second[best]]
        order = self._ranked(scores)
        order = order[np.sort(np.unique(changed[order], return_index=True)[1])]
        runs = np.tile(singles[0], (len(order).bit_length(), 1))
        for power, run in enumerate(runs, start=1):
            run[changed[order[: 2**power]]] = values[order[: 2**power]]
        return np.vstack([pairs, runs])

    def _merit(self, scores: Floats) -> Floats:
        """Return the violation of the hard limits, which counts first, and the attainment."""
        goals = self._incumbent.goals
        return np.array([goals.violation(scores), goals.attainment(scores)])

    def _ranked(self, scores: Floats) -> Integers:
        return np.lexsort(self._merit(scores)[::-1])
