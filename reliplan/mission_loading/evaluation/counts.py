"""The distribution of the number of events of a counting process up to a horizon.

The events are failures within the running time, or repairs completed within the slack. With T_j
the time of event j, and N the number of events up to the horizon, row j of a table holds

    AT_LEAST       P(N >= j), which is P(T_j <= horizon)
    PARTIAL_MEAN   E[T_j; T_j <= horizon], in a unit of time that each method states
    EXACTLY        P(N = j)

Failures use only the first and last columns, and repairs only the first two.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import special

from reliplan.arrays import Floats

AT_LEAST, PARTIAL_MEAN, EXACTLY = range(3)


class Counts(ABC):
    """Computes the table, as many rows as are asked for."""

    @abstractmethod
    def table(self, rows: int) -> Floats:
        """Return the rows j = 0, ..., rows - 1."""

    def errors(self, weights: Floats) -> Floats:
        """Estimate the error of each weighted sum in the vector Σ_j table[j] @ weights[j]."""
        return np.zeros(weights.shape[2])

    def refined(self, allowed: Floats) -> "Counts | None":
        """Refine so as to bring the last `errors` nearer `allowed`; None if that costs too much."""
        return None


class _ClosedForm(Counts):
    def __init__(self, columns: Callable[[Floats], tuple[Floats, Floats, Floats]]) -> None:
        self._columns = columns

    def table(self, rows: int) -> Floats:
        return np.column_stack(self._columns(np.arange(rows, dtype=float)))


def poisson_failures(mean: float) -> Counts:
    def columns(j: Floats) -> tuple[Floats, Floats, Floats]:
        at_least = np.where(j > 0, special.gammainc(np.maximum(j, 1), mean), 1.0)
        exactly = np.exp(special.xlogy(j, mean) - mean - special.gammaln(j + 1))
        return at_least, np.zeros_like(j), exactly

    return _ClosedForm(columns)


def constant_repairs(time: float, slack: float) -> Counts:
    """Count repairs of a fixed time, which is the unit of `PARTIAL_MEAN`."""

    def columns(j: Floats) -> tuple[Floats, Floats, Floats]:
        fits = 1.0 * (j * time <= slack)
        return fits, j * fits * (time > 0), np.zeros_like(j)

    return _ClosedForm(columns)


def gamma_repairs(shape: float, scale: float, slack: float) -> Counts:
    """Count gamma repairs, whose sums are gamma too. The unit of `PARTIAL_MEAN` is their mean."""

    def columns(j: Floats) -> tuple[Floats, Floats, Floats]:
        shapes = np.maximum(j, 1) * shape
        fits = np.where(j > 0, special.gammainc(shapes, slack / scale), 1.0)
        return fits, j * special.gammainc(shapes + 1, slack / scale), np.zeros_like(j)

    return _ClosedForm(columns)
