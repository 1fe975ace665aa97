"""Every design's downtime in one group of periods, on a lattice up to the highest corner."""

import math
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from reliplan.arrays import Complexes, Floats
from reliplan.control import Control
from reliplan.design_selection.search import rounding_noise
from reliplan.design_selection.search.options import Options
from reliplan.design_selection.search.piecewise_cost import PiecewiseCost
from reliplan.design_selection.search.subgradient_cuts import QuantileCoupling, Realisations
from reliplan.distributions import Atoms
from reliplan.downtime import Source
from reliplan.downtime.convolution import counts_below, exact_step
from reliplan.downtime.discretisation import Masses, common_step, listed_repair_times
from reliplan.downtime.generating_function import TiltedFFT
from reliplan.downtime.resolution import typical_repair
from reliplan.numerics.tolerances import NEGLIGIBLE_FREQUENCY

# By component and design, the sources of its downtime.
Sources = Sequence[Sequence[Sequence[Source]]]

# Generating function values held for all designs and period lengths: 256 MB.
_MOST_ENTRIES = 16_000_000
# Lattice points times sources, in all.
_DISCRETISING_WORK = 20_000_000
_FEWEST_POINTS = 256
_MOST_POINTS = 1 << 18
# For a few selections, the evaluator is quicker than a finer lattice than this.
_POINTS_PER_SELECTION = 256


class _TooFineError(Exception):
    """The lattice needs more memory than there is."""


class Purpose(Enum):
    """What a lattice keeps beside the frequencies that matter to whole selections."""

    TOTALS = auto()
    # The designs' quantiles, in `coupling`.
    CUTS = auto()
    # All frequencies, in `whole_rows`, since part of a selection has a rougher distribution.
    RELAXATION = auto()


class DesignLattice:
    def __init__(
        self,
        options: Options,
        sources: Sources,
        group: int,
        cost: PiecewiseCost,
        risk: PiecewiseCost,
        purpose: Purpose,
        share: float,
        control: Control,
        wanted_step: float | None = None,
    ) -> None:
        """Build the finest useful lattice within this `share` of the work and memory allowed."""
        self.group, self.cost, self.risk = group, cost, risk
        self._options, self.sources = options, sources
        self._has_jumps = bool(cost.jumps.any() or risk.jumps.any())
        self._purpose, self._control = purpose, control
        self._flat = [source for designs in sources for design in designs for source in design]
        # A fine for any downtime at all needs only a lattice that no repair fits on.
        self._top = float(max([*cost.corners, *risk.corners])) or 1e-4 * min(
            s.repair.mean for s in self._flat
        )
        self._count_up_to(1.25 * self._top)
        step = self._first_step(wanted_step or self._wanted_step(), share)
        while True:
            try:
                self._build(step, _MOST_ENTRIES * share)
                del self._counted
                return
            except _TooFineError:
                step *= 2

    def _count_up_to(self, end: float) -> None:
        counts = iter(counts_below(self._flat, self.cost.length, end, self._control))
        self._counted = [[[(s, next(counts)) for s in d] for d in ds] for ds in self.sources]
        self._counted_end = end

    def _wanted_step(self) -> float:
        """Return a step whose error is small beside the gap of the bounds that rest on it."""
        if self._purpose is Purpose.CUTS:
            gap = max(self._options.request.relative_gap, 1e-7)
            return typical_repair(self._flat) * math.sqrt(2 * gap)
        variances = self._options.variances[self.group]
        sd = math.sqrt((variances.sum(axis=1) / self._options.exists.sum(axis=1)).sum())
        # The noise is in proportion to the step, so one trial gives the step at which it is a small
        # share of the sd. The trial step is irrational, so that no repair time is a multiple of it.
        trial = self._top / (1000 * math.pi)
        noise = rounding_noise.noise_parameter(self._counted, trial, self._top, self._top)
        return trial * sd / (200 if self._has_jumps else 50) / (noise or trial)

    def _first_step(self, wanted: float, share: float) -> float:
        """Return the repair times' own step if it is affordable, else about the wanted one."""
        request, top = self._options.request, self._top
        effort = sum(0.2 if source.has_fixed_repair else 1.0 for source in self._flat)
        # Under a short time limit, a coarser lattice leaves time to search.
        work = _DISCRETISING_WORK * share * min(max(request.time_limit / 30, 0.05), 1)
        selections = np.exp(min(np.log(self._options.exists.sum(axis=1)).sum(), 20))
        points = min(work / effort, _POINTS_PER_SELECTION * float(selections), _MOST_POINTS)
        finest = top / max(points, _FEWEST_POINTS)
        step = min(max(wanted, finest), top / _FEWEST_POINTS)
        shared = common_step(listed_repair_times(self._flat), top / _MOST_POINTS)
        if not shared or shared > top:
            shared = exact_step(self._flat, top, self.cost.length)
        if shared and all(isinstance(source.repair, Atoms) for source in self._flat):
            # At a jump, the error of an inexact lattice falls only in proportion to its step.
            least = finest if self._has_jumps else min(step, top / 8192)
            return shared if shared > least / 2 else step
        return shared / math.ceil(shared / step) if shared and shared > step else step

    def _build(self, step: float, room: float) -> None:
        sigma, end = self._noise(step)
        size, width = int(end / step) + 2, self._options.exists.shape[1]
        self.fft, kept = TiltedFFT(step, size, self._control), TiltedFFT(step, size)
        whole = self._purpose is Purpose.RELAXATION
        if whole and self._options.exists.sum() * len(kept.frequencies) > room and size > 64:
            raise _TooFineError
        self.coupling = QuantileCoupling(width, self.cost.corners, self.cost.kinks)
        # By component, its designs' generating functions at the kept frequencies, and at all.
        self.rows: list[Complexes] = []
        self.whole_rows: list[Complexes] = []
        # Bounds the generating function of every selection.
        ceiling = np.ones(len(kept.frequencies))
        for designs in self._counted:
            self._control.check()
            if self._purpose is Purpose.CUTS:
                self.rows.append(self._add_to_coupling(designs, kept))
            elif whole:
                self.whole_rows.append(np.array([self._product(d, self.fft) for d in designs]))
                self.rows.append(self.whole_rows[-1][:, kept.frequencies])
            else:
                self.rows.append(np.array([self._product(design, kept) for design in designs]))
            ceiling *= np.abs(self.rows[-1]).max(axis=0)
            # The first frequency always stays, so that no lattice is left without any.
            wanted = (ceiling > NEGLIGIBLE_FREQUENCY) | (kept.frequencies == 0)
            if np.count_nonzero(wanted) < 0.8 * len(wanted):
                kept.keep(wanted)
                ceiling, self.rows = ceiling[wanted], [row[:, wanted] for row in self.rows]
            if len(self.rows) * width * len(ceiling) > room and size > 64:
                raise _TooFineError
        downtimes = step * np.arange(size)
        self.has_atoms = any(isinstance(source.repair, Atoms) for source in self._flat)
        self.is_exact = not sigma
        # At each lattice point, what the search adds to the cost's asymptote, and to the risk's.
        self.payoff, self.risk_payoff = (
            f.above_asymptote(downtimes)
            - rounding_noise.understatement(f, downtimes, sigma, self.has_atoms)
            for f in (self.cost, self.risk)
        )
        unbiased = rounding_noise.unbiased(self.cost, downtimes, sigma)
        error = rounding_noise.error_indicator(self.cost, downtimes, sigma)
        # A generating function times each row gives the expectation of that function.
        self.weights = kept.weights(np.array([self.payoff, unbiased, error, self.risk_payoff]))

    def _noise(self, step: float) -> tuple[float, float]:
        """Return the rounding noise, and how far the lattice must go to allow for it."""
        end = self._top * 1.001
        while True:
            if end + 2 * step > self._counted_end:
                self._count_up_to(1.25 * (end + 2 * step))
            sigma = rounding_noise.noise_parameter(self._counted, step, self._top, end)
            if (needed := self._top + rounding_noise.REACH * sigma) <= end:
                return sigma, end
            end = 1.02 * needed

    def _product(self, design: Sequence[tuple[Source, Floats]], fft: TiltedFFT) -> Complexes:
        product = np.ones(len(fft.frequencies), dtype=complex)
        for source, counts in design:
            product *= fft.of_source(source, self.cost.length, counts)
        return product

    def _add_to_coupling(
        self, designs: Sequence[Sequence[tuple[Source, Floats]]], kept: TiltedFFT
    ) -> Complexes:
        """Add a component, and return its designs' generating functions."""
        row = np.ones((len(designs), len(kept.frequencies)), dtype=complex)
        realisations: list[list[Realisations]] = [[] for _ in designs]
        for j, design in enumerate(designs):
            for source, counts in design:
                masses = self.fft.masses_of_source(source, self.cost.length, counts)
                row[j] *= kept.transform(masses)
                realisations[j].append(self._realisations(source, counts, masses))
        self.coupling.add_component(realisations)
        return row

    def _realisations(self, source: Source, counts: Floats, masses: Masses) -> Realisations:
        step, repair = self.fft.step, source.repair
        if source.has_fixed_repair:
            return Realisations(repair.mean * np.arange(len(counts)), counts, 0.0)
        overstated = 0.0
        if not rounding_noise.is_on_lattice(source, step, self._top):
            # Rounding one repair raises no stop-loss by more than step / 4 times the chance of
            # its likeliest cell. For many repairs, half the noise's standard deviation is less.
            end = min(self.fft.size * step, repair.mean + 30 * math.sqrt(repair.variance))
            survival = repair.sf(step * np.arange(int(end / step) + 2))
            beyond = float(survival[-1]) * (end < self.fft.size * step)
            likeliest = max(float(-np.diff(survival).min()), beyond)
            failures = source.failures(self.cost.length)
            overstated = step / 4 * min(failures * likeliest, math.sqrt(failures))
        return Realisations(masses.points * step, masses.probabilities, overstated)
