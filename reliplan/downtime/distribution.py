"""The downtime's distribution up to some top, by conditioning on its atoms.

The downtime is A + R. The atoms of A are known exactly; R holds the continuous repair times, and
the discrete ones whose atoms are too many. So P(A + R <= x) = Σ P(A = a) P(R <= x - a).

R is read from nested lattices: each covers a shorter range from 0 than the one before, with a finer
step. Short repairs are thus resolved however long the others are, and so is a threshold on or just
beyond an atom. A lattice is added or refined only where a figure's error calls for it.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms
from reliplan.downtime.atoms import separate_atoms
from reliplan.downtime.convolution import Convolution
from reliplan.downtime.extrapolation import CHEAP_POINTS, Extrapolation
from reliplan.downtime.source import Source
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE


class DowntimeDistribution:
    """P(D <= x) and E(x - D)+ for x up to `top`. Methods take and give the two in that order."""

    def __init__(
        self,
        sources: Sequence[Source],
        length: float,
        top: float,
        threshold: float,
        control: Control,
    ) -> None:
        """Keep atoms on `threshold` exact in preference to others."""
        self.top, self._length, self._control = top, length, control
        self.atoms, self._rest = separate_atoms(sources, length, top, threshold, control)
        self.is_exact = not self._rest
        self.has_blurred_atoms = any(isinstance(source.repair, Atoms) for source in self._rest)
        # From the shortest range to the longest.
        self._lattices: list[Extrapolation] = []
        # The chance that R is 0, in which case D is an atom of A.
        self.share_of_atoms = 1.0
        if self._rest:
            convolution = Convolution(self._rest, length, top, control)
            self.share_of_atoms = convolution.chance_of_no_failure
            self._lattices.append(Extrapolation(convolution))

    def _parts(self, x: float) -> Iterator[tuple[Extrapolation, Floats, Floats]]:
        """Yield each lattice with the distances x - a that it serves, rising, and their weights."""
        values, probabilities = self.atoms.values, self.atoms.probabilities
        stop = int(values.searchsorted(x * (1 - BOUNDARY_TOLERANCE)))
        for lattice in self._lattices:
            start = (
                0 if lattice is self._lattices[-1] else int(values.searchsorted(x - lattice.top))
            )
            if start < stop:
                yield lattice, x - values[start:stop][::-1], probabilities[start:stop][::-1]
                stop = start

    def read(self, x: float) -> Floats:
        """Return both figures at x."""
        passed = self.atoms.values.searchsorted(x * (1 + BOUNDARY_TOLERANCE), side="right")
        values, probabilities = self.atoms.values[:passed], self.atoms.probabilities[:passed]
        figures = np.array([probabilities.sum(), np.maximum(x - values, 0) @ probabilities])
        figures *= self.share_of_atoms
        for lattice, distances, weights in self._parts(x):
            figures += lattice.sums(distances, weights)
        return figures

    def errors(self, x: float) -> Floats:
        """Estimate the errors that the lattices leave in the figures at x."""
        return sum((lattice.errors(*part) for lattice, *part in self._parts(x)), np.zeros(2))

    def refine(self, x: float, allowed: Floats, most_points: int) -> bool:
        """Improve the lattice that errs most at x against the errors allowed, if that can be."""

        def miss(lattice: Extrapolation, distances: Floats, weights: Floats) -> float:
            errors = lattice.errors(distances, weights) if len(distances) else np.zeros(2)
            return float((errors / allowed).max())

        if not (parts := list(self._parts(x))):
            return False
        lattice, y, weights = max(parts, key=lambda part: miss(*part)) if parts[1:] else parts[0]
        can_halve = lattice.can_halve(most_points)
        low = y.searchsorted(lattice.top / (4 if can_halve else 2), side="right")
        near_zero = miss(lattice, y[:low], weights[:low])
        # Half the step leaves a sixteenth of the error at best. Early on it is the cheaper way.
        worth_trying = near_zero < 16 and lattice.can_halve(CHEAP_POINTS)
        if not worth_trying and near_zero > miss(lattice, y[low:], weights[low:]):
            # The error comes from near 0, where a lattice of a shorter range does better.
            highest = max(y[low - 1], lattice.top / 64)
            top = lattice.top * 2.0 ** np.ceil(np.log2(highest / lattice.top))
            shorter = Extrapolation(Convolution(self._rest, self._length, top, self._control))
            self._lattices.insert(self._lattices.index(lattice), shorter)
            return True
        if can_halve:
            lattice.halve()
        return can_halve
