"""The Kaplan-Meier survival curve, with Greenwood's variance and log-log confidence limits."""

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.estimation.sample import Sample
from reliplan.estimation.types import KaplanMeierPoint

MAX_POINTS = 250


def survival_curve(sample: Sample, confidence: float) -> tuple[list[KaplanMeierPoint], list[str]]:
    """Return the curve and its warnings. A unit is at risk over entry < age <= time."""
    times, index = np.unique(sample.times, return_inverse=True)
    failures = np.bincount(index, sample.counts * sample.failed)
    leaving = np.bincount(index, sample.counts)
    entering = np.bincount(
        np.searchsorted(times, sample.entries, side="right"), sample.counts, len(times)
    )
    at_risk = np.cumsum(entering - leaving) + leaving
    survival = np.cumprod(1 - failures / at_risk)
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = np.cumsum(failures / (at_risk * (at_risk - failures)))
        spread = special.ndtri((1 + confidence) / 2) * np.sqrt(variance) / -np.log(survival)
        low, high = survival ** np.exp(spread), survival ** np.exp(-spread)

    steps = np.union1d(np.flatnonzero(failures), [len(times) - 1])
    if len(steps) >= MAX_POINTS:
        steps = steps[np.linspace(0, len(steps) - 1, MAX_POINTS - 1).round().astype(int)]
    start = float(sample.entries.min())
    first_at_risk = int(sample.counts[sample.entries == start].sum())
    curve = [KaplanMeierPoint(time=start, survival=1, low=1, high=1, at_risk=first_at_risk)]
    columns = (column[steps].tolist() for column in (times, survival, low, high, at_risk))
    curve += [
        KaplanMeierPoint(
            time=time,
            survival=share,
            low=least if share else None,
            high=most if share else None,
            at_risk=int(count),
        )
        for time, share, least, most, count in zip(*columns, strict=True)
    ]
    return curve, _warnings(sample, times, survival)


def _warnings(sample: Sample, times: Floats, survival: Floats) -> list[str]:
    warnings = []
    if (start := sample.entries.min()) > 0:
        warnings.append(
            f"No unit was observed before the age {start:g}. The survival curve is that of units"
            " which reach it, and the fits extrapolate below it."
        )
    order = np.argsort(sample.entries)
    entries, reached = sample.entries[order], np.maximum.accumulate(sample.times[order])
    if len(gaps := np.flatnonzero(entries[1:] > reached[:-1])):
        warnings.append(
            f"No unit was observed between the ages {reached[gaps[0]]:g} and"
            f" {entries[gaps[0] + 1]:g}. The survival curve assumes no failures there."
        )
    if len(early := np.flatnonzero(survival[:-1] == 0)):
        warnings.append(
            f"The survival curve falls to 0 at the age {times[early[0]]:g}, where every unit then"
            " observed failed, though others entered later. The fits are not affected."
        )
    return warnings
