"""Requests for the tests and benchmarks, and a solver that shares no code with the product."""

import copy
import itertools

import numpy as np
from scipy import stats
from scipy.optimize import brentq

from reliplan.failure_mode_removal import MODEL
from tests.contracts import owed
from tests.redesign_investment.cases import owed_for, period
from tests.support import close, run


def request(periods, prior_rate, modes, discount_rate=0, **more):
    """`modes` are pairs of a prior shape and a removal cost."""
    return {
        "contract": {"periods": periods, "discount_rate": discount_rate},
        "prior_rate": prior_rate,
        "repair_time": 10,
        "modes": [
            {"name": f"m{number}", "prior_shape": float(shape), "removal_cost": float(cost)}
            for number, (shape, cost) in enumerate(modes, start=1)
        ],
        **more,
    }


def thesis(early_penalty):
    """Figure 5.1 of Ge's thesis: (a) has no penalty in the first two periods, (b) has 100."""
    contract = [period(30, early_penalty, repeat=2), period(30, 100, repeat=2)]
    return request(contract, 1, [(1, 800), (1, 1000)], repair_cost=1)


def four_modes(periods=6):
    modes = [(1, 1500), (0.6, 900), (1.5, 2500), (0.3, 700)]
    return request([period(20, 100, 10, repeat=periods)], 2, modes, repair_cost=50)


def vague(shapes, costs, periods, failures):
    """Beliefs that expect `failures` in a period, all modes together, and know little of it."""
    contract = [period(10 * failures, 100, repeat=periods)]
    prices = 1000 * failures * periods / len(shapes) * np.array(costs)
    return request(
        contract, sum(shapes) / failures, zip(shapes, prices, strict=True), repair_cost=0
    )


def drawn(seed, modes, periods=None, failures=1.0):
    """Modes that fail about `failures` times a period, at prices that make it a close choice."""
    rng = np.random.default_rng(seed)
    periods = periods or int(rng.integers(3, 7))
    shapes = rng.uniform(0.3, 2.5, modes)
    allowed = 10 * failures * modes * rng.uniform(0.4, 1.1)
    bonus = float(rng.choice([0, 5]))
    contract = [
        period(allowed * length * rng.uniform(0.9, 1.1), 100, bonus, length)
        for length in rng.uniform(0.7, 1.3, periods).tolist()
    ]
    costs = 1000 * failures * periods * rng.uniform(0.15, 0.9, modes)
    discount_rate, repair_cost = float(rng.choice([0, 0.5 / periods])), rng.uniform(0, 100)
    pairs = zip(shapes, costs, strict=True)
    return request(contract, 1.4 / failures, pairs, discount_rate, repair_cost=repair_cost)


def heterogeneous(document, seed, times=(2, 7, 10, 25, 48)):
    """Give each mode its own repair and prior rate, with about the same downtime as before."""
    rng, modes = np.random.default_rng(seed), []
    grace = document["contract"].get("incident", {}).get("grace_time", 0)
    for mode in document["modes"]:
        factor = float(rng.choice(times)) / 10
        modes.append(
            {
                **mode,
                "prior_rate": document["prior_rate"] * factor**0.7 * rng.uniform(0.8, 1.5),
                "repair_time": grace + factor * (document["repair_time"] - grace),
                "repair_cost": document["repair_cost"] * rng.uniform(0, 2),
            }
        )
    return {"contract": document["contract"], "modes": modes}


def with_means(document, *means):
    """The first modes only, with these expected failure rates."""
    pairs = zip(document["modes"], means, strict=False)
    rate = document["prior_rate"]
    return {**document, "modes": [{**m, "prior_shape": float(x * rate)} for m, x in pairs]}


def brute_force(document, counts=60):
    """The least cost, and the set to remove now."""
    options = brute_force_options(document, counts)
    best = min(options, key=options.get)
    return options[best], list(best)


def brute_force_options(document, counts=60):
    """The cost of each set to remove now, by the book: every count below a cap, and every set."""
    if "prior_rate" not in document:
        return heterogeneous_options(document, counts)
    periods = [p for p in document["contract"]["periods"] for _ in range(p["repeat"])]
    delta, modes = document["contract"]["discount_rate"], document["modes"]
    # Along each axis come the counts, then the mode removed.
    axes = [np.append(mode["prior_shape"] + np.arange(counts), 0) for mode in modes]
    totals, places = np.unique(sum(np.ix_(*axes)).round(10), return_inverse=True)
    rate = document["prior_rate"] + sum(p["length"] for p in periods)
    value, failures = np.zeros([counts + 1] * len(modes)), np.arange(8 * counts)
    for terms in reversed(periods):
        length = terms["length"]
        rate -= length
        chance = rate / (rate + length)
        for axis, shapes in enumerate(axes):
            move = np.eye(counts + 1)
            steps = np.arange(counts) - np.arange(counts)[:, None]
            move[:-1, :-1] = stats.nbinom.pmf(steps, shapes[:-1, None], chance)
            move[:-1, -2] += 1 - move[:-1].sum(axis=1)
            value = np.moveaxis(np.tensordot(move, value, (1, axis)), 0, axis)
        fines = owed_for(document, terms, failures)
        spread = (1 - np.exp(-delta * length)) / (delta * length) if delta else 1
        costs = document["repair_cost"] * spread * failures + np.exp(-delta * length) * fines
        chances = stats.nbinom.pmf(failures, np.maximum(totals, 1e-200)[:, None], chance)
        kept = (chances @ costs)[places].reshape(value.shape) + np.exp(-delta * length) * value
        value, options = _best_removals(kept, modes)
    return options


def heterogeneous_options(document, counts=40):
    """As `brute_force_options` for modes with their own terms, from every combination of counts."""
    contract, modes = document["contract"], document["modes"]
    periods = [p for p in contract["periods"] for _ in range(p["repeat"])]
    delta, incident = contract["discount_rate"], contract.get("incident", {})
    axes = [np.append(mode["prior_shape"] + np.arange(counts), 1e-200) for mode in modes]
    value, failures = np.zeros([counts + 1] * len(modes)), np.arange(2 * counts)
    counted = [max(mode["repair_time"] - incident.get("grace_time", 0), 0) for mode in modes]
    sums = sum(np.ix_(*(time * failures for time in counted)))
    downtimes, places = np.unique(sums.round(9), return_inverse=True)
    elapsed = sum(p["length"] for p in periods)
    for terms in reversed(periods):
        length, end = terms["length"], np.exp(-delta * terms["length"])
        elapsed -= length
        spread = (1 - end) / (delta * length) if delta else 1
        settled = np.array([owed(terms, x) for x in downtimes.tolist()])[places].reshape(sums.shape)
        repairs = []
        for axis, (mode, shapes) in enumerate(zip(modes, axes, strict=True)):
            rate = mode["prior_rate"] + elapsed
            move, steps = np.eye(counts + 1), np.arange(counts) - np.arange(counts)[:, None]
            move[:-1, :-1] = stats.nbinom.pmf(steps, shapes[:-1, None], rate / (rate + length))
            move[:-1, -2] += 1 - move[:-1].sum(axis=1)
            value = np.moveaxis(np.tensordot(move, value, (1, axis)), 0, axis)
            chances = stats.nbinom.pmf(failures, shapes[:, None], rate / (rate + length))
            chances[:, -1] += 1 - chances.sum(axis=1)
            settled = np.moveaxis(np.tensordot(chances, settled, (1, axis)), 0, axis)
            fine = incident.get("fine", 0) * (mode["repair_time"] > incident.get("limit", 0))
            repairs.append((mode["repair_cost"] * spread + fine * end) * shapes * length / rate)
        value, options = _best_removals(sum(np.ix_(*repairs)) + end * (settled + value), modes)
    return options


def _best_removals(kept, modes):
    """The values after trying every set, and the cost of each set in the first state."""
    value, options = kept, {}
    for goes in itertools.product([False, True], repeat=len(modes)):
        gone = list(itertools.compress(modes, goes))
        option = kept[tuple(slice(-1, None) if g else slice(None) for g in goes)]
        option = option + sum(mode["removal_cost"] for mode in gone)
        options[tuple(mode["name"] for mode in gone)] = option.flat[0]
        value = np.minimum(value, option)
    return value, options


def repriced(document, price):
    document = copy.deepcopy(document)
    document["modes"][0]["removal_cost"] = float(price)
    return document


def assert_near_ties_are_decided(document, counts):
    """Price the first mode so that removing it now wins by a hair, and then loses by one."""

    def advantage(price):
        options = brute_force_options(repriced(document, price), counts)
        keep, remove = ([c for k, c in options.items() if ("m1" in k) == x] for x in (False, True))
        return min(keep) - min(remove)

    tie = brentq(advantage, 0, 100 * document["modes"][0]["removal_cost"], rtol=1e-7)
    for factor in (1 - 2e-5, 1 + 2e-5):
        close_call = repriced(document, tie * factor)
        (cost, remove), result = brute_force(close_call, counts), run(MODEL.optimize, close_call)
        assert ("m1" in remove) == (factor < 1)
        assert (result.remove, result.optimal) == (remove, True)
        assert result.lower_bound <= cost == close(result.expected_cost, abs=result.error_bound)
