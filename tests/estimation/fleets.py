"""Simulated records, and their likelihood by SciPy's distributions."""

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


def likelihood_of(records):
    """The log-likelihood of a frozen SciPy distribution."""
    defaults = {"time": 0, "failed": True, "entry": 0, "count": 1}
    time, failed, entry, count = (
        np.array([record.get(field, default) for record in records])
        for field, default in defaults.items()
    )

    def log_likelihood(law):
        return (
            count[failed] @ law.logpdf(time[failed])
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
