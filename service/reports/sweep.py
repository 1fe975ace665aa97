"""The report on a sweep: its headline result against each factor."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from reliplan.arrays import Floats
from reliplan.sweep import SweepFactor, SweepRequest
from service.reports.drawing import COLOURS, legend, name_rows, rows_height
from service.reports.report import Cell, Headline, Plot, Report, Table
from service.reports.wording import counted, number, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED_VALUES = 25
_MOST_LINES = 6


def _cell(value: Any) -> Cell:
    return value if isinstance(value, str | int | float) else json.dumps(value, ensure_ascii=False)


def _label(value: Any) -> str:
    return f"{value:,.6g}" if type(value) in (int, float) else str(_cell(value))


def _names(factors: Sequence[SweepFactor]) -> list[str]:
    """Each pointer's last steps in words: as few as tell the factors apart."""
    for count in range(1, max(len(factor.steps) for factor in factors) + 1):
        names = [" ".join(factor.steps[-count:]).replace("_", " ") for factor in factors]
        if len(set(names)) == len(names) and not any(name.isdecimal() for name in names):
            break
    return names


def _is_settled(result: Any) -> bool:
    """False where a search ran out of time or an accuracy was missed."""
    proven = result.get("optimal", True) or not result.get("feasible", True)
    return bool(proven and result.get("converged", True))


def sweep_report(request: SweepRequest, points: Sequence[Any], headline: Headline) -> Report:
    results = [point["result"] for point in points]
    values = [result and headline.value(result) for result in results]
    decisions = [result and headline.decision and headline.decision(result) for result in results]
    remarks = [p["error"]["detail"] if p["error"] else _remark(p["result"]) for p in points]
    notes = {"Decision": decisions, "Remark": remarks}
    notes = {title: texts for title, texts in notes.items() if any(texts)}
    names = _names(request.vary)
    rows = [
        [*map(_cell, point["values"]), *outcome]
        for point, *outcome in zip(points, values, *notes.values(), strict=True)
    ]
    table = Table("Every point", [*names, headline.label, *notes], rows)
    found = [value for value in values if value is not None]
    if not found:
        return Report(
            f"None of the {counted(len(points), 'point')} gave a value.", _trust(results), [table]
        )
    low, high = number(min(found)), number(max(found))
    span = f"stays at {low}" if low == high else f"runs from {low} to {high}"
    grid = np.array(values, dtype=float).reshape([len(factor.values) for factor in request.vary])
    distinct = len(
        {text for text, value in zip(decisions, values, strict=True) if value is not None}
    )
    changes = (
        f"There are {distinct:,} different decisions."
        if distinct > 1
        else "The decision stays the same."
    )
    return Report(
        f"Over {counted(len(found), 'point')}, the {headline.label.lower()} {span}."
        f" {changes if headline.decision else ''}",
        _trust(results),
        [table],
        [_against(request.vary, axis, grid, headline.label) for axis in range(grid.ndim)],
    )


def _remark(result: Any) -> str:
    if not result.get("feasible", True):
        return "Not feasible"
    return "" if _is_settled(result) else "Not proven or not converged"


def _trust(results: Sequence[Any]) -> str:
    failed = sum(result is None for result in results)
    unsettled = sum(not _is_settled(result) for result in results if result)
    doubts = [f"{counted(failed, 'point')} failed."] * bool(failed)
    doubts += [f"{counted(unsettled, 'point')} ended without proof or convergence."] * bool(
        unsettled
    )
    return " ".join(doubts) or "Every point ran to its end, with its operation's stated accuracy."


def _against(factors: Sequence[SweepFactor], axis: int, grid: Floats, label: str) -> Plot:
    factor, others = factors[axis], [*factors[:axis], *factors[axis + 1 :]]
    table = np.ma.masked_invalid(np.moveaxis(grid, axis, 0).reshape(len(factor.values), -1))
    names = _names(factors)
    name = shortened(names.pop(axis), 70)
    title = f"{label} against {factor.pointer}"
    numeric = all(type(value) in (int, float) for value in factor.values)
    named = not numeric and len(factor.values) <= _MOST_NAMED_VALUES
    places = np.array(factor.values, dtype=float) if numeric else np.arange(1.0, len(table) + 1)
    order = places.argsort()

    def draw_by_name(axes: "Axes") -> None:
        axes.hlines(
            places - 1, table.min(axis=1), table.max(axis=1), label="Range over the other factors"
        )
        axes.plot(table.mean(axis=1), places - 1, "o", label="Mean")
        name_rows(axes, [_label(value) for value in factor.values])
        if others:
            legend(axes)

    def draw(axes: "Axes") -> None:
        x, y, style = places[order], table[order], "o-" if len(places) <= 30 else "-"
        if len(others) == 1 and table.shape[1] <= _MOST_LINES:
            for column, value in enumerate(others[0].values):
                text = f"{shortened(names[0], 24)} {shortened(_label(value), 20)}"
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
