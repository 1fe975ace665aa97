"""Goal attainment: the largest weighted shortfall from a goal, and the design with the least."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, LEAST_FLOOR
from reliplan.standby_design.search.candidates import Designs
from reliplan.standby_design.search.scores import COST, HAZARD, MEAN, RESOURCES, best_tied
from reliplan.standby_design.types import DesignGoals


@dataclass(frozen=True)
class Goals:
    """Targets and weights refer to `levels`, and hard limits to scores."""

    stated: Flags
    targets: Floats
    # This is 0 for a measure that does not enter the attainment.
    weights: Floats
    # This is infinite for a measure without a hard limit.
    hard_limits: Floats
    # Whether the level of reliability is the unreliability, which has more digits near the target,
    # rather than minus the reliability.
    by_unreliability: bool

    @classmethod
    def of(cls, goals: DesignGoals, resource_limits: Sequence[float] = ()) -> Self:
        listed = goals.in_order() + [None] * len(resource_limits)
        stated = np.array([goal is not None for goal in listed])
        targets = np.array([goal.target if goal else 0.0 for goal in listed], dtype=float)
        weights = np.array([goal.weight if goal else 0.0 for goal in listed], dtype=float)
        reliability, targets[MEAN] = float(targets[HAZARD]), -targets[MEAN]
        high = reliability >= 0.5
        targets[HAZARD] = 1 - reliability if high else -reliability
        limits = targets.copy()
        # A target near 1 is only known to half a unit in its last place, and is met by every
        # reliability that rounds to it.
        limits[HAZARD] = _hazard_at(targets[HAZARD] + high * math.ulp(0.5) / 2, high)
        limits = np.where(stated & (weights == 0), limits, np.inf)
        limits[RESOURCES] = resource_limits
        return cls(stated, targets, weights, limits, high)

    def levels(self, scores: Floats) -> Floats:
        """Return the scores with a probability in the place of the cumulative hazard."""
        levels = scores.copy()
        if self.stated[HAZARD]:
            exponent = -np.maximum(scores[..., HAZARD], 0.0)
            levels[..., HAZARD] = -(np.expm1 if self.by_unreliability else np.exp)(exponent)
        return levels

    def attainment(self, scores: Floats) -> Floats:
        levels, soft = self.levels(scores), np.flatnonzero(self.weights)
        shortfalls = [(levels[..., g] - self.targets[g]) / self.weights[g] for g in soft]
        return np.asarray(np.max(shortfalls, axis=0))

    def worst_with_same_attainment(self, scores: Floats) -> Floats:
        """Return the worst scores that have the same attainment as this row.

        Comparing with these keeps digits that a shortfall from a distant target would round away.
        """
        soft = np.flatnonzero(self.weights)
        shortfalls = (self.levels(scores) - self.targets)[soft] / self.weights[soft]
        worst = self.targets + self.weights * shortfalls.max()
        worst[HAZARD] = _hazard_at(worst[HAZARD], self.by_unreliability)
        worst = np.where(self.weights > 0, np.maximum(worst, scores), np.inf)
        binding = soft[shortfalls == shortfalls.max()]
        worst[binding] = scores[binding]
        return worst

    def allows(self, scores: Floats) -> Flags:
        return _within(best_tied(scores), self.hard_limits)

    def violation(self, scores: Floats) -> Floats:
        """Return how far past the hard limits the scores are, relatively."""
        hard = np.isfinite(self.hard_limits)
        scores, limits = best_tied(scores)[..., hard], self.hard_limits[hard]
        over = np.maximum(scores - limits, 0.0) / (np.abs(limits) + np.abs(scores) + 1e-300)
        return np.asarray(over.sum(axis=-1))

    @property
    def precedence(self) -> list[int]:
        """The order in which measures break ties: the stated ones, so that the winner is never
        dominated, and then cost if it is not among them."""
        return list(dict.fromkeys([*np.flatnonzero(self.stated).tolist(), COST]))


def _hazard_at(level: float, by_unreliability: bool) -> float:
    if by_unreliability:
        return -math.log1p(-level) if level < 1 else math.inf
    return -math.log(-level) if level < 0 else math.inf


def _within(scores: Floats, limits: Floats) -> Flags:
    """Say which rows are at most the limits. Column by column is quicker than `all` on rows."""
    within = np.ones(scores.shape[:-1], dtype=bool)
    for measure in np.flatnonzero(limits < np.inf):
        within &= scores[..., measure] <= limits[measure]
    return within


class Incumbent:
    """The best design so far that is within the hard limits."""

    def __init__(self, goals: Goals) -> None:
        self.goals = goals
        self.design: Integers | None = None
        self.scores: Floats = np.zeros_like(goals.targets)
        # Scores up to `_to_beat` have a better attainment, and those up to `_to_tie` no worse.
        self._to_beat = self._to_tie = np.full_like(goals.targets, np.inf)

    def take(self, design: Integers, scores: Floats) -> None:
        self.design, self.scores = design, scores
        self._to_tie = self.goals.worst_with_same_attainment(scores)
        to_beat = self.goals.worst_with_same_attainment(best_tied(scores))
        self._to_beat = np.where(to_beat < np.inf, np.nextafter(to_beat, -np.inf), np.inf)

    def offer(self, designs: Designs, scores: Floats) -> None:
        """Take the best of the designs, if it is better."""
        goals = self.goals
        # Rounding in the attainments can hide the best, so the others are offered again.
        while len(scores) and (kept := self.may_be_beaten_by(scores)).any():
            designs, scores = designs[kept], scores[kept]
            tied = best_tied(scores)
            rows = np.flatnonzero(goals.attainment(tied) <= goals.attainment(scores).min())
            for measure in goals.precedence:
                rows = rows[tied[rows, measure] <= scores[rows, measure].min()]
            self.take(designs[rows[0]], scores[rows[0]])
            designs, scores = np.delete(designs, rows[0], 0), np.delete(scores, rows[0], 0)

    def may_be_beaten_by(self, bounds: Floats) -> Flags:
        """Say whether a design with these scores, or with worse ones, could take its place."""
        own, other = best_tied(self.scores), best_tied(bounds)
        allowed = _within(other, self.goals.hard_limits)
        if self.design is None:
            return allowed
        better, tied = _within(bounds, self._to_beat), _within(other, self._to_tie)
        for measure in self.goals.precedence:
            better |= tied & (bounds[:, measure] < own[measure])
            tied &= other[:, measure] <= self.scores[measure]
        return allowed & better

    def limits(self) -> Floats:
        """Return scores that a design must not exceed if it is to take its place."""
        limits = np.minimum(self.goals.hard_limits, self._to_tie)
        return np.asarray(limits + 2 * BOUNDARY_TOLERANCE * (np.abs(limits) + LEAST_FLOOR))
