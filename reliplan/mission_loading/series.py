"""What the two halves of a mission, its failures and its repairs, have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from reliplan.arrays import Floats


class Series(ABC):
    """Three numbers for each count j = 0, 1, 2, ... of steps that must stay short of a horizon.

    The steps are lifetimes within the running time, or repairs within the slack. The columns are
    `REACHED`, the probability that j steps stay short; `TOTAL`, their expected sum on that event,
    in a unit that the series' maker states; and `LAST`, the probability that step j + 1 is the
    first to get there.
    """

    @abstractmethod
    def terms(self, count: int) -> Floats:
        """The first `count` rows."""

    def errors(self, weights: Floats) -> Floats:
        """The estimated error of each sum Σ_j terms[j] @ weights[j], which has three columns."""
        return np.zeros(weights.shape[2])

    def refined(self, allowed: Floats) -> "Series | None":
        """A series whose last `errors` should be nearer `allowed`, if one is affordable."""
        return None


REACHED, TOTAL, LAST = range(3)


class Formula(Series):
    """A series in closed form."""

    def __init__(self, columns: Callable[[Floats], tuple[Floats, Floats, Floats]]) -> None:
        self._columns = columns

    def terms(self, count: int) -> Floats:
        return np.column_stack(self._columns(np.arange(count, dtype=float)))
