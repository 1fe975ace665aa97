"""Failures and repairs put together: R = Σ_j P(N = j) P(j repairs fit), and its moments."""

from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.mission_loading import halves
from reliplan.mission_loading.series import LAST, REACHED, TOTAL, Series
from reliplan.mission_loading.task import System

ACCURACY = 1e-4
# A smaller probability of success counts as none.
LEAST_PROBABILITY = 1e-100
MAX_TERMS = 60_000

# For each half. The estimates of error are themselves cautious.
_TOLERANCE = 2e-5
_TAIL = 1e-11
_SHALLOW, _DEEP = 45.0, 260.0
_RARE = 1e-9
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Outcome:
    """The chance of success, and expectations given it, each with its absolute error."""

    probability: float = 0.0
    probability_error: float = 0.0
    # None where success is impossible, or too unlikely to resolve.
    repair_time: float | None = None
    repair_time_error: float = 0.0
    repairs: float = 0.0
    repairs_error: float = 0.0
    # The number of failures past which nothing matters.
    terms: int = 0

    @property
    def accurate(self) -> bool:
        return (
            self.probability_error <= ACCURACY * self.probability
            and self.repair_time_error <= ACCURACY * (self.repair_time or 0.0)
            and self.repairs_error <= ACCURACY * self.repairs
        )


def outcome(
    system: System, exposure: float, slack: float, control: Control, negligible: float = 0.0
) -> Outcome:
    """What a mission comes to. A probability that is surely below `negligible` is left rough."""
    if halves.is_hopeless(system, exposure, slack):
        return Outcome()
    negligible = max(negligible, LEAST_PROBABILITY)
    # Unlikely steps are most of the work, and matter only where success or failure is as unlikely.
    found = _followed(system, exposure, slack, _SHALLOW, max(negligible, _RARE), control)
    rare = found.probability * min(found.repairs, 1.0) < _RARE
    if rare and found.probability + found.probability_error + 1e-14 >= negligible:
        return _followed(system, exposure, slack, _DEEP, negligible, control)
    return found


def _followed(
    system: System, exposure: float, slack: float, depth: float, negligible: float, control: Control
) -> Outcome:
    """The outcome without steps less likely than e^-depth, refined until it is accurate."""
    repairs, unit = halves.repairs(system, slack, depth, control)
    series = [halves.failures(system, exposure, depth, control), repairs]
    count = 8
    while True:
        failing, fitting, tail = _enough_terms(series[0], series[1], count)
        count = len(failing)
        weights = _weights(failing, fitting)
        sums = failing[:, LAST] @ weights[0][:, LAST]
        errors = [half.errors(weight) for half, weight in zip(series, weights, strict=True)]
        error = errors[0] + errors[1] + tail * np.array([1, 0, 2 * count])
        if abs(sums[0]) + error[0] < negligible:
            break
        allowed = _TOLERANCE * np.abs(sums) + 1e-10 * LEAST_PROBABILITY
        finer = [
            half.refined(allowed) if (own > allowed).any() else None
            for half, own in zip(series, errors, strict=True)
        ]
        if not any(finer):
            break
        series = [new or old for new, old in zip(finer, series, strict=True)]
    return _given_success(sums, error + _ROUNDING * np.abs(sums), unit, slack, count)


def _enough_terms(failures: Series, repairs: Series, count: int) -> tuple[Floats, Floats, float]:
    """Both series up to where the rest cannot matter, and a bound on that rest."""
    while True:
        failing, fitting = failures.terms(count), repairs.terms(count)
        successes = np.abs(failing[:, LAST] * fitting[:, REACHED])
        tail = float(np.abs(failing[-3:, REACHED] * fitting[-3:, REACHED]).max())
        enough = _TAIL * successes[1:].sum() + 1e-15 * LEAST_PROBABILITY
        if tail <= enough or count >= MAX_TERMS:
            return failing, fitting, tail
        count += max(8, count // 5)


def _weights(failing: Floats, fitting: Floats) -> Floats:
    """For each half, what its terms add to E[1], E[repair time] and E[repairs] on success."""
    j, fits, exactly = np.arange(len(failing)), fitting[:, REACHED], failing[:, LAST]
    weights = np.zeros((2, len(j), 3, 3))
    weights[0, :, LAST] = np.column_stack([fits, fitting[:, TOTAL], j * fits])
    weights[1, :, REACHED, 0] = weights[1, :, TOTAL, 1] = exactly
    weights[1, :, REACHED, 2] = j * exactly
    return weights


def _given_success(sums: Floats, errors: Floats, unit: float, slack: float, terms: int) -> Outcome:
    probability, error = float(np.clip(sums[0], 0.0, 1.0)), min(float(errors[0]), 1.0)
    if probability < LEAST_PROBABILITY:
        return Outcome(0.0, error + probability, terms=terms)
    if error >= probability:
        return Outcome(probability, error, terms=terms)
    means = np.maximum(sums / sums[0], 0.0)
    spread = (errors + means * errors[0]) / sums[0]
    time, time_error = min(float(means[1]) * unit, slack), float(spread[1]) * unit
    return Outcome(probability, error, time, time_error, float(means[2]), float(spread[2]), terms)
