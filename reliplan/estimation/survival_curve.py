"""The survival curve that the records show, with log-log limits, and its plotting positions."""

from typing import NamedTuple

import numpy as np
from scipy import special

from reliplan.control import Control
from reliplan.estimation.kaplan_meier import Steps, kaplan_meier
from reliplan.estimation.sample import Sample
from reliplan.estimation.turnbull import turnbull
from reliplan.estimation.types import CurveMethod, KaplanMeierPoint, PlottingPosition

MAX_POINTS = 250
MAX_POSITIONS = 100


class SurvivalCurve(NamedTuple):
    method: CurveMethod
    converged: bool
    points: list[KaplanMeierPoint]
    positions: list[PlottingPosition]
    warnings: list[str]


def survival_curve(sample: Sample, confidence: float, control: Control) -> SurvivalCurve:
    if sample.interval_failures:
        method, steps = CurveMethod.TURNBULL, turnbull(sample, control)
    else:
        method, steps = CurveMethod.KAPLAN_MEIER, kaplan_meier(sample)
    points, positions = _points(sample, steps, confidence), _positions(sample, steps)
    return SurvivalCurve(method, steps.converged, points, positions, _warnings(sample, steps))


def _points(sample: Sample, steps: Steps, confidence: float) -> list[KaplanMeierPoint]:
    shown = np.flatnonzero(steps.falls)
    oldest = sample.worked_to.max()
    # The curve goes on to the oldest survivor, level since its last step.
    ends_level = int(oldest > steps.times[shown[-1]])
    shown = np.append(shown, shown[-1:].repeat(ends_level))
    if len(shown) >= MAX_POINTS:
        shown = shown[np.linspace(0, len(shown) - 1, MAX_POINTS - 1).round().astype(int)]
    starts, times, survival, at_risk = (
        column[shown] for column in (steps.starts, steps.times, steps.survival, steps.at_risk)
    )
    if ends_level:
        starts[-1] = times[-1] = oldest
        at_risk[-1] = sample.counts[sample.worked_to == oldest].sum()
    lows = highs = [None] * len(shown)
    if steps.variance is not None:
        z = special.ndtri((1 + confidence) / 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            spread = z * np.sqrt(steps.variance[shown]) / -np.log(survival)
            lows, highs = ((survival ** np.exp(side * spread)).tolist() for side in (1, -1))

    entry = float(sample.entries.min())
    first_at_risk = int(sample.counts[sample.entries == entry].sum())
    columns = (column.tolist() for column in (starts, times, survival, at_risk))
    return [KaplanMeierPoint(time=entry, survival=1, low=1, high=1, at_risk=first_at_risk)] + [
        KaplanMeierPoint(
            time=time,
            survival=share,
            low=low if share else None,
            high=high if share else None,
            at_risk=int(count),
            failed_after=start if start < time else None,
        )
        for start, time, share, count, low, high in zip(*columns, lows, highs, strict=True)
    ]


def _positions(sample: Sample, steps: Steps) -> list[PlottingPosition]:
    """Place exact failures halfway up their step, as Meeker and Escobar (1998) do.

    After an interval the curve is known only where it is level, so that point goes to the middle
    of the level stretch. With common inspections, that is the age of the inspection.
    """
    starts, times, survival = (
        column[steps.falls] for column in (steps.starts, steps.times, steps.survival)
    )
    exact = starts == times
    level_until = np.append(starts[1:], max(times[-1], sample.worked_to.max()))
    ages = np.where(exact, times, times * np.sqrt(level_until / times))
    failed = 1 - np.where(exact, (survival + np.append(1, survival[:-1])) / 2, survival)
    shown = np.flatnonzero((failed > 0) & (failed < 1))
    if len(shown) > MAX_POSITIONS:
        # Even steps in the log odds keep the tails, where a misfit shows.
        odds = special.logit(failed[shown])
        levels = np.linspace(odds[0], odds[-1], MAX_POSITIONS)
        shown = shown[np.unique(np.searchsorted(odds, levels))]
    return [
        PlottingPosition(time=time, probability=share)
        for time, share in zip(ages[shown].tolist(), failed[shown].tolist(), strict=True)
    ]


def _warnings(sample: Sample, steps: Steps) -> list[str]:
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
    zeros = steps.times[steps.survival == 0]
    if len(zeros) and zeros[0] <= sample.entries.max():
        failed = "may have failed" if sample.interval_failures else "failed"
        warnings.append(
            f"The survival curve falls to 0 at the age {zeros[0]:g}, where every unit then"
            f" observed {failed}, though others entered later. The fits are not affected."
        )
    if not steps.converged:
        warnings.append(
            "Turnbull's iteration stopped before it converged, so the survival curve and the"
            " plotting positions are approximate. The fits are not affected."
        )
    return warnings
