"""The components' repair times, pooled.

With known rates, the failures of all components form one Poisson process. So the downtime has the
generating function exp(T Σ λ (φ(z) - 1)), where φ is that of a repair time: one transform serves
every period, and the repair times are put on a lattice once for all rates.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from reliplan.arrays import Complexes, Floats
from reliplan.control import Control
from reliplan.distributions import Atoms, Law, constant, law_of
from reliplan.downtime import Source
from reliplan.downtime.convolution import MAX_POINTS, exact_step
from reliplan.downtime.discretisation import Masses, common_step, discretise, snapped
from reliplan.downtime.generating_function import NEGLIGIBLE, TiltedFFT
from reliplan.reliability_allocation.types import AllocationComponent

# The most probabilities of repair times that lattices hold at one time.
_MAX_ENTRIES = 12_000_000
# A mean repair time that no penalty rate makes count, and whose products would underflow.
_INSTANT = 1e-100


class Lattice:
    """Each distinct repair time on the multiples of a step, a little past `top`."""

    def __init__(self, laws: Sequence[Law], step: float, top: float, control: Control) -> None:
        self.step, self.size = step, int(top / step) + 5
        points, probabilities = [], []
        for law in laws:
            control.check()
            masses = discretise(law, step, self.size)
            points.append(masses.points.astype(np.int32))
            probabilities.append(masses.probabilities)
        ends = np.cumsum([0, *map(len, points)], dtype=np.int32)
        entries = np.concatenate(probabilities), np.concatenate(points), ends
        self.masses = sparse.csr_array(entries, shape=(len(laws), self.size))
        self._by_point = self.masses.T
        self.spectrum = TiltedFFT(step, self.size)

    def exponent(self, rates: Floats) -> Complexes:
        """The logarithm of the downtime's generating function, per unit of time."""
        jumps = Masses(np.arange(self.size), self._by_point @ rates)
        return np.asarray(self.spectrum.transform(jumps) - rates.sum())

    def probabilities(self, exponent: Complexes, length: float) -> Floats:
        """The downtime's probabilities at the lattice points."""
        values = np.zeros_like(exponent)
        live = exponent.real > math.log(NEGLIGIBLE) / length
        values[live] = np.exp(length * exponent[live])
        return self.spectrum.invert(values)


class RepairTimes:
    """The distinct repair times. Methods take one rate for each, as `pooled` gives them."""

    def __init__(self, components: Sequence[AllocationComponent]) -> None:
        keys = [repr(component.repair_time) for component in components]
        stated = {key: c.repair_time for key, c in zip(keys, components, strict=True)}
        places = {key: place for place, key in enumerate(stated)}
        self.kinds = np.array([places[key] for key in keys])
        laws = [
            law if law.mean > _INSTANT else constant(0.0) for law in map(law_of, stated.values())
        ]
        sources, self.moved = snapped([Source(constant(1.0), law) for law in laws])
        self.laws = [source.repair for source in sources]
        self.means = np.array([law.mean for law in self.laws])
        self._squares = self.means**2 + np.array([law.variance for law in self.laws])
        self.listed = np.array([isinstance(law, Atoms) for law in self.laws])
        self.continuous_count = int((~self.listed).sum())
        self._atoms = [law for law in self.laws if isinstance(law, Atoms)]
        values = np.concatenate([[], *(law.values for law in self._atoms)])
        self.values, self._value_places = np.unique(values, return_inverse=True)
        self._lattices: dict[tuple[float, float], Lattice] = {}

    def pooled(self, rates: Floats) -> Floats:
        """The components' rates added up by repair time."""
        return np.bincount(self.kinds, rates, len(self.laws)).astype(float)

    def typical(self, rates: Floats) -> float:
        """The root mean square of a repair's duration."""
        return math.sqrt(rates @ self._squares / rates.sum())

    def jumps(self, rates: Floats) -> tuple[Floats, Floats]:
        """The positive values of the constant and discrete repair times, and the rate of each."""
        pairs = zip(rates[self.listed], self._atoms, strict=True)
        shares = np.concatenate([[], *(rate * law.probabilities for rate, law in pairs)])
        by_value = np.bincount(self._value_places, shares, len(self.values)).astype(float)
        wanted = (self.values > 0) & (by_value > 1e-200)
        return self.values[wanted], by_value[wanted]

    def sources(self, rates: Floats) -> list[Source]:
        """The system as sources of downtime, in the form that is quickest to convolve."""
        values, by_value = self.jumps(rates)
        # One source to a value lets outcomes be listed, and keeps the digits of a far tail.
        if len(values) <= 16 or common_step(values, values.max() / 200):
            pairs = zip(by_value.tolist(), values.tolist(), strict=True)
            listed = [Source(constant(rate), constant(value)) for rate, value in pairs]
        else:
            listed = [Source(constant(float(by_value.sum())), Atoms(values, by_value))]
        others = np.flatnonzero(~self.listed)
        return listed + [Source(constant(float(rates[k])), self.laws[k]) for k in others]

    def band(self, downtime: float) -> float:
        """A top at or above `downtime`, from a ladder that lets periods share their lattices."""
        unit = float(self.means.max())
        return math.ldexp(unit, math.ceil(math.log2(downtime / unit) - 1e-12))

    def shared_step(self, top: float, *, edges: bool = False) -> float | None:
        """A step of all listed values up to `top`, and with `edges` of all bounded ranges too."""
        ends = [end for law in self.laws for end in (law.low, law.high) if edges and end <= top]
        values = np.concatenate([[0.0], self.values, ends])
        return exact_step([Source(constant(1.0), Atoms(values, np.ones(len(values))))], top)

    def most_points(self, lattices: int = 1) -> int:
        """The size that each of so many lattices may have."""
        return min(max(_MAX_ENTRIES // (lattices * self.continuous_count + 1), 512), MAX_POINTS)

    def step_for(self, top: float, wanted: float, most_points: int) -> float:
        """The listed values' own step if it is affordable, else one of about `wanted`."""
        finest = top / most_points
        wanted = max(wanted, finest)
        shared = self.shared_step(top)
        if shared is None or shared < finest:
            return wanted
        if not self.continuous_count:
            return shared
        return shared / max(round(shared / wanted), 1)

    def lattice(self, step: float, top: float, control: Control) -> Lattice:
        """A lattice, kept for reuse while memory allows."""
        if (step, top) not in self._lattices:
            held = sum(kept.masses.nnz + 4 * kept.size for kept in self._lattices.values())
            if held > 1.5 * _MAX_ENTRIES:
                self._lattices.clear()
            self._lattices[step, top] = Lattice(self.laws, step, top, control)
        return self._lattices[step, top]
