"""The downtime's distribution at given rates, with its atoms kept off the lattice.

An atom on a threshold decides the penalty probability, and the best thresholds lie on atoms.
"""

import math

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.downtime.atoms import Listing
from reliplan.downtime.convolution import LowerPart
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.reliability_allocation.repairs import Lattice, RepairTimes

_MAX_PAIRS = 300_000
_MAX_WORK = 1_000_000
_NEGLIGIBLE = 1e-14


class Distributions:
    """The downtime up to `top`, for periods of any length."""

    def __init__(self, repairs: RepairTimes, rates: Floats, top: float, control: Control) -> None:
        self._repairs, self._rates, self._top, self._control = repairs, rates, top, control
        values, by_value = repairs.jumps(rates)
        self._listed_rate = float(by_value.sum())
        self._continuous_rate = float(rates[~repairs.listed].sum())
        self._jump = Listing(values, by_value / (self._listed_rate or 1.0))
        self._shared = repairs.shared_step(top)
        # The sum of k listed repairs, for k = 0, 1, ..., as far as they could be listed.
        self._sums = [Listing(np.zeros(1), np.ones(1))]
        self._work = 0
        self._lattice: Lattice | None = None

    def use(self, lattice: Lattice) -> None:
        """Put what is not an atom on this lattice."""
        self._lattice = lattice
        self._exponent = lattice.exponent(self._rates)
        self._listed_exponent = self._exponent
        if self._repairs.continuous_count:
            self._listed_exponent = lattice.exponent(self._rates * self._repairs.listed)
        multiple = (self._shared or 0.0) / lattice.step
        self._aligned = multiple > 0.5 and abs(multiple - round(multiple)) < 1e-12 * multiple

    def lower_part(self, length: float) -> tuple[LowerPart, bool]:
        """The distribution, and whether the lattice part still hides atoms of any weight."""
        lattice = self._lattice
        assert lattice is not None
        self._control.check()
        whole = lattice.probabilities(self._exponent, length)
        # Atoms arise only while no repair of a continuous length is needed.
        undisturbed = math.exp(-self._continuous_rate * length)
        if undisturbed < _NEGLIGIBLE:
            return LowerPart(Listing(np.zeros(1), np.zeros(1)), lattice.step, whole), False
        if not self._aligned:
            atoms, on_lattice, hidden = self._few_repairs(lattice, length, undisturbed)
            return LowerPart(atoms, lattice.step, whole - on_lattice), hidden
        on_lattice = whole
        if self._continuous_rate:
            on_lattice = undisturbed * lattice.probabilities(self._listed_exponent, length)
        points = np.flatnonzero((np.abs(on_lattice) > 1e-18) | (np.arange(lattice.size) == 0))
        atoms = Listing(points * lattice.step, on_lattice[points])
        rest = whole - on_lattice if self._continuous_rate else np.zeros(1)
        return LowerPart(atoms, lattice.step, rest), False

    def without_blur(self, part: LowerPart, length: float, threshold: float) -> LowerPart:
        """The part without what follows on atoms at the threshold, or just above it.

        Such an atom plus a continuous repair lies above the threshold, but the lattice blurs it
        across. Where that repair's density has a pole at 0, no finer step would cure this.
        """
        lattice, values = self._lattice, part.atoms.values
        assert lattice is not None
        reach = threshold * (1 - BOUNDARY_TOLERANCE), threshold + 3 * part.step
        near = [k for k in range(*values.searchsorted(reach)) if part.atoms.probabilities[k] > 0]
        if not (near and self._aligned and self._continuous_rate):
            return part
        undisturbed = math.exp(-self._continuous_rate * length)
        following = lattice.probabilities(self._exponent - self._listed_exponent, length)[:8]
        following[0] -= undisturbed
        rest = part.rest.copy()
        for k in near:
            stretch = rest[round(values[k] / part.step) :][:8]
            stretch -= part.atoms.probabilities[k] / undisturbed * following[: len(stretch)]
        return LowerPart(part.atoms, part.step, rest)

    def _few_repairs(
        self, lattice: Lattice, length: float, undisturbed: float
    ) -> tuple[Listing, Floats, bool]:
        """The outcomes of few listed repairs, which are the heavy atoms, and their image."""
        expected = self._listed_rate * length
        chances = [undisturbed * math.exp(-expected)]
        hidden = False
        while chances[0] > 0 and (len(chances) <= expected or chances[-1] > _NEGLIGIBLE):
            if len(chances) == len(self._sums) and not self._list_one_more():
                hidden = True
                break
            if not len(self._sums[len(chances)].values):
                break
            chances.append(chances[-1] * expected / len(chances))
        hidden |= chances[0] == 0
        if sum(chances) < _NEGLIGIBLE:
            return Listing(np.zeros(1), np.zeros(1)), np.zeros(lattice.size), hidden
        one = 1 + self._listed_exponent / (self._listed_rate or 1.0)
        image = np.zeros_like(one)
        for chance in chances[::-1]:
            self._control.check()
            image *= one
            image += chance
        sums = self._sums[: len(chances)]
        values = np.concatenate([part.values for part in sums])
        weights = np.concatenate([c * s.probabilities for c, s in zip(chances, sums, strict=True)])
        return _merged(values, weights), lattice.spectrum.invert(image), hidden

    def _list_one_more(self) -> bool:
        last = self._sums[-1]
        pairs = len(last.values) * len(self._jump.values)
        if pairs > _MAX_PAIRS or self._work + pairs > _MAX_WORK:
            return False
        self._work += pairs + 4000
        values = np.add.outer(self._jump.values, last.values).ravel()
        weights = np.outer(self._jump.probabilities, last.probabilities).ravel()
        # Far enough past the top that no lattice spreads what is left out back below it.
        wanted = values <= 1.5 * self._top
        self._sums.append(_merged(values[wanted], weights[wanted]))
        return True


def _merged(values: Floats, probabilities: Floats) -> Listing:
    """Sorted, with values that differ by rounding alone taken together."""
    if not len(values):
        return Listing(values, probabilities)
    order = values.argsort(kind="stable")
    values = values[order]
    firsts = np.flatnonzero(np.diff(values, prepend=-1.0) > 1e-4 * BOUNDARY_TOLERANCE * values)
    return Listing(values[firsts], np.add.reduceat(probabilities[order], firsts))
