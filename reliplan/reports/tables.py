"""Reports on the tables that were read: what a person checks against the file."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from reliplan.distributions import Distribution, moments
from reliplan.reports.drawing import COLOURS, legend, legend_label
from reliplan.reports.report import Cell, Plot, Report, Table
from reliplan.reports.wording import counted, number
from reliplan.tables import DesignsTable, LifetimesTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BINS = 30


def _trust(warnings: Sequence[str]) -> str:
    assumed = "The warnings say what was" if warnings else "Nothing was"
    return f"{assumed} skipped or assumed. No unit was converted."


def _mean_and_sd(stated: Distribution) -> tuple[float, float]:
    mean, variance = moments(stated)
    return mean, variance**0.5


def designs(request: None, result: DesignsTable) -> Report:
    components = result.components
    rows: list[list[Cell]] = [
        [
            component.name,
            design.name,
            design.acquisition_cost,
            mode.repair_cost,
            *_mean_and_sd(mode.failure_rate or 0.0),
            *_mean_and_sd(mode.repair_time),
        ]
        for component in components
        for design in component.designs
        for mode in design.modes
    ]
    # The reader knows these headers, so the rows can be edited and read again.
    columns = ["Component", "Design", "Acquisition cost", "Repair cost"]
    columns += ["Failure rate", "Failure rate sd", "Repair time", "Repair time sd"]

    def draw(axes: "Axes") -> None:
        named = len(components) <= len(COLOURS)
        for group in [[component] for component in components] if named else [components]:
            points = sorted(
                (
                    design.acquisition_cost,
                    sum(moments(m.failure_rate or 0.0)[0] for m in design.modes),
                )
                for component in group
                for design in component.designs
            )
            style, label = "o-" if named else ".", legend_label(group[0].name, 26)
            axes.plot(*zip(*points, strict=True), style, label=label)
        if named:
            legend(axes)

    size = f"{counted(len(rows), 'design')} of {counted(len(components), 'component')}"
    return Report(
        f"The table lists {size}.",
        _trust(result.warnings),
        [Table("The designs", columns, rows)],
        [
            Plot(
                "Each design's failure rate against its cost",
                "Acquisition cost",
                "Mean failure rate",
                draw,
            )
        ],
    )


def lifetimes(request: None, result: LifetimesTable) -> Report:
    records = result.records
    times, counts = np.array([r.time for r in records]), np.array([r.count for r in records])
    failed = np.array([record.failed for record in records], dtype=bool)

    def draw(axes: "Axes") -> None:
        axes.hist(
            [times[failed], times[~failed]],
            bins=min(len(records), _MOST_BINS),
            range=(0, times.max() or 1),
            weights=[counts[failed], counts[~failed]],
            stacked=True,
            label=["Failed", "Still working when last seen"],
        )
        axes.locator_params(axis="y", integer=True)
        legend(axes)

    rows = [[record.time, record.failed, record.entry, record.count] for record in records]
    return Report(
        f"The table lists {counted(int(counts.sum()), 'unit')}, of which"
        f" {counts[failed].sum():,} failed, at ages up to {number(times.max(initial=0))}.",
        _trust(result.warnings),
        [Table("The records", ["Time", "Failed", "Entry", "Count"], rows)],
        [Plot("The units by their last known age", "Age", "Units", draw)],
    )


REPORTS = {DesignsTable: designs, LifetimesTable: lifetimes}
