"""A two-parameter family as the law of Y = ln X - location, for maximum likelihood.

A fit tries shapes far beyond those that the models accept. There X overflows, but Y does not.
"""

from abc import ABC, abstractmethod

import numpy as np

from reliplan.arrays import Floats


class LogForm(ABC):
    """The functions of Y for any shape. A greater shape always means a narrower distribution."""

    # The shapes that a fit searches: wider than the models accept, for the intervals' sake.
    shape_range: tuple[float, float]
    # The fields of the family's schema: "shape", or names that `log_sizes` gives.
    fields: tuple[str, str]
    # Whether X beyond a great age tends to a Pareto distribution.
    has_power_tail: bool = False

    @abstractmethod
    def log_pdf(self, y: Floats, shape: float) -> Floats:
        """Return the logarithm of Y's density."""

    @abstractmethod
    def log_pdf_slope(self, y: Floats, shape: float) -> Floats:
        """Return the derivative of `log_pdf` in y."""

    @abstractmethod
    def log_sf(self, y: Floats, shape: float) -> Floats:
        """Return ln P(Y > y)."""

    @abstractmethod
    def log_lower_tail(self, y: Floats, shape: float) -> Floats:
        """Return ln P(Y <= y) where that probability is below 1e-5, even if it underflows."""

    @abstractmethod
    def quantile(self, p: float, shape: Floats) -> Floats:
        """Return Y's quantile for each shape."""

    @abstractmethod
    def log_sizes(self, shape: Floats) -> dict[str, Floats]:
        """Return ln(mean), and ln of each field that is in X's unit, at a location of 0."""

    def hazard(self, y: Floats, shape: float) -> Floats:
        """Return Y's hazard."""
        return np.exp(self.log_pdf(y, shape) - self.log_sf(y, shape))

    def width(self, shape: float) -> float:
        """Return roughly the standard deviation of Y."""
        return 1 / shape

    def best_location(
        self, logs: Floats, weights: Floats, failures: float, shape: float
    ) -> float | None:
        """Return the most likely location, or None where it has no closed form.

        `weights` counts the units that leave observation at each log age, less those that enter.
        """
        return None
