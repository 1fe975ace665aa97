"""The report on a sweep: its headline result against each factor."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from reliplan.arrays import Floats
from reliplan.reports.drawing import COLOURS, legend, legend_label, name_rows, rows_height
from reliplan.reports.report import Axes, Cell, Headline, Plot, Report, Table, Worded
from reliplan.reports.wording import cell_text, counted, number, shortened

_MOST_NAMED_VALUES = 25
_MOST_LINES = 6
_INFEASIBLE = "Not feasible"
_UNPROVEN = "Not proven or not converged"


@dataclass(frozen=True)
class Factor:
    """An input that was varied: its JSON Pointer, that pointer's steps, and its values."""

    pointer: str
    steps: Sequence[str]
    values: Sequence[Any]


def factors_of(points: Sequence[Sequence[Any]]) -> list[Factor]:
    """Recover the factors from each point's values. Only the request has their names."""
    factors = []
    for index, values in enumerate(zip(*points, strict=True), start=1):
        distinct = {json.dumps(value): value for value in values}
        factors.append(Factor(f"factor {index}", [f"factor {index}"], list(distinct.values())))
    return factors


def _cell(value: Any) -> Cell:
    if value is None:
        return Worded("null", None)
    return value if isinstance(value, str | int | float) else json.dumps(value, ensure_ascii=False)


def _label(value: Any) -> str:
    return f"{value:,.6g}" if type(value) in (int, float) else cell_text(_cell(value))


def _names(factors: Sequence[Factor]) -> list[str]:
    """Name each factor by its pointer's last steps: as few as tell the factors apart."""
    names: list[str] = []
    for count in range(1, max((len(factor.steps) for factor in factors), default=0) + 1):
        names = [" ".join(factor.steps[-count:]).replace("_", " ") for factor in factors]
        if len(set(names)) == len(names) and not any(name.isdecimal() for name in names):
            break
    return names


@dataclass(frozen=True)
class _Point:
    values: list[Any]
    headline: float | None = None
    decision: str | None = None
    # Empty for a point that is as good as its operation promises.
    remark: str = ""
    failed: bool = False


def _read(point: Any, headline: Headline) -> _Point:
    if (result := point["result"]) is None:
        return _Point(point["values"], remark=point["error"]["detail"], failed=True)
    remark = "" if result.get("feasible", True) else _INFEASIBLE
    # Design selection, the result with `switches`, needs no search to prove a budget too small.
    certain = remark and "switches" in result
    if not (certain or (result.get("optimal", True) and result.get("converged", True))):
        remark = _UNPROVEN
    decision = headline.decision(result) if headline.decision else None
    return _Point(point["values"], headline.value(result), decision, remark)


def sweep_report(factors: Sequence[Factor], outcomes: Iterable[Any], headline: Headline) -> Report:
    points = [_read(outcome, headline) for outcome in outcomes]
    notes: dict[str, list[Cell]] = {
        "Decision": [p.decision for p in points],
        "Remark": [p.remark for p in points],
    }
    notes = {title: texts for title, texts in notes.items() if any(texts)}
    rows = [
        [*map(_cell, point.values), point.headline, *texts]
        for point, *texts in zip(points, *notes.values(), strict=True)
    ]
    table = Table("Every point", [*_names(factors), headline.label, *notes], rows)
    grid = np.array([point.headline for point in points], dtype=float)
    shape, plots = [len(factor.values) for factor in factors], []
    # Factors that were recovered from the points lack any value that was listed twice.
    if math.prod(shape) == len(points) and not np.isnan(grid).all():
        grid = grid.reshape(shape)
        plots = [_against(factors, axis, grid, headline.label) for axis in range(grid.ndim)]
    return Report(_conclusion(points, headline.label), _trust(points), [table], plots)


def _conclusion(points: Sequence[_Point], label: str) -> str:
    found = [point.headline for point in points if point.headline is not None]
    everywhere, sentences = counted(len(points), "point"), []
    if infeasible := sum(point.remark == _INFEASIBLE for point in points):
        sentences.append(f"No decision is feasible at {infeasible:,} of the {everywhere}.")
    if not found:
        return " ".join([*sentences, "No point gave a value."])
    low, high = number(min(found)), number(max(found))
    span = f"is {low}" if low == high else f"runs from {low} to {high}"
    where = everywhere if len(found) == len(points) else f"the {len(found):,} with a value"
    sentences.append(f"Over {where}, the {label.lower()} {span}.")
    decisions = {point.decision for point in points if point.headline is not None} - {None}
    if len(decisions) > 1:
        sentences.append(f"There are {len(decisions):,} different decisions.")
    elif decisions and len(found) == len(points) > 1:
        sentences.append("The decision stays the same.")
    return " ".join(sentences)


def _trust(points: Sequence[_Point]) -> str:
    doubts = {
        "failed": sum(point.failed for point in points),
        "ended without proof or convergence": sum(point.remark == _UNPROVEN for point in points),
    }
    told = [f"{counted(count, 'point')} {what}." for what, count in doubts.items() if count]
    return " ".join(told) or "Every point ran to its end, with its operation's stated accuracy."


def _against(factors: Sequence[Factor], axis: int, grid: Floats, label: str) -> Plot:
    factor, others = factors[axis], [*factors[:axis], *factors[axis + 1 :]]
    table = np.ma.masked_invalid(np.moveaxis(grid, axis, 0).reshape(len(factor.values), -1))
    names = _names(factors)
    name = shortened(names.pop(axis), 70)
    title = f"{label} against {factor.pointer}"
    numeric = all(type(value) in (int, float) for value in factor.values)
    named = not numeric and len(factor.values) <= _MOST_NAMED_VALUES
    places = np.array(factor.values, dtype=float) if numeric else np.arange(1.0, len(table) + 1)
    order = places.argsort()

    def draw_by_name(axes: Axes) -> None:
        axes.hlines(
            places - 1, table.min(axis=1), table.max(axis=1), label="Range over the other factors"
        )
        axes.plot(table.mean(axis=1), places - 1, "o", label="Mean")
        name_rows(axes, [_label(value) for value in factor.values])
        if others:
            legend(axes)

    def draw(axes: Axes) -> None:
        x, y, style = places[order], table[order], "o-" if len(places) <= 30 else "-"
        if len(others) == 1 and table.shape[1] <= _MOST_LINES:
            for column, value in enumerate(others[0].values):
                text = f"{legend_label(names[0], 24)} {shortened(_label(value), 20)}"
                axes.plot(x, y[:, column], style, markersize=4, label=text)
        else:
            axes.plot(x, y.mean(axis=1), style, markersize=4, label="Mean over the other factors")
            axes.fill_between(
                x, y.min(axis=1), y.max(axis=1), color=COLOURS[0], alpha=0.15, label="Range"
            )
        if x[0] > 0 and x[-1] > 100 * x[0] and np.median(x) < x[-1] / 5:
            axes.set_xscale("log")
        if others:
            legend(axes, 2)

    if named:
        return Plot(
            title,
            label,
            shortened(name, 24),
            draw_by_name,
            rows_height(len(places) + 4),
        )
    return Plot(title, name if numeric else f"Position in the values of {name}", label, draw)
