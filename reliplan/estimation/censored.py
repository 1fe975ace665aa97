"""The likelihood of interval-censored failures, condensed by tensor Chebyshev interpolation.

A failure between the log ages a and b has the probability (b - a) times the mean density there.
The logarithm of that mean is smooth in a and b, even where they meet, so it can be interpolated.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import sparse, special

from reliplan.arrays import Floats, Integers
from reliplan.distributions.log_form import LogForm
from reliplan.numerics.chebyshev import chebyshev_rule

_RULE = chebyshev_rule(10)
# Below this share of the distribution's width, a difference of two survivals loses its digits.
_NARROW = 1e-3
# Where less than this has failed, a probability is taken from the lower tail's own formula.
_LOWER_TAIL = 3e-6


@dataclass(frozen=True)
class CensoredFailures:
    """Weighted intervals of age, whose log-likelihood is Σ weight ln(mean density)."""

    # The intervals' ends, as ln(age / greatest age), ascending; the age 0 is minus infinity.
    logs: Floats
    # Each interval's ends, as positions in `logs`.
    starts: Integers
    ends: Integers
    # In log age, ascending. A left-censored failure has an infinite width and counts by ln F.
    widths: Floats
    weights: Floats

    @classmethod
    def between(cls, starts: Floats, ends: Floats, counts: Floats, greatest: float) -> Self:
        """Merge equal intervals, given by their ages."""
        ages, index = np.unique(np.concatenate([starts, ends]), return_inverse=True)
        first, last, weights = merged_pairs(index[: len(starts)], index[len(starts) :], counts)
        with np.errstate(divide="ignore"):
            logs = np.log(ages / greatest)
            widths = np.log1p((ages[last] - ages[first]) / ages[first])
        return cls._by_width(logs, first, last, widths, weights)

    @classmethod
    def _by_width(
        cls, logs: Floats, starts: Integers, ends: Integers, widths: Floats, weights: Floats
    ) -> Self:
        order = np.argsort(widths, kind="stable")
        return cls(logs, starts[order], ends[order], widths[order], weights[order])

    @cached_property
    def _log_widths(self) -> Floats:
        return np.log(np.where((self.widths > 0) & (self.widths < np.inf), self.widths, 1))

    @property
    def log_width_sum(self) -> float:
        """Return what turns the log-likelihood of the mean densities into that of probabilities."""
        return float(self.weights @ self._log_widths)

    def condensed(self, panels: int) -> Self:
        """Hand the weights to pairs of Chebyshev nodes, unless the intervals are few already."""
        if len(self.weights) <= 4 * panels**2:
            return self
        size = len(self.logs)
        # Panels hold fewer ends towards both tails, and the outermost ends stay as they are.
        reach = np.log(size / len(_RULE.nodes))
        inner = size * special.expit(np.linspace(-reach, reach, panels + 1))
        edges = np.union1d(inner.astype(int), [0, 1, size])
        nodes, bases = zip(*(_panel(self.logs[a:b]) for a, b in pairwise(edges)), strict=True)
        logs, basis = np.concatenate(nodes), sparse.block_diag(bases, format="csr")
        counts = sparse.csr_array((self.weights, (self.starts, self.ends)), shape=(size, size))
        weights = (basis.T @ (counts @ basis)).toarray()
        # The mean density is the same with the ends swapped.
        weights = np.triu(weights) + np.tril(weights, -1).T
        starts, ends = np.nonzero(weights)
        return self._by_width(logs, starts, ends, logs[ends] - logs[starts], weights[starts, ends])

    def log_likelihood(self, form: LogForm, location: float, shape: float) -> float:
        y = self.logs - location
        narrow, wide = self._split(form, shape)
        starts, ends = self.starts[wide], self.ends[wide]
        log_sf = form.log_sf(y, shape)
        before = log_sf[starts]
        terms = before + np.log(-np.expm1(log_sf[ends] - before))
        if size := np.count_nonzero(log_sf > -_LOWER_TAIL):
            early = ends < size
            terms[early] = _in_lower_tail(form, y[:size], shape, starts[early], ends[early])
        total = self.weights[wide] @ (terms - self._log_widths[wide])
        if narrow.stop:
            total += self.weights[narrow] @ self._log_mean_densities(form, y, shape, narrow)
        return float(total)

    def slope(self, form: LogForm, location: float, shape: float) -> float:
        """Return the derivative of the log-likelihood in the location."""
        y = self.logs - location
        narrow, wide = self._split(form, shape)
        starts, ends = self.starts[wide], self.ends[wide]
        log_sf, hazard = form.log_sf(y, shape), form.hazard(y, shape)
        fall = log_sf[ends] - log_sf[starts]
        # The hazard may overflow at an end that no unit reaches.
        at_end = np.where(fall > -700, hazard[ends] * np.exp(fall), 0)
        terms = (at_end - hazard[starts]) / np.expm1(fall)
        if size := np.count_nonzero(log_sf > -_LOWER_TAIL):
            early = ends < size
            first, last, log_pdf = starts[early], ends[early], form.log_pdf(y[:size], shape)
            log_p = _in_lower_tail(form, y[:size], shape, first, last)
            terms[early] = np.exp(log_pdf[first] - log_p) - np.exp(log_pdf[last] - log_p)
        total = self.weights[wide] @ terms
        if narrow.stop:
            slopes = form.log_pdf_slope(y, shape)
            mean_slopes = (slopes[self.starts[narrow]] + slopes[self.ends[narrow]]) / 2
            total -= self.weights[narrow] @ mean_slopes
        return float(total)

    def _split(self, form: LogForm, shape: float) -> tuple[slice, slice]:
        """Return the narrow intervals and the others."""
        count = int(self.widths.searchsorted(_NARROW * min(form.width(shape), 1)))
        return slice(count), slice(count, None)

    def _log_mean_densities(self, form: LogForm, y: Floats, shape: float, part: slice) -> Floats:
        """Integrate the log density's chord exactly, and correct for its curvature."""
        starts, ends = self.starts[part], self.ends[part]
        log_pdf, slopes = form.log_pdf(y, shape), form.log_pdf_slope(y, shape)
        first, last = log_pdf[starts], log_pdf[ends]
        chord = np.maximum(first, last) + np.log(special.exprel(-np.abs(last - first)))
        return np.asarray(chord + self.widths[part] * (slopes[starts] - slopes[ends]) / 12)


def merged_pairs(
    starts: Integers, ends: Integers, counts: Floats
) -> tuple[Integers, Integers, Floats]:
    """Return the distinct pairs of positions, with the sum of each one's counts."""
    base = ends.max(initial=0) + 1
    pairs, index = np.unique(starts * base + ends, return_inverse=True)
    return pairs // base, pairs % base, np.bincount(index, counts).astype(float)


def _panel(logs: Floats) -> tuple[Floats, Floats]:
    """Return a panel's nodes, and for each of its log ages the weights that interpolate there."""
    if len(logs) <= len(_RULE.nodes):
        return logs, np.eye(len(logs))
    middle, half = (logs[-1] + logs[0]) / 2, (logs[-1] - logs[0]) / 2
    return middle + half * _RULE.nodes, _RULE.basis((logs - middle) / half)


def _in_lower_tail(
    form: LogForm, y: Floats, shape: float, starts: Integers, ends: Integers
) -> Floats:
    """Return the log probabilities of intervals so early that the probabilities may underflow."""
    log_cdf = form.log_lower_tail(y, shape)
    return np.asarray(log_cdf[ends] + np.log(-np.expm1(log_cdf[starts] - log_cdf[ends])))
