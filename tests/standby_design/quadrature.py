"""The chance of failing by nested tanh-sinh quadrature, sharing no code with the model.

A block's law is its distribution function, the density of its continuous part, its atoms, and the
times at which the integrals are split. Every sum is of positive terms. Each convolution that is
nested in another multiplies the work by several hundred.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from tests.support import in_scipy

_STEP = 1 / 6
_U = np.arange(-24, 25) * _STEP
# The nodes' distances from the start and from the end of [0, 1], and their weights.
_FROM_START = 1 / (1 + np.exp(-np.pi * np.sinh(_U)))
_FROM_END = _FROM_START[::-1]
_WEIGHTS = _STEP * np.pi * np.cosh(_U) * _FROM_START * _FROM_END


@dataclass
class Reference:
    cdf: Callable
    pdf: Callable
    splits: np.ndarray
    atoms: dict = field(default_factory=dict)


def unreliability(block, mission):
    """For a structure that has lifetimes in the place of names. A network must be `BRIDGE`."""
    with np.errstate(all="ignore"):
        return float(_law(block).cdf(np.array([float(mission)]))[0])


def _law(block):
    if not isinstance(block, dict):
        return _discrete({block: 1.0})
    if "values" in block:
        return _discrete(dict(zip(block["values"], block["probabilities"], strict=True)))
    if "rates" in block:
        phases = [{"type": "exponential", "mean": 1 / rate} for rate in block["rates"]]
        return _law({"type": "standby", "blocks": phases, "switch_reliability": 1})
    if "arcs" in block:
        return _bridge(*(_law(arc["block"]) for arc in block["arcs"]))
    if "blocks" not in block:
        return _continuous(block)
    members = [_law(member) for member in block["blocks"]]
    if block["type"] == "standby":
        total = members.pop()
        while members:
            total = _sum(members.pop(), total, block["switch_reliability"])
        return total
    needed = {"series": len(members), "parallel": 1}.get(block["type"]) or block["k"]
    return _order_statistic(members, len(members) - needed + 1)


def _discrete(atoms):
    def cdf(t):
        return sum(chance * (t >= value) for value, chance in atoms.items())

    return Reference(cdf, np.zeros_like, np.array(list(atoms)), atoms)


def _continuous(stated):
    if stated["type"] == "loglogistic":
        law = stats.fisk(stated["shape"], scale=stated["scale"])
    else:
        law = in_scipy(stated)

    def pdf(t):
        return np.nan_to_num(law.pdf(t), posinf=0.0)

    splits = np.array([*law.support(), *law.ppf([1e-7, 0.02, 0.7]), law.isf(1e-9)])
    return Reference(law.cdf, pdf, splits[np.isfinite(splits)])


def _failing(count, chances):
    """The chance that exactly `count` members have failed, by listing the sets of them."""
    return sum(
        math.prod(chance if i in failed else 1 - chance for i, chance in enumerate(chances))
        for failed in itertools.combinations(range(len(chances)), count)
    )


def _order_statistic(members, fatal):
    def cdf(t):
        chances = [member.cdf(t) for member in members]
        return sum(_failing(count, chances) for count in range(fatal, len(members) + 1))

    def pdf(t):
        chances = [member.cdf(t) for member in members]
        return sum(
            member.pdf(t) * _failing(fatal - 1, chances[:i] + chances[i + 1 :])
            for i, member in enumerate(members)
        )

    values = {value for member in members for value in member.atoms}
    atoms = {v: float(np.diff(cdf(np.array([v * (1 - 1e-14) - 1e-300, v])))[0]) for v in values}
    return Reference(cdf, pdf, np.unique(np.concatenate([m.splits for m in members])), atoms)


def _integral(law, function, splits, t):
    """The integral of function(t - x) against the law's density, for each t."""
    end = np.maximum(t, 0.0).reshape(-1, 1)
    cuts = np.hstack([0 * end, end, end / 2, law.splits + 0 * end, end - splits])
    cuts = np.sort(cuts.clip(0, end), axis=1)
    row, piece = np.nonzero(np.diff(cuts) > 0)
    low, high = cuts[row, piece, None], cuts[row, piece + 1, None]
    x, rest = low + (high - low) * _FROM_START, end[row] - high + (high - low) * _FROM_END
    pieces = (law.pdf(x) * function(rest) * (high - low)) @ _WEIGHTS
    return np.bincount(row, pieces, len(end)).reshape(t.shape)


def _expect(law, function, splits, t):
    """E function(t - X), where the function is 0 for negative arguments."""
    at_atoms = sum(chance * function(t - value) for value, chance in law.atoms.items())
    return at_atoms + (0 if law.pdf is np.zeros_like else _integral(law, function, splits, t))


def _sum(first, second, switch):
    def cdf(t):
        return (1 - switch) * first.cdf(t) + switch * _expect(first, second.cdf, second.splits, t)

    def pdf(t):
        both = _expect(first, second.pdf, second.splits, t)
        both = both + sum(chance * first.pdf(t - value) for value, chance in second.atoms.items())
        return (1 - switch) * first.pdf(t) + switch * both

    atoms = {value: (1 - switch) * chance for value, chance in first.atoms.items()}
    for (a, p), (b, q) in itertools.product(first.atoms.items(), second.atoms.items()):
        atoms[a + b] = atoms.get(a + b, 0.0) + switch * p * q
    splits = np.add.outer(first.splits, np.append(second.splits, 0.0))
    return Reference(cdf, pdf, np.unique(splits), atoms)


def _bridge(su, sv, uv, ut, vt):
    """Given su and vt, the three paths are independent. Only the distribution function is known."""

    def nodes(law, splits, t):
        """Values and weights that stand for the law, with one for all values past t."""
        cuts = np.unique(np.concatenate([[0, t], law.splits, t - splits]).clip(0, t))
        x = cuts[:-1, None] + np.diff(cuts)[:, None] * _FROM_START
        weights = law.pdf(x) * np.diff(cuts)[:, None] * _WEIGHTS
        atoms = {value: chance for value, chance in law.atoms.items() if value <= t}
        atoms[2 * t] = 1 - float(law.cdf(np.array(t)))
        return np.append(x, list(atoms)), np.append(weights, list(atoms.values()))

    def at(t):
        middle = np.add.outer(uv.splits, np.append(vt.splits, 0.0)).ravel()
        crossing = np.subtract.outer(t, np.subtract.outer(sv.splits, uv.splits).ravel())
        total = 0.0
        for a, weight in zip(
            *nodes(su, np.concatenate([ut.splits, middle, crossing]), t), strict=True
        ):
            if weight > 1e-45:
                b, weights = nodes(vt, np.append(sv.splits, a + uv.splits), t)
                upper, lower = ut.cdf(np.array(t - a)), sv.cdf(t - b)
                failed = upper + (1 - upper) * (lower + (1 - lower) * uv.cdf(t - a - b))
                total += weight * (weights @ failed)
        return total

    return Reference(np.vectorize(at), None, np.zeros(1))
