"""Reports on the tables that were read: what a person checks against the file."""

import numpy as np

from reliplan.design_selection.components import AnyMode
from reliplan.distributions import Distribution, moments
from reliplan.reports.drawing import COLOURS, legend, legend_label
from reliplan.reports.report import Axes, Cell, Plot, Report, Table
from reliplan.reports.wording import counted, number
from reliplan.tables import DesignsTable, LifetimesTable, WorkOrdersTable
from reliplan.tables.results import TableColumn

_MOST_BINS = 30
_MOST_BARS = 15


def _trust(warnings: list[str]) -> str:
    assumed = "The warnings say what was" if warnings else "Nothing was"
    return f"{assumed} skipped or assumed. Check the totals and the columns against the file."


def _account(columns: list[TableColumn]) -> Table:
    rows: list[list[Cell]] = [[c.letter, c.header, c.field or "ignored", c.unit] for c in columns]
    return Table("How the columns were read", ["Column", "Header", "Read as", "Stated unit"], rows)


def _mean_and_sd(stated: Distribution) -> tuple[float, float]:
    mean, variance = moments(stated)
    return mean, variance**0.5


def designs(request: None, result: DesignsTable) -> Report:
    components = result.components
    # The reader knows these headers, so the rows can be edited and read again.
    columns = ["Component", "Design", "Acquisition cost", "Repair cost"]
    columns += ["Failure rate", "Failure rate sd", "Repair time", "Repair time sd"]
    columns += ["Mode", "Quantity", "Development cost"]
    rows: list[list[Cell]] = [
        [
            component.name,
            design.name,
            design.acquisition_cost,
            mode.repair_cost,
            *_mean_and_sd(mode.failure_rate or 0.0),
            *_mean_and_sd(mode.repair_time),
            None if mode is design else getattr(mode, "name", None),
            component.quantity,
            design.development_cost,
        ]
        for component in components
        for design in component.designs
        for mode in list[AnyMode](design.modes)
    ]
    usual = {"Mode": None, "Quantity": 1, "Development cost": 0}
    shown = [
        index
        for index, name in enumerate(columns)
        if name not in usual or any(row[index] != usual[name] for row in rows)
    ]
    listing = Table(
        "The designs", [columns[i] for i in shown], [[row[i] for i in shown] for row in rows]
    )

    def draw(axes: Axes) -> None:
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

    count = sum(len(component.designs) for component in components)
    size = f"{counted(count, 'design')} of {counted(len(components), 'component')}"
    return Report(
        f"The table lists {size}.",
        _trust(result.warnings),
        [listing, _account(result.columns)],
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

    def draw(axes: Axes) -> None:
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

    columns = ["Time", "Failed", "Entry", "Count"]
    rows: list[list[Cell]] = [[r.time, r.failed, r.entry, r.count] for r in records]
    found = ""
    if in_intervals := sum(r.count for r in records if r.failed_after is not None):
        columns.append("Failed after")
        rows = [[*row, record.failed_after] for row, record in zip(rows, records, strict=True)]
        found = f" ({in_intervals:,} at an age known only within an interval)"
    return Report(
        f"The table lists {counted(int(counts.sum()), 'unit')}, of which"
        f" {counts[failed].sum():,} failed{found}, at ages up to {number(times.max(initial=0))}.",
        _trust(result.warnings),
        [Table("The records", columns, rows), _account(result.columns)],
        [Plot("The units by their last known age", "Age", "Units", draw)],
    )


def work_orders(request: None, result: WorkOrdersTable) -> Report:
    time, repair, totals = result.units.time, result.units.repair_time, result.totals
    columns = ["Group", "Failures", f"Failures per system and {time}"]
    columns += [f"Mean repair ({repair}s)", f"Repair sd ({repair}s)", "Trend", "Trend's p-value"]
    rows: list[list[Cell]] = [
        [g.name, g.failures, g.failures / g.exposure, r.mean, r.sd, t.direction, t.p_value]
        for g, r, t in zip(result.groups, result.repair_times, result.trends, strict=True)
    ]

    def draw(axes: Axes) -> None:
        downtimes = [((r.mean or 0) * r.count, r.name) for r in result.repair_times]
        largest = sorted(downtimes)[-_MOST_BARS:]
        labels = [legend_label(name, 30) for _, name in largest]
        axes.barh(range(len(largest)), [downtime for downtime, _ in largest], tick_label=labels)

    return Report(
        f"The log lists {counted(totals.failures, 'failure')} in {counted(len(rows), 'group')},"
        f" over {number(totals.exposure)} system-{time}s, with {number(totals.downtime)} {repair}s"
        " of downtime.",
        _trust(result.warnings),
        [Table("The failures", columns, rows), _account(result.columns)],
        [Plot("The groups with the most downtime", f"Downtime ({repair}s)", "Group", draw)],
    )


REPORTS = {DesignsTable: designs, LifetimesTable: lifetimes, WorkOrdersTable: work_orders}
