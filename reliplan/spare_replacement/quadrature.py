"""Adaptive Clenshaw-Curtis quadrature against one lifetime's density, for many integrals at once.

Panels are even in log time, which turns a pole at 0 into a smooth tail. A panel's Chebyshev series
gives both its error and the integral up to any time within it.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions import Law
from reliplan.numerics.chebyshev import chebyshev_rule
from reliplan.numerics.tolerances import SPARE_INTEGRAL_ACCURACY, SUM_ROUNDING

# From a row's index and a time to the values of several quantities, along a new first axis.
Integrand = Callable[[Integers, Floats], Floats]

_RULE = chebyshev_rule(16)
# A panel that is too rough is split into four.
_PARTS = np.linspace(0, 1, 5)
# Past either limit, only rounding noise is being refined. What is left goes into `error`.
_MAX_ROUGH_PANELS = 48
_MAX_SPLITS = 24


class RunningIntegrals:
    """The integrals of integrand(row, u) dF(u) from 0, for each row of `edges` and each quantity.

    A row's edges rise to its upper limit, and may repeat. Below its first, the integrand is taken
    as constant. A panel is split until its error is below the quantity's entry in `negligible`, or
    small against its row's integral. With `at_all_times`, it must be small against the panel's own
    integral, so that the small values early on are as accurate as the last.
    """

    def __init__(
        self,
        law: Law,
        integrand: Integrand,
        edges: Floats,
        negligible: Floats,
        control: Control,
        at_all_times: bool,
    ) -> None:
        count = len(edges)
        self._head = law.cdf(edges[:, 0]) * integrand(np.arange(count), edges[:, 0])
        self.total, self.error = self._head.copy(), np.zeros_like(self._head)
        self._panels: list[tuple[Integers, Floats, Floats, Floats]] = []

        def by_row(values: Floats, rows: Integers) -> Floats:
            return np.array([np.bincount(rows, quantity, count) for quantity in values])

        rows = np.arange(count)
        for splits in range(_MAX_SPLITS + 1):
            control.check()
            parent, part = np.nonzero(edges[:, 1:] > edges[:, :-1])
            rows, left, right = rows[parent], edges[parent, part], edges[parent, part + 1]
            if not len(rows):
                break
            span = np.log1p((right - left) / left)
            times = left[:, None] * np.exp(span[:, None] * (1 + _RULE.nodes) / 2)
            # Strictly inside, so that a jump at an edge is seen from the panel's own side.
            times = times.clip(np.nextafter(left, right)[:, None], np.nextafter(right, 0)[:, None])
            values = integrand(rows[:, None], times) * (law.pdf(times) * times * span[:, None] / 2)
            sums, errors = values @ _RULE.weights, _RULE.error(values, terms=3)
            size = sums if at_all_times else (self.total + by_row(sums, rows))[:, rows]
            rough = errors > SPARE_INTEGRAL_ACCURACY * size + negligible[:, None]
            rough &= (span > SUM_ROUNDING) & (splits < _MAX_SPLITS)
            rough &= (by_row(1.0 * rough, rows) <= _MAX_ROUGH_PANELS)[:, rows]
            done = ~rough.any(axis=0)
            self.total += by_row(sums[:, done], rows[done])
            self.error += by_row(errors[:, done], rows[done])
            self._panels.append((rows[done], left[done], span[done], values[:, done]))
            rows, edges = rows[~done], left[~done, None] * np.exp(span[~done, None] * _PARTS)
            edges[:, -1] = right[~done]

    def antiderivative(self) -> Integrand:
        """Return a function that gives the integrals up to any times within their rows' limits."""
        if not self._panels:
            return lambda rows, _: self._head[:, rows]
        row, left, span, values = (np.hstack(part) for part in zip(*self._panels, strict=True))
        order = np.lexsort((left, row))
        row, left, span, values = row[order], left[order], span[order], values[:, order]
        terms = (values @ _RULE.to_antiderivative.T).transpose(1, 0, 2).copy()
        # Each row is summed on its own, since rows may differ by many orders of magnitude.
        place = np.arange(len(row)) - row.searchsorted(row)
        sums = np.zeros((*self._head.shape, place.max() + 2))
        sums[:, row, place + 1] = values @ _RULE.weights
        before = sums.cumsum(axis=-1)[:, row, place]
        # Complex numbers sort by their real part first, so one search finds row and panel.
        keys = row + 1j * left

        def up_to(rows: Integers, times: Floats) -> Floats:
            panel = keys.searchsorted(rows + 1j * times) - 1
            begun = (panel >= 0) & (row[panel] == rows)
            ratio = np.maximum(times - left[panel], 0) / left[panel]
            position = np.minimum(2 * np.log1p(ratio) / span[panel] - 1, 1)
            series = chebyshev.chebvander(position, _RULE.degree + 1)
            within = np.einsum("nqk,nk->qn", terms[panel], series)
            return np.asarray(
                self._head[:, rows] + begun * np.maximum(before[:, panel] + within, 0)
            )

        return up_to
