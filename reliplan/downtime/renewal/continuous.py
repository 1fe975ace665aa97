"""The delayed renewal equation for a continuous lifetime, on grids with Richardson extrapolation.

Failures form a delayed renewal process. Let M be its renewal function and G the law of the time
between failures, planned replacements included. The count N of a period (s, e] has the stop-loss

    E(N - k)+ = integral over (s, e] of G^{*k}(e - u) dM(u),

since both sides count the failures that k more follow within the period. Its second differences
are the probabilities. The first failure keeps its exact law. Each later life is rounded to its two
neighbours on the grid, keeping the mean, and the convolutions are done by an exponentially tilted
FFT. Planned replacements fall on the grid, so that no failure moves from one side of them to the
other. The step is halved until successive extrapolations agree.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import fft

from reliplan.arrays import Complexes, Floats
from reliplan.control import Control
from reliplan.downtime.counts import as_distribution
from reliplan.downtime.renewal.part import Part, WearOut
from reliplan.numerics.quadrature import gauss_panels
from reliplan.numerics.tolerances import (
    ACCURACY,
    NEGLIGIBLE_RENEWALS,
    RENEWAL_NOISE,
    RENEWAL_TAIL,
    WEAR_OUT_GOAL,
)

# Wrap-around is damped by e^-2t, and rounding errors grow by e^t.
_TILT = 12.0
# Of the coarsest grid.
_LEAST_STEPS = 64
_STEPS_PER_SD = 5
# Past the first of these numbers of steps `ACCURACY` will do, and the second is the most.
_MANY_STEPS = 1 << 13
_MAX_STEPS = 1 << 20
# A period that ends this many times sooner than a grid gets a shorter and finer one.
_ZOOM = 16
_MAX_POWERS_AT_ONCE = 1 << 18


class _Solution(NamedTuple):
    # A row for each period.
    counts: Floats
    # The discounted failures and replacements.
    expected: Floats


def first_step(part: Part) -> float:
    """Return the step of the coarsest grid."""
    step = min(part.horizon / _LEAST_STEPS, part.replacement_age / 4)
    if part.cumulative_hazard_at(part.oldest) < NEGLIGIBLE_RENEWALS:
        return step
    return min(step, math.sqrt(part.lifetime.variance) / _STEPS_PER_SD)


def continuous_renewals(part: Part, control: Control) -> WearOut:
    step = first_step(part)
    coarse, middle = (_solve(part, step, division, control) for division in (1, 2))
    division = 4
    while True:
        fine = _solve(part, step, division, control)
        width = max(each.counts.shape[1] for each in (coarse, middle, fine))
        counts, errors = _extrapolate(*(_widened(s.counts, width) for s in (coarse, middle, fine)))
        expected, misses = _extrapolate(coarse.expected, middle.expected, fine.expected)
        errors = errors.sum(axis=1) / 2 - np.minimum(counts, 0.0).sum(axis=1) + RENEWAL_NOISE
        relative_error = float((misses / np.maximum(expected, NEGLIGIBLE_RENEWALS)).max())
        steps = division * part.horizon / step
        goal = WEAR_OUT_GOAL if steps < _MANY_STEPS else ACCURACY
        errors += _unresolved(part, step / division)
        if max(errors.max(), relative_error) <= goal or 2 * steps > _MAX_STEPS:
            break
        coarse, middle, division = middle, fine, 2 * division
    failures, replacements = np.maximum(expected, 0.0).tolist()
    distributions = [as_distribution(row) for row in counts]
    return WearOut(
        distributions, failures, replacements, errors.clip(0, 1), relative_error + RENEWAL_NOISE
    )


def _extrapolate(coarse: Floats, middle: Floats, fine: Floats) -> tuple[Floats, Floats]:
    """Remove the error of second order, and estimate what is left.

    Poles and kinks leave errors of a lower order, or irregular ones. So the estimate is a multiple
    of the change, with a share of the last step's in case two extrapolations agree by chance.
    """
    before, best = middle + (middle - coarse) / 3, fine + (fine - middle) / 3
    return best, 3 * np.abs(best - before) + np.abs(fine - middle) / 3


def _unresolved(part: Part, step: float) -> Floats:
    """Bound the repeated failures between a replacement and a period's end within a step of it.

    No comparison of grids shows them, and they matter if the density has a pole at 0.
    """
    cycles, ages = part.cycles_and_ages(part.age + part.ends)
    if not (close := (cycles > 0) & (ages < step)).any():
        return np.zeros(len(ages))
    at_ends = np.zeros(len(ages))
    at_ends[close] = part.lifetime.cdf(ages[close]) ** 2 / part.lifetime.sf(ages[close])
    return np.asarray(at_ends + np.append(0.0, at_ends[:-1]))


def _widened(rows: Floats, width: int) -> Floats:
    wide = np.zeros((len(rows), width))
    wide[:, : rows.shape[1]] = rows
    return wide


def _solve(part: Part, step: float, division: int, control: Control) -> _Solution:
    zooms = np.floor(np.log(part.horizon / part.ends) / math.log(_ZOOM)).tolist()
    alike: dict[tuple[float, float], list[int]] = defaultdict(list)
    for period, key in enumerate(zip(zooms, part.lengths.tolist(), strict=True)):
        alike[key].append(period)
    functions, steps = {}, {}
    for zoom in set(zooms):
        control.check()
        span = part.horizon / _ZOOM**zoom
        steps[zoom] = min(step, span / _LEAST_STEPS)
        functions[zoom] = _RenewalFunction(part, span, steps[zoom], division)
    blocks = []
    for (zoom, length), periods in alike.items():
        cells = division * max(math.ceil(length / steps[zoom]), 2)
        times = part.ends[periods, None] - length / cells * np.arange(cells + 1)
        times[:, -1] = part.starts[periods]
        renewals = functions[zoom](times)
        blocks.append(_counts(part, renewals[:, :-1] - renewals[:, -1:], length / cells, control))
    counts = np.zeros((len(zooms), max(block.shape[1] for block in blocks)))
    for periods, block in zip(alike.values(), blocks, strict=True):
        counts[periods, : block.shape[1]] = block
    discounted = functions[0].discounted
    expected = [discounted(part.ends[-1:])[0], part.discounted_replacements(discounted)]
    return _Solution(counts, np.array(expected))


class _RenewalFunction:
    """The expected number of failures from now to any time within a span."""

    def __init__(self, part: Part, span: float, step: float, division: int) -> None:
        self._part, self._origin = part, 0.0
        if (planned := part.replacement_age) - part.age < 2 * span:
            step = planned / math.ceil(planned / step) / division
            self._origin = -(part.age % step)
        else:
            step /= division
        cells = math.ceil(span / step) + 3
        self._step, self._edges = step, self._origin + step * np.arange(cells + 1)
        self._first = self._first_failure(self._edges)
        size, tilt = _tilt(cells)
        life = fft.rfft(_rounded_life(part, step, cells) * tilt, size)
        first = fft.rfft(np.diff(self._first) * tilt, size)
        later = fft.irfft(first * life / (1 - life), size)[:cells] / tilt
        # The expected failures after the first, at each edge.
        self._later = np.append(0.0, later.cumsum())
        # Second differences at each cell's two edges. At the start and at a replacement the
        # function has a kink or an infinite slope, so a cell there uses its other edge's twice.
        bends = np.diff(later, prepend=0.0, append=later[-1])
        replacements = planned * np.arange(1, len(part.replacement_times) + 2) - part.age
        rough = np.rint((np.append(0.0, replacements) - self._origin) / step)
        smooth = ~np.isin(np.arange(cells + 1), rough)
        self._left_bends = np.where(smooth[:-1], bends[:-1], bends[1:])
        self._right_bends = np.where(smooth[1:], bends[1:], bends[:-1])

    def _first_failure(self, times: Floats) -> Floats:
        return -np.expm1(-self._part.cumulative_hazard(times))

    def __call__(self, times: Floats) -> Floats:
        """Add the later failures, by cubic interpolation, to the exact chance of the first."""
        position = (times - self._origin) / self._step
        cell = position.astype(int)
        u, left, right = position - cell, self._later[cell], self._later[cell + 1]
        bend = (2 - u) * self._left_bends[cell] + (1 + u) * self._right_bends[cell]
        later = left + u * (right - left) - u * (1 - u) * bend / 6
        return np.asarray(self._first_failure(times) + later * (times > 0))

    def discounted(self, times: Floats) -> Floats:
        """Return the discounted failures up to each time, integrating by parts."""
        if not (rate := self._part.discount_rate):
            return self(times)
        edges = self._edges.clip(0)
        values = np.exp(-rate * edges) * (self._first + self._later)
        integrals = np.append(0.0, (np.diff(edges) * (values[1:] + values[:-1]) / 2).cumsum())
        cell = edges.searchsorted(times, side="right") - 1
        last = np.exp(-rate * times) * self(times)
        rest = (times - edges[cell]) * (values[cell] + last) / 2
        return np.asarray(last + rate * (integrals[cell] + rest))


def _tilt(cells: int) -> tuple[int, Floats]:
    return fft.next_fast_len(2 * cells, real=True), np.exp(-_TILT / cells * np.arange(cells))


def _rounded_life(part: Part, step: float, cells: int) -> Floats:
    """Return the chances that the time between failures is rounded to 0, 1, 2, ... steps.

    Rounding that keeps the mean gives, at each point, the cdf's average over the next cell.
    """
    law, planned = part.lifetime, part.replacement_age
    cycles, ages = part.cycles_and_ages(step * np.arange(cells + 1))
    oldest = planned if cycles[-1] else float(ages[-1])
    corners = np.append(step * 0.5 ** np.arange(1, 24), [law.low, law.high]).clip(0, oldest)
    edges = np.union1d(ages, np.append(corners, oldest))
    nodes, weights = gauss_panels(edges[:-1], edges[1:], 2)
    areas = np.append(0.0, (weights * law.cdf(nodes)).sum(axis=1).cumsum())
    area = areas[edges.searchsorted(ages)]
    if cycles[-1]:
        hazards = part.cycle_hazard * np.arange(cycles[-1] + 1)
        survived, failed, index = np.exp(-hazards), -np.expm1(-hazards), cycles.astype(int)
        whole_cycles = np.append(0.0, (failed * planned + survived * areas[-1]).cumsum())
        area = whole_cycles[index] + failed[index] * ages + survived[index] * area
    return np.diff(np.diff(area) / step, prepend=0.0)


def _counts(part: Part, renewals: Floats, step: float, control: Control) -> Floats:
    """Return the counts of periods of one length, by Parseval's identity.

    `renewals` holds for each period its expected failures up to 0, 1, 2, ... steps before its end.
    """
    size, tilt = _tilt(renewals.shape[1])
    life: Complexes = fft.rfft(_rounded_life(part, step, len(tilt)) * tilt, size)
    weights = fft.rfft(renewals / tilt, size).conj() * ((1 - life) * 2 / size)
    weights[:, [0, -1] if size % 2 == 0 else [0]] /= 2
    negligible = RENEWAL_TAIL * min(max(renewals[:, 0].max(), NEGLIGIBLE_RENEWALS), 1.0)
    # Column k of the blocks is P(N > k). Frequencies are dropped as the powers die out.
    blocks: list[Floats] = [np.ones((len(renewals), 1))]
    width = 8
    while len(life) and np.abs(blocks[-1][:, -1]).max() > negligible:
        control.check()
        width = max(min(width, _MAX_POWERS_AT_ONCE // len(life)), 2)
        powers = np.vander(life, width + 1, increasing=True)
        blocks.append((weights @ powers[:, :-1]).real)
        weights = weights * powers[:, -1]
        alive = np.abs(weights).max(axis=0) * size > negligible
        weights, life, width = weights[:, alive], life[alive], 2 * width
    return -np.diff(np.hstack(blocks), axis=1, append=0.0)
