"""Lower bounds for any settlement, by an information relaxation.

Put the components in a row, and let each choose its design after seeing the downtime s of those
before it. That can only help, and it makes the problem a dynamic programme:

    V_n(s) = f(s),    V_i(s) = min over designs j of [cost_ij + E V_(i+1)(s + D_ij)].

With the first i designs fixed, no selection costs less than theirs plus E V_i(their downtime).
Periods whose downtimes differ each get a programme and a share of the designs' costs; any sharing
is valid. A budget enters the costs through a Lagrange multiplier, and several multipliers give
several bounds.
"""

import math
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Complexes, Floats, Integers
from reliplan.control import Control
from reliplan.design_selection.search.design_lattice import DesignLattice
from reliplan.design_selection.search.exact_objective import ExactObjective
from reliplan.numerics.tolerances import BOUND_TRUNCATION
from reliplan.schema import SMALLEST

_MULTIPLIER_FACTORS = np.array([0, 0.6, 1, 1.6])
_MULTIPLIER_SEARCH_STEPS = 7


@dataclass(frozen=True)
class Level:
    """One component's turn. The next level needs a leading part of this one's frequencies."""

    component: int
    designs: Integers
    follows_identical: bool
    # By design, its generating function at the next level's frequencies.
    transforms: Complexes
    # By multiplier and design. A partial selection that goes on with the design has the bound
    # linear cost + multiplier * (acquisition - budget) + offset + Re(its transform @ weights).
    offsets: Floats
    weights: Complexes


class InformationRelaxation:
    def __init__(
        self, objective: ExactObjective, reference: Integers, scale: float, control: Control
    ) -> None:
        """The `reference` is a good selection, and `scale` the size of its total."""
        self._objective, self._control = objective, control
        options = self._options = objective.options
        self._allowed = options.affordable(options.allowed)
        # Components without a choice gain nothing by foresight. They come last, so that no other
        # gains by seeing their downtime.
        decided = self._allowed.sum(axis=1) == 1
        keys = self._variance_over_flexibility(reference)
        self._order, self._follows = options.in_order(np.flatnonzero(~decided), keys)
        self._decided = np.flatnonzero(decided)
        self.decided_choice = self._allowed.argmax(axis=1)
        self._shares = self._share_costs(reference)
        self.multipliers = np.zeros(1)
        if math.isfinite(options.budget) and (best := self._best_multiplier()):
            self.multipliers = best * _MULTIPLIER_FACTORS
        self.levels = self._levels(BOUND_TRUNCATION * scale)

    def _variance_over_flexibility(self, reference: Integers) -> Floats:
        """Return the keys of an order that leaves little to gain by foresight.

        A component gains in proportion to the variance before it, and to its flexibility: what its
        best switch would save if the price of downtime changed. As in Smith's rule for scheduling,
        the sum of such products is least in the order of their ratio.
        """
        options, chosen = self._options, (np.arange(len(reference)), reference)
        moved, paid = (
            self._allowed * np.abs(table - table[chosen][:, None])
            for table in (options.mean, options.own_cost)
        )
        # The designs' own trade-offs show what downtime may be worth.
        price = 2 * np.median(paid[moved > 0] / moved[moved > 0]) if moved.any() else 0.0
        totals = self._objective.after_each_switch(reference)
        added = np.maximum(totals - totals[chosen][:, None], 0)
        flexibility = np.maximum(price * moved - added, 1e-3 * price * moved).max(axis=1)
        return np.asarray(options.variances.sum(axis=0)[chosen] / (flexibility + SMALLEST))

    def _share_costs(self, reference: Integers) -> list[tuple[Floats, float]]:
        """Return for each lattice its table of costs, and its share of any further cost.

        Each lattice gets the same share of what every single switch adds to the reference, so that
        all agree as far as they can on which designs are good.
        """
        lattices = self._objective.lattices
        stakes = np.array([np.ptp(np.append(lattice.payoff, 0)) + 1e-300 for lattice in lattices])
        effects = self._objective.switch_costs_by_lattice(reference)
        whole = self._objective.linear + sum(effects)
        shares = (stakes / stakes.sum()).tolist()
        return [(s * whole - effect, s) for s, effect in zip(shares, effects, strict=True)]

    def _solve(
        self, lattice: DesignLattice, costs: Floats
    ) -> tuple[list[Floats], list[Complexes], Floats]:
        """Solve the programme for each table of costs, from the last component to the first.

        V is held as `far`, its constant value beyond the lattice, plus a `remainder` on it. Returns
        for each level the next one's `far`, the weights of its remainder, and lastly V_0(0).
        """
        fft, last = lattice.fft, self.decided_choice[self._decided]
        far = costs[:, self._decided, last].sum(axis=1)
        weights = fft.weights(np.tile(lattice.payoff, (len(costs), 1)))
        for component, design in zip(self._decided, last, strict=True):
            weights = weights * lattice.whole_rows[component][design]
        fars, all_weights, remainder = [], [], fft.expectations(weights)
        for component in self._order[::-1]:
            self._control.check()
            fars.append(far)
            all_weights.append(weights)
            designs = np.flatnonzero(self._allowed[component])
            own = costs[:, component, designs]
            shifted = fft.expectations(weights[:, None] * lattice.whole_rows[component][designs])
            cheapest = own.min(axis=1)
            remainder = (shifted + (own - cheapest[:, None])[..., None]).min(axis=1)
            far, weights = far + cheapest, fft.weights(remainder)
        return fars[::-1], all_weights[::-1], far + remainder[:, 0]

    def _solve_all(self, multipliers: Floats) -> list[tuple[list[Floats], list[Complexes], Floats]]:
        spending = multipliers[:, None, None] * self._options.acquisition
        return [
            self._solve(lattice, costs + share * spending)
            for lattice, (costs, share) in zip(self._objective.lattices, self._shares, strict=True)
        ]

    def _best_multiplier(self) -> float:
        """The bound is concave in the multiplier, so bisection on its slope finds the top."""

        def rises(multiplier: float) -> bool:
            pair = np.array([multiplier, 1.02 * multiplier + 1e-3])
            bounds = sum(root for *_, root in self._solve_all(pair)) - pair * self._options.budget
            return bool(bounds[1] > bounds[0])

        if not rises(0.0):
            return 0.0
        low, high = 1e-3, 1e5
        for _ in range(_MULTIPLIER_SEARCH_STEPS):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if rises(middle) else (low, middle)
        return math.sqrt(low * high)

    def _levels(self, tolerance: float) -> list[Level]:
        """Drop at each level the frequencies that move no bound by more than the tolerance."""
        solved, lattices = self._solve_all(self.multipliers), self._objective.lattices
        count = sum(len(lattice.fft.frequencies) for lattice in lattices)

        def at(level: int) -> tuple[Integers, Complexes, Complexes]:
            component = self._order[level]
            designs = np.flatnonzero(self._allowed[component])
            row = np.concatenate(
                [lattice.whole_rows[component][designs] for lattice in lattices], 1
            )
            return designs, row, np.concatenate([weights[level] for _, weights, _ in solved], 1)

        # Bounds the generating function of the partial selections.
        ceiling, needed_until, sizes = np.ones(count), np.full(count, -1), []
        for level in range(len(self._order)):
            _, row, weights = at(level)
            ceiling *= np.abs(row).max(axis=0)
            sizes.append(ceiling * np.abs(weights).max(axis=0))
            ranked = sizes[-1].argsort()
            needed_until[ranked[sizes[-1][ranked].cumsum() > tolerance]] = level
        frequencies, levels = (-needed_until).argsort(kind="stable"), []
        for level, component in enumerate(self._order.tolist()):
            designs, row, weights = at(level)
            now, later = (frequencies[: (needed_until >= level + k).sum()] for k in (0, 1))
            offsets = (
                sum(fars[level] for fars, *_ in solved) - sizes[level][needed_until < level].sum()
            )
            own = self._objective.linear[component, designs]
            own = own + self.multipliers[:, None] * self._options.acquisition[component, designs]
            levels.append(
                Level(
                    component,
                    designs,
                    bool(self._follows[level]),
                    np.ascontiguousarray(row[:, later]),
                    own + offsets[:, None],
                    np.ascontiguousarray(weights[:, None, now] * row[:, now]),
                )
            )
        return levels
