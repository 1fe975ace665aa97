"""Totals of every selection by direct sums, which share no code with the library.

Rates are known or gamma distributed. Repair times are constant, or gamma with one scale for all
and a whole shape, so that any number of them add up to a gamma variable again. Lifetimes are
Weibull and repaired as old at no cost, so that their failures are Poisson.
"""

import copy
import itertools
import math

import numpy as np
from scipy import stats

from tests.contracts import owed

GAMMA_SCALE = 2.0


def gamma_repair(shape):
    return {"type": "gamma", "mean": shape * GAMMA_SCALE, "sd": math.sqrt(shape) * GAMMA_SCALE}


def mean_of(distribution):
    return distribution["mean"] if isinstance(distribution, dict) else distribution


def _counts(rate, exposure):
    mean = mean_of(rate) * exposure
    if isinstance(rate, dict):
        shape = (rate["mean"] / rate["sd"]) ** 2
        law = stats.nbinom(shape, shape / (shape + mean))
    else:
        law = stats.poisson(mean)
    return law.pmf(np.arange(law.isf(1e-15) + 1))


def _sum(first, second):
    """Of two lists of outcomes and their chances. An outcome is constant + 1j * gamma shape."""
    chances = np.outer(first[1], second[1]).ravel()
    likely = chances > 1e-17
    values = np.add.outer(first[0], second[0]).ravel()[likely]
    _, firsts, where = np.unique(values.round(11), return_index=True, return_inverse=True)
    return values[firsts], np.bincount(where, chances[likely])


def _outcomes(design, copies, start, length):
    outcomes = np.zeros(1, dtype=complex), np.ones(1)
    for mode in design.get("modes", [design]):
        if life := mode.get("lifetime"):
            ages = mode.get("age", 0) + start + np.array([0, length])
            counts = _counts(np.diff((ages / life["scale"]) ** life["shape"])[0], copies)
        else:
            counts = _counts(mode["failure_rate"], copies * length * mode.get("rate_factor", 1))
        repair = mode["repair_time"]
        each = 1j * round(repair["mean"] / GAMMA_SCALE) if isinstance(repair, dict) else repair
        outcomes = _sum(
            outcomes, (np.arange(len(counts)) * each * mode.get("outage_share", 1), counts)
        )
    return outcomes


def _expected(terms, outcomes, pooled):
    values, chances = outcomes
    fixed, shapes = values.real / pooled, values.imag
    money = owed(terms, fixed)
    if shapes.any():
        # Between its corners the settlement is a line, whose integral against a gamma is known.
        random, scale = shapes > 0, GAMMA_SCALE / pooled
        money[random] = 0
        for low, high in itertools.pairwise([0, *_corners(terms), math.inf]):
            x = low + np.array([0.3, 0.7]) * min(high - low, 1)
            slope, intercept = np.polyfit(x, owed(terms, x), 1)
            ends = np.maximum(np.array([[low], [high]]) - fixed[random], 0) / scale
            within, weighted = (
                np.diff(stats.gamma.cdf(ends, shapes[random] + k), axis=0)[0] for k in (0, 1)
            )
            money[random] += (intercept + slope * fixed[random]) * within
            money[random] += slope * shapes[random] * scale * weighted
    return money @ chances


def _corners(terms):
    threshold = terms["downtime_threshold"]
    bonus = terms.get("bonus_threshold", threshold)
    corners = {threshold, bonus, *(tier["downtime"] for tier in terms.get("tiers", []))}
    if "bonus_cap" in terms:
        corners.add(bonus - terms["bonus_cap"] / terms["bonus_rate"])
    if "penalty_cap" in terms and owed(terms, 1e5) >= terms["penalty_cap"]:
        low, high = threshold, 1e5
        for _ in range(70):
            middle = (low + high) / 2
            low, high = (
                (low, middle) if owed(terms, middle) >= terms["penalty_cap"] else (middle, high)
            )
        corners.add(high if min(abs(high - corner) for corner in corners) > 1e-6 else threshold)
    return sorted(corner for corner in corners if corner > 0)


def acquisitions(document):
    """By component and design, what the fleet pays at the start."""
    fleet = document.get("fleet_size", 1)
    return [
        [
            fleet * c.get("quantity", 1) * d["acquisition_cost"] + d.get("development_cost", 0)
            for d in c["designs"]
        ]
        for c in document["components"]
    ]


def summed(rows):
    """An array with an axis for each component, of the sum of its chosen designs' entries."""
    return sum(np.ix_(*rows))


def _from_now(document):
    """The request with conjugate posteriors as its rates, and the installed designs free."""
    document = copy.deepcopy(document)
    history = document.get("history", {"elapsed": 0})
    counts = {record["component"]: record["count"] for record in history.get("failures", [])}
    for component in document["components"] if "history" in document else ():
        name = history["installed"][component["name"]]
        (design,) = (d for d in component["designs"] if d["name"] == name)
        design |= {"acquisition_cost": 0, "development_cost": 0}
        if isinstance(prior := design.get("failure_rate"), dict):
            units = document.get("fleet_size", 1) * component.get("quantity", 1)
            shape = (prior["mean"] / prior["sd"]) ** 2 + counts.get(component["name"], 0)
            rate = prior["mean"] / prior["sd"] ** 2 + units * history["elapsed"]
            design["failure_rate"] = {"mean": shape / rate, "sd": math.sqrt(shape) / rate}
    return (
        document,
        history["elapsed"],
        history.get("system_downtimes", [history.get("downtime", 0)]),
    )


def totals_and_risks(document):
    """Of every selection, with an axis for each component. There are no incidents."""
    document, elapsed, so_far = _from_now(document)
    contract, components = document["contract"], document["components"]
    fleet, decay = document.get("fleet_size", 1), contract.get("discount_rate", 0)
    pooled = fleet if contract.get("measured") == "fleet_average" else 1
    wearing = any("lifetime" in design for c in components for design in c["designs"])
    totals = summed(acquisitions(document)).astype(float)
    risks, end, known = np.zeros(totals.shape), -elapsed, {}
    for index, terms in enumerate(contract["periods"]):
        for _ in range(terms.get("repeat", 1)):
            start, end = max(end, 0), end + terms.get("length", 1)
            if end <= 0:
                continue
            key = index, start if wearing or (start == 0 and "history" in document) else None
            if key not in known:
                listed = [(np.zeros(1, dtype=complex), np.ones(1))]
                if start == 0:
                    listed = [
                        (
                            pooled * np.array(so_far, dtype=complex),
                            np.ones(len(so_far)) / len(so_far),
                        )
                    ]
                for c in components:
                    copies = pooled * c.get("quantity", 1)
                    own = [_outcomes(design, copies, start, end - start) for design in c["designs"]]
                    listed = [_sum(before, outcomes) for before in listed for outcomes in own]
                level = terms["downtime_threshold"]
                passing = {"downtime_threshold": level, "tiers": [{"downtime": level, "fine": 1}]}
                known[key] = [
                    [_expected(t, each, pooled) for each in listed] for t in (terms, passing)
                ]
            money, chance = np.reshape(known[key], (2, *totals.shape))
            totals, risks = (
                totals + fleet * math.exp(-decay * end) * money,
                np.maximum(risks, chance),
            )
    repairs = [
        [
            c.get("quantity", 1)
            * sum(
                m["repair_cost"] * m.get("rate_factor", 1) * mean_of(m.get("failure_rate", 0))
                for m in d.get("modes", [d])
            )
            for d in c["designs"]
        ]
        for c in components
    ]
    annuity = -math.expm1(-decay * end) / decay if decay else end
    return totals + summed(repairs) * fleet * annuity, risks


def all_totals(document):
    return totals_and_risks(document)[0]
