"""Goal attainment and dominance.

A design's `scores` are its cost, minus its mean, its variance and minus its reliability, so that
less is better in each. A bound on a set of designs is scores that none of them beats in any.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.control import Control
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.standby_design.candidates import Designs
from reliplan.standby_design.types import DesignGoals

COST, MEAN, VARIANCE, RELIABILITY = range(4)
SIGNS = np.array([1.0, -1.0, 1.0, -1.0])

_BLOCK = 256


def flattered(scores: Floats) -> Floats:
    """The scores, better by as much as counts for a tie. Near 1, reliability keeps more digits."""
    size = np.abs(scores)
    failing = 1e3 * np.abs(1 - size[..., RELIABILITY]) + 1e-5
    size[..., RELIABILITY] = np.minimum(size[..., RELIABILITY], failing)
    return scores - BOUNDARY_TOLERANCE * size


@dataclass(frozen=True)
class Goals:
    stated: Flags
    targets: Floats
    # 0 for a measure that does not enter the attainment.
    weights: Floats
    # Hard limits; infinite where there is none.
    caps: Floats

    @classmethod
    def of(cls, goals: DesignGoals) -> Self:
        listed = goals.in_order()
        stated = np.array([goal is not None for goal in listed])
        targets = SIGNS * [goal.target if goal else 0.0 for goal in listed]
        weights = np.array([goal.weight if goal else 0.0 for goal in listed], dtype=float)
        return cls(stated, targets, weights, np.where(stated & (weights == 0), targets, np.inf))

    def attainment(self, scores: Floats) -> Floats:
        soft = np.flatnonzero(self.weights)
        shortfalls = [(scores[..., g] - self.targets[g]) / self.weights[g] for g in soft]
        return np.asarray(np.max(shortfalls, axis=0))

    def allows(self, scores: Floats) -> Flags:
        return np.asarray((flattered(scores) <= self.caps).all(axis=-1))

    def violation(self, scores: Floats) -> Floats:
        """How far past the hard limits the scores are, relatively."""
        hard = np.isfinite(self.caps)
        scores, caps = flattered(scores)[..., hard], self.caps[hard]
        over = np.maximum(scores - caps, 0.0) / (np.abs(caps) + np.abs(scores) + 1e-300)
        return np.asarray(over.sum(axis=-1))

    @property
    def precedence(self) -> list[int]:
        """The order in which measures break ties: the stated ones, so that the winner is never
        dominated, and then cost if it is not among them."""
        return list(dict.fromkeys([*np.flatnonzero(self.stated).tolist(), COST]))


class Incumbent:
    """The best design so far that is within the hard limits."""

    def __init__(self, goals: Goals) -> None:
        self.goals = goals
        self.design: Integers | None = None
        self.scores: Floats = np.zeros(4)

    def offer(self, designs: Designs, scores: Floats) -> None:
        kept = self.may_lose_to(scores)
        if not kept.any():
            return
        designs, scores = designs[kept], scores[kept]
        best = self.goals.attainment(scores).min()
        rows = np.flatnonzero(self.goals.attainment(flattered(scores)) <= best)
        for measure in self.goals.precedence:
            rows = rows[flattered(scores[rows])[:, measure] <= scores[rows, measure].min()]
        self.design, self.scores = designs[rows[0]], scores[rows[0]]

    def may_lose_to(self, bounds: Floats) -> Flags:
        """Whether a design with these scores, or with worse ones, could take its place."""
        goals = self.goals
        allowed = goals.allows(bounds)
        if self.design is None:
            return allowed
        own, other = flattered(self.scores), flattered(bounds)
        better = goals.attainment(bounds) < goals.attainment(own)
        tied = goals.attainment(other) <= goals.attainment(self.scores)
        for measure in goals.precedence:
            better |= tied & (bounds[:, measure] < own[measure])
            tied &= other[:, measure] <= self.scores[measure]
        return allowed & better

    def limits(self) -> Floats:
        """Scores that a design must not exceed if it is to take its place."""
        goals = self.goals
        limits = goals.caps + 2 * BOUNDARY_TOLERANCE * np.abs(goals.caps)
        if self.design is None:
            return limits
        room = goals.weights * goals.attainment(self.scores)
        slack = 2 * BOUNDARY_TOLERANCE * (np.abs(goals.targets) + np.abs(room))
        return np.where(goals.weights > 0, np.minimum(goals.targets + room + slack, limits), limits)


def undominated(scores: Floats, eased: Floats, control: Control) -> Integers:
    """The rows that no other matches or beats in every column; of equal rows, the first.

    `eased` are the scores made better by the tolerance with which they match.
    """
    if scores.shape[1] == 2 and len(scores) > _BLOCK:
        rows = np.lexsort(scores.T)
        least = np.minimum.accumulate(scores[rows, 0])
        rows = np.sort(rows[np.append(True, least[1:] < least[:-1])])
    else:
        rows = np.arange(len(scores))
    # A row can be beaten only by one with a smaller sum, so the first rows remove most others.
    if len(rows):
        placed = (scores[rows] - scores.min(axis=0)) / (np.ptp(scores, axis=0) + 1e-300)
        rows = rows[np.argsort(placed.sum(axis=1), kind="stable")]
    kept = np.empty(0, np.intp)
    while len(rows):
        block, rows = rows[:_BLOCK], rows[_BLOCK:]
        covers = _covers(eased[block], scores[block])
        block = block[~(covers & (~covers.T | ~np.tri(len(block), dtype=bool))).any(axis=0)]
        # Within the tolerance, rounding can put a row after one that it beats.
        kept = np.append(kept[~_covers(eased[block], scores[kept]).any(axis=0)], block)
        beaten = []
        for start in range(0, len(rows), 1 << 13):
            control.check()
            part = scores[rows[start : start + (1 << 13)]]
            beaten.append(_covers(eased[block], part).any(axis=0))
        rows = rows[~np.concatenate(beaten)] if beaten else rows
    return np.sort(kept)


def _covers(first: Floats, second: Floats) -> Flags:
    covers = np.ones((len(first), len(second)), dtype=bool)
    for own, other in zip(first.T, np.ascontiguousarray(second.T), strict=True):
        covers &= own[:, None] <= other
    return covers
