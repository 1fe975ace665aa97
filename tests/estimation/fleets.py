"""Simulated records, and their likelihood by SciPy's distributions."""

import math

import numpy as np
from scipy import optimize, stats

from tests.support import in_scipy


def fleet(lifetime, size, seed, watch=1.0, latest_entry=0.0):
    """Units that outlived a uniform entry age, each watched for a uniform time up to `watch`."""
    generator = np.random.default_rng(seed)
    entry = latest_entry * generator.random(size)
    life = lifetime.isf(lifetime.sf(entry) * generator.random(size))
    end = entry + watch * generator.uniform(0.01, 1, size)
    rows = zip(np.minimum(life, end).tolist(), (life <= end).tolist(), entry.tolist(), strict=True)
    return [{"time": time, "failed": failed, "entry": start} for time, failed, start in rows]


def inspected(lifetime, size, seed, gap, watch=1.5, latest_entry=0.0, exact=0.0, common=False):
    """A fleet whose failures, but for the share `exact`, are found at inspections `gap` apart."""
    generator = np.random.default_rng([seed, 1])
    records = fleet(lifetime, size, seed, watch, latest_entry)
    phases = np.zeros(size) if common else generator.random(size)
    for record, phase, draw in zip(records, phases.tolist(), generator.random(size), strict=True):
        if record["failed"] and draw >= exact:
            before = math.floor(record["time"] / gap - phase) + phase
            record["failed_after"] = max(before * gap, record["entry"])
            record["time"] = (before + 1) * gap
    return records


def inspected_once(lifetime, size, seed, watch=1.5):
    """Current-status data: each unit is found failed or working at one random age."""
    generator = np.random.default_rng(seed)
    ages = generator.uniform(0.01 * watch, watch, size)
    failed = generator.random(size) < lifetime.cdf(ages)
    return [
        {"time": age, "failed_after": 0} if has_failed else {"time": age, "failed": False}
        for age, has_failed in zip(ages.tolist(), failed.tolist(), strict=True)
    ]


def likelihood_of(records):
    """The log-likelihood of a frozen SciPy distribution."""
    defaults = {"time": 0, "failed": True, "entry": 0, "count": 1}
    time, failed, entry, count = (
        np.array([record.get(field, default) for record in records])
        for field, default in defaults.items()
    )
    start = np.array([record.get("failed_after", record["time"]) for record in records])
    within = start < time
    exact = failed & ~within

    def log_probabilities(law):
        a, b = start[within], time[within]
        early = law.cdf(b)
        with np.errstate(divide="ignore"):
            return np.log(np.where(early < 0.5, early - law.cdf(a), law.sf(a) - law.sf(b)))

    def log_likelihood(law):
        return (
            count[exact] @ law.logpdf(time[exact])
            + (count[within] @ log_probabilities(law) if within.any() else 0)
            + count[~failed] @ law.logsf(time[~failed])
            - count @ law.logsf(entry)
        )

    return log_likelihood


IN_SCIPY = {
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "gamma": stats.gamma,
    "loglogistic": stats.fisk,
}


def plain_fit(family, records):
    """The greatest log-likelihood, by a general optimiser on every record."""
    log_likelihood = likelihood_of(records)
    start = [0, np.log(np.mean([record["time"] for record in records]))]
    found = optimize.minimize(
        lambda logs: -log_likelihood(IN_SCIPY[family](np.exp(logs[0]), scale=np.exp(logs[1]))),
        start,
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-7},
    )
    return -found.fun


def profile(fit, records, parameter, value):
    """The greatest log-likelihood among the family's distributions with that parameter value."""
    log_likelihood = likelihood_of(records)
    family, best = IN_SCIPY[fit.family], in_scipy(fit.distribution.model_dump())

    def law(log_free):
        if parameter == "shape":
            return family(value, scale=np.exp(log_free))
        unit = family(np.exp(log_free))
        measure = {"scale": lambda: 1, "mean": unit.mean, "sd": unit.std, "median": unit.median}
        at_scale_one = measure.get(parameter, lambda: unit.ppf(0.1))()
        return family(np.exp(log_free), scale=value / at_scale_one)

    start = np.log(best.kwds["scale"] if parameter == "shape" else best.args[0])
    found = optimize.minimize_scalar(
        lambda free: -log_likelihood(law(free)), (start, start + 0.01), tol=1e-5
    )
    return -found.fun


def varied(seed):
    """Records of a random lifetime, size and scheme of inspection, some with counts."""
    generator = np.random.default_rng([seed, 2])
    family = list(IN_SCIPY)[generator.integers(4)]
    shape = np.exp(generator.uniform(-0.7, 1.8))
    unit = IN_SCIPY[family](1 / shape if family == "lognormal" else shape)
    lifetime = unit.dist(*unit.args, scale=1 / unit.median())
    size = int(generator.choice([4, 8, 20, 60, 200, 800]))
    watch = generator.choice([0.7, 2, 6]).item()
    if generator.random() < 0.2:
        records = inspected_once(lifetime, size, seed, watch)
    else:
        gap = watch * generator.choice([1e-4, 0.02, 0.15, 0.5]).item()
        entry, exact = generator.choice([0, 0, 1]).item(), generator.choice([0, 0, 0.4]).item()
        records = inspected(
            lifetime, size, seed, gap, watch, entry, exact, generator.random() < 0.5
        )
    counts = generator.integers(1, generator.choice([2, 2, 30]), size).tolist()
    return [record | {"count": count} for record, count in zip(records, counts, strict=True)]
