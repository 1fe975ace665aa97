"""The series R = Σ_j P(j failures) P(j repairs fit), and the like for the moments given success.

The series is cut where the rest cannot matter, and each of its two factors is refined until all
three sums are accurate: the success probability, the repair time and the number of repairs.
"""

from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.mission_loading.evaluation.counts import AT_LEAST, EXACTLY, PARTIAL_MEAN, Counts
from reliplan.mission_loading.evaluation.methods import failure_counts, is_impossible, repair_counts
from reliplan.mission_loading.operating_point import System
from reliplan.numerics.tolerances import (
    ACCURACY,
    BOUNDARY_TOLERANCE,
    COUNTS_GOAL,
    LEAST_SUCCESS_PROBABILITY,
    RARE_OUTCOME,
    RENEWAL_TAIL,
)

_MAX_TERMS = 60_000
# Transitions less likely than e^-cutoff are dropped. Rare outcomes need the higher cutoff.
_USUAL_CUTOFF, _RARE_CUTOFF = 45.0, 260.0


@dataclass(frozen=True)
class Outcome:
    """The chance of success, and expectations given it, each with its estimated absolute error."""

    probability: float = 0.0
    probability_error: float = 0.0
    # This is None where success is impossible, or too unlikely to resolve.
    repair_time: float | None = None
    repair_time_error: float = 0.0
    repairs: float = 0.0
    repairs_error: float = 0.0
    # The number of terms of the series that were summed.
    terms: int = 0

    @property
    def accurate(self) -> bool:
        return (
            self.probability_error <= ACCURACY * self.probability
            and self.repair_time_error <= ACCURACY * (self.repair_time or 0.0)
            and self.repairs_error <= ACCURACY * self.repairs
        )


def outcome(
    system: System, equivalent_time: float, slack: float, control: Control, negligible: float = 0.0
) -> Outcome:
    """Evaluate a mission. Refinement stops once its probability is surely below `negligible`."""
    if is_impossible(system, equivalent_time, slack):
        return Outcome()

    def with_cutoff(cutoff: float, negligible: float) -> Outcome:
        repairs, unit = repair_counts(system, slack, cutoff, control)
        failures = failure_counts(system, equivalent_time, cutoff, control)
        return _given_success(*_refined_sums(failures, repairs, negligible), unit, slack)

    negligible = max(negligible, LEAST_SUCCESS_PROBABILITY)
    # Unlikely transitions are most of the work. They matter only if success or failure is rare.
    found = with_cutoff(_USUAL_CUTOFF, max(negligible, RARE_OUTCOME))
    rare = found.probability * min(found.repairs, 1.0) < RARE_OUTCOME
    most_dropped = _MAX_TERMS * 5 * np.exp(-_USUAL_CUTOFF)
    if rare and found.probability + found.probability_error + most_dropped >= negligible:
        return with_cutoff(_RARE_CUTOFF, negligible)
    return found


def _refined_sums(
    failures: Counts, repairs: Counts, negligible: float
) -> tuple[Floats, Floats, int]:
    """Return the three sums, their estimated errors, and the number of terms in them."""
    terms = 8
    while True:
        failure_table, repair_table, tail = _truncated_tables(failures, repairs, terms)
        terms = len(failure_table)
        failure_weights, repair_weights = _weights(failure_table, repair_table)
        sums = failure_table[:, EXACTLY] @ failure_weights[:, EXACTLY]
        errors = failures.errors(failure_weights), repairs.errors(repair_weights)
        # The rest of the series adds to the probability, and to the number of repairs.
        error = errors[0] + errors[1] + tail * np.array([1, 0, 2 * terms])
        if abs(sums[0]) + error[0] < negligible:
            break
        allowed = COUNTS_GOAL * np.abs(sums) + 1e-10 * LEAST_SUCCESS_PROBABILITY
        finer = [
            counts.refined(allowed) if (own > allowed).any() else None
            for counts, own in zip((failures, repairs), errors, strict=True)
        ]
        if not any(finer):
            break
        failures, repairs = finer[0] or failures, finer[1] or repairs
    # Even a closed form is uncertain by the tolerance at which ties are decided.
    return sums, error + BOUNDARY_TOLERANCE * np.abs(sums), terms


def _truncated_tables(
    failures: Counts, repairs: Counts, terms: int
) -> tuple[Floats, Floats, float]:
    """Extend both tables until the rest of the series cannot matter, and bound that rest."""
    while True:
        failure_table, repair_table = failures.table(terms), repairs.table(terms)
        successes = np.abs(failure_table[:, EXACTLY] * repair_table[:, AT_LEAST])
        tail = float(np.abs(failure_table[-3:, AT_LEAST] * repair_table[-3:, AT_LEAST]).max())
        enough = RENEWAL_TAIL * successes[1:].sum() + 1e-15 * LEAST_SUCCESS_PROBABILITY
        if tail <= enough or terms >= _MAX_TERMS:
            return failure_table, repair_table, tail
        terms += max(8, terms // 5)


def _weights(failure_table: Floats, repair_table: Floats) -> tuple[Floats, Floats]:
    """Return the derivatives of the three sums by each entry of each table."""
    j = np.arange(len(failure_table))
    fits, exactly = repair_table[:, AT_LEAST], failure_table[:, EXACTLY]
    by_failures, by_repairs = np.zeros((2, len(j), 3, 3))
    by_failures[:, EXACTLY] = np.column_stack([fits, repair_table[:, PARTIAL_MEAN], j * fits])
    by_repairs[:, AT_LEAST, 0] = by_repairs[:, PARTIAL_MEAN, 1] = exactly
    by_repairs[:, AT_LEAST, 2] = j * exactly
    return by_failures, by_repairs


def _given_success(sums: Floats, errors: Floats, terms: int, unit: float, slack: float) -> Outcome:
    probability, error = float(np.clip(sums[0], 0.0, 1.0)), min(float(errors[0]), 1.0)
    if probability < LEAST_SUCCESS_PROBABILITY:
        return Outcome(0.0, error + probability, terms=terms)
    if error >= probability:
        return Outcome(probability, error, terms=terms)
    means = np.maximum(sums / sums[0], 0.0)
    _, time_error, repairs_error = ((errors + means * errors[0]) / sums[0]).tolist()
    time = min(float(means[1]) * unit, slack)
    return Outcome(
        probability, error, time, time_error * unit, float(means[2]), repairs_error, terms
    )
