"""Running statistics of a simulation's outcomes."""

import math
from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.schema import QUANTILE_LEVELS, Quantile, quantiles
from reliplan.simulation.estimate import Estimate, Proportion
from reliplan.simulation.sketch import Sketch

# Named outcomes, each with one entry per sample.
Columns = Mapping[str, Floats | Flags]

# The column whose whole distribution is kept, where a simulation has it.
COST = "total_cost"


@dataclass(frozen=True)
class Tally:
    """The columns' means and their sums of products about those means."""

    names: tuple[str, ...]
    count: int
    means: Floats
    products: Floats
    costs: Sketch | None

    @classmethod
    def of(cls, columns: Columns) -> Self:
        table = np.array(list(columns.values()), dtype=float)
        # Measured from the first sample, a column without spread has none after rounding.
        means = table[:, 0] + (table - table[:, :1]).mean(axis=1)
        centred = table - means[:, None]
        # Unlike a matrix product, einsum rounds alike whatever the number of BLAS threads.
        products = np.einsum("in,jn->ij", centred, centred)
        costs = Sketch.of(np.asarray(columns[COST], dtype=float)) if COST in columns else None
        return cls(tuple(columns), table.shape[1], means, products, costs)

    def merged(self, other: Self) -> Self:
        count = self.count + other.count
        shift = other.means - self.means
        between = np.outer(shift, shift) * (self.count * other.count / count)
        return type(self)(
            self.names,
            count,
            self.means + shift * (other.count / count),
            self.products + other.products + between,
            self.costs.merged(other.costs) if self.costs and other.costs else None,
        )

    def to_json(self) -> dict[str, Any]:
        """A form in which a chunk's tally passes between processes, digit for digit."""
        costs = (
            self.costs
            and b64encode(
                np.array([self.costs.values, self.costs.counts], "<f8").tobytes()
            ).decode()
        )
        moments = {"means": self.means.tolist(), "products": self.products.tolist()}
        return {"names": self.names, "count": self.count, "costs": costs, **moments}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        costs = data["costs"] and Sketch(
            *np.frombuffer(b64decode(data["costs"]), "<f8").reshape(2, -1)
        )
        moments = np.array(data["means"]), np.array(data["products"])
        return cls(tuple(data["names"]), data["count"], *moments, costs)

    def _mean(self, name: str) -> float:
        return float(self.means[self.names.index(name)])

    def _estimate(self, value: float, slopes: Mapping[str, float]) -> Estimate:
        """A function of the means, with the standard error that its slopes give it."""
        if self.count < 2:
            return Estimate(value, None)
        gradient = np.array([slopes.get(name, 0.0) for name in self.names])
        spread = max(float(gradient @ self.products @ gradient), 0.0)
        return Estimate(value, math.sqrt(spread / (self.count - 1) / self.count))

    def mean(self, name: str) -> Estimate:
        return self._estimate(self._mean(name), {name: 1.0})

    def proportion(self, name: str) -> Estimate:
        """The share of samples in which a column of flags is true."""
        successes = round(self._mean(name) * self.count)
        error = self.mean(name).standard_error
        return Proportion(successes / self.count, error, self.count, successes)

    def ratio(self, numerator: str, denominator: str) -> Estimate:
        """One mean over another: a long-run rate, or a mean given an event."""
        below = self._mean(denominator)
        if below == 0:
            return Estimate(None, None)
        ratio = self._mean(numerator) / below
        return self._estimate(ratio, {numerator: 1 / below, denominator: -ratio / below})

    def variance(self, name: str, squares: str, centre: float = 0.0) -> Estimate:
        """The variance of a column, given another that holds (column - centre)^2."""
        if self.count < 2:
            return Estimate(None, None)
        index = self.names.index(name)
        variance = float(self.products[index, index]) / (self.count - 1)
        return self._estimate(variance, {squares: 1.0, name: -2 * (self._mean(name) - centre)})

    def cost_quantiles(self) -> list[Quantile]:
        assert self.costs is not None
        return quantiles(self.costs.quantile(level) for level in QUANTILE_LEVELS)

    def cost_cvar_95(self) -> float:
        assert self.costs is not None
        return self.costs.tail_mean(0.95)
