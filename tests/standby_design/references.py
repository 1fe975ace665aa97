"""Answers by routes that share no code with the model."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import mpmath
import numpy as np
from scipy import integrate, sparse
from scipy.sparse.linalg import expm_multiply, spsolve


def rates_of(lifetime):
    return lifetime["rates"] if "rates" in lifetime else [1 / lifetime["mean"]]


def by_algebra(block, mission):
    """Mean, variance and reliability in rational arithmetic, for phases and no networks.

    A survival function is a sum of terms c t^k e^(-a t), held as {(a, k): c}.
    """
    terms = _survival(block).items()
    mean = sum(c * math.factorial(k) / a ** (k + 1) for (a, k), c in terms)
    square = sum(2 * c * math.factorial(k + 1) / a ** (k + 2) for (a, k), c in terms)
    with mpmath.workdps(300):
        t = mpmath.mpf(mission)
        alive = sum(_real(c) * t**k * mpmath.exp(-_real(a) * t) for (a, k), c in terms)
    return float(mean), float(square - mean**2), float(alive)


def unreliability_by_algebra(block, mission):
    """The chance of failing, from the same terms with enough digits to subtract them from 1."""
    with mpmath.workdps(300):
        t, terms = mpmath.mpf(mission), _survival(block).items()
        return float(1 - sum(_real(c) * t**k * mpmath.exp(-_real(a) * t) for (a, k), c in terms))


def _real(fraction):
    return mpmath.mpf(fraction.numerator) / fraction.denominator


def _collect(terms):
    total = defaultdict(Fraction)
    for key, c in terms:
        total[key] += c
    return {key: c for key, c in total.items() if c}


def _mix(*weighted):
    return _collect((key, w * c) for w, f in weighted for key, c in f.items())


def _times(f, g):
    return _collect(((a + b, j + k), c * d) for (a, j), c in f.items() for (b, k), d in g.items())


def _convolved(f, g):
    def terms():
        for ((a, j), c), ((b, k), d) in itertools.product(f.items(), g.items()):
            scale = c * d * math.factorial(j) * math.factorial(k)
            if a == b:
                yield (a, j + k + 1), scale / math.factorial(j + k + 1)
                continue
            for own, m, other, n in (a, j, b, k), (b, k, a, j):
                for i in range(m + 1):
                    residue = (-1) ** i * math.comb(n + i, i) / (other - own) ** (n + i + 1)
                    yield (own, m - i), scale * residue / math.factorial(m - i)

    return _collect(terms())


def _then(first, second, switch=1):
    slopes = [((a, k - 1), -k * c) for (a, k), c in first.items() if k]
    density = _collect([*slopes, *(((a, k), a * c) for (a, k), c in first.items())])
    return _mix((1, first), (Fraction(switch), _convolved(density, second)))


def _survival(block):
    if "blocks" not in block:
        members, switch = [{(Fraction(rate), 0): Fraction(1)} for rate in rates_of(block)], 1
    else:
        members = [_survival(member) for member in block["blocks"]]
        switch = block.get("switch_reliability")
    if switch is not None:
        total = members.pop()
        while members:
            total = _then(members.pop(), total, switch)
        return total
    working = [{(Fraction(0), 0): Fraction(1)}]
    for member in members:
        up = [_times(count, member) for count in working]
        pairs = zip([*working, {}], [*up, {}], [{}, *up], strict=True)
        working = [_mix((1, same), (-1, gone), (1, come)) for same, gone, come in pairs]
    return _mix(*((1, count) for count in working[_needed(block) :]))


def _needed(block):
    return {"series": len(block["blocks"]), "parallel": 1}.get(block["type"]) or block["k"]


def by_full_chain(block, mission):
    """A network of phases as a chain on every arc's phase, with nothing reduced or left out."""
    arcs = [(arc["tail"], arc["head"], rates_of(arc["block"])) for arc in block["arcs"]]
    states, numbers, entries = [(0,) * len(arcs)], {(0,) * len(arcs): 0}, []
    for row, state in enumerate(states):
        places = list(zip(arcs, state, strict=True))
        reached = {block["source"]} | {arc[1] for arc, place in places if place == len(arc[2])}
        for i, ((tail, head, rates), place) in enumerate(places):
            if tail in reached and head not in reached:
                entries.append((-rates[place], row, row))
                if head != block["sink"] or place + 1 < len(rates):
                    after = (*state[:i], place + 1, *state[i + 1 :])
                    if after not in numbers:
                        numbers[after] = len(states)
                        states.append(after)
                    entries.append((rates[place], row, numbers[after]))
    values, rows, columns = zip(*entries, strict=True)
    generator = sparse.csc_array((values, (rows, columns)), shape=(len(states),) * 2, dtype=float)
    means = spsolve(-generator, np.ones(len(states)))
    square = 2 * spsolve(-generator, means)[0]
    alive = expm_multiply(generator * mission, np.ones(len(states)))[0]
    return means[0], square - means[0] ** 2, alive


def by_listing(block, mission):
    """Every outcome of discrete lifetimes, in decimal fractions."""
    outcomes = _outcomes(block).items()
    mean = sum(float(value) * chance for value, chance in outcomes)
    variance = sum((float(value) - mean) ** 2 * chance for value, chance in outcomes)
    return mean, variance, sum(c for value, c in outcomes if value > Fraction(str(mission)))


def _outcomes(block):
    if not isinstance(block, dict):
        return {Fraction(str(block)): 1.0}
    if "values" in block:
        pairs = zip(block["values"], block["probabilities"], strict=True)
        return {Fraction(str(value)): chance for value, chance in pairs}
    members = block.get("blocks") or [arc["block"] for arc in block["arcs"]]
    total = defaultdict(float)
    for joint in itertools.product(*(_outcomes(member).items() for member in members)):
        lives, chances = zip(*joint, strict=True)
        if block.get("dormancy"):
            for life, chance in _warm_outcomes(block, lives[0], lives[1:]):
                total[life] += math.prod(chances) * chance
        elif block["type"] == "standby":
            switch = block["switch_reliability"]
            for used in range(1, len(lives) + 1):
                ends = switch ** (used - 1) * (1 - switch if used < len(lives) else 1)
                total[sum(lives[:used])] += math.prod(chances) * ends
        elif block["type"] == "network":
            total[min(_path_lengths(block, lives, [block["source"]]))] += math.prod(chances)
        else:
            total[sorted(lives)[-_needed(block)]] += math.prod(chances)
    return total


def _warm_outcomes(block, time, spares):
    if not spares:
        yield time, 1.0
    elif (left := spares[0] - Fraction(str(block["dormancy"])) * time) <= 0:
        yield from _warm_outcomes(block, time, spares[1:])
    else:
        switch = block["switch_reliability"]
        yield time, 1 - switch
        yield from ((t, switch * p) for t, p in _warm_outcomes(block, time + left, spares[1:]))


def _path_lengths(block, lives, path):
    if path[-1] == block["sink"]:
        yield 0
        return
    for arc, life in zip(block["arcs"], lives, strict=True):
        if arc["tail"] == path[-1] and arc["head"] not in path:
            yield from (life + rest for rest in _path_lengths(block, lives, [*path, arc["head"]]))


def of_survival(sf, mission, corners=()):
    """Mean, variance and reliability by SciPy's quadrature; `sf` takes arrays."""
    edges = np.unique([0, *corners, *4.0 ** np.arange(-3, 14)])
    mean, square = (
        integrate.tanhsinh(
            f, edges[:-1], edges[1:], atol=1e-10, minlevel=4, maxlevel=4
        ).integral.sum()
        for f in (sf, lambda t: 2 * t * sf(t))
    )
    return mean, square - mean**2, float(sf(np.array(float(mission))))


def sum_survival(first, second):
    """P(X + Y > t) for two of SciPy's distributions that start at 0 and have no end."""

    def part(one, other, t):
        def inner(q, t):
            return other.sf(t - one.isf(q))

        # SciPy gives NaN for an interval that rounding has closed.
        rule = integrate.tanhsinh(inner, one.sf(t / 2), 1, args=(t,), minlevel=4, maxlevel=4)
        return np.nan_to_num(rule.integral)

    return lambda t: (
        first.sf(t / 2) * second.sf(t / 2) + part(first, second, t) + part(second, first, t)
    )


def works(block, states):
    """The structure function of a block without standby, on arrays of the components' states."""
    if isinstance(block, str):
        return states[block]
    if "arcs" not in block:
        return sum(1 * works(member, states) for member in block["blocks"]) >= _needed(block)
    arcs = [(arc, works(arc["block"], states)) for arc in block["arcs"]]
    reached = defaultdict(bool, {block["source"]: True})
    for _, (arc, up) in itertools.product(arcs, arcs):
        reached[arc["head"]] |= up & reached[arc["tail"]]
        reached[arc["tail"]] |= up & reached[arc["head"]] & arc["two_way"]
    return reached[block["sink"]]


def unreliability_by_states(block, failed):
    """The chance of failing, summed over all states, given each component's by name."""
    states = np.array(list(itertools.product([False, True], repeat=len(failed))))
    down = states[~works(block, dict(zip(failed, states.T, strict=True)))]
    chances = np.array(list(failed.values()), dtype=float).T[..., None, :]
    return np.where(down, 1 - chances, chances).prod(axis=-1).sum(axis=-1)
