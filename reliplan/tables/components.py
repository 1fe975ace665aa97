"""A component, its designs and their modes, from the rows that state them."""

import math
from typing import Any, NamedTuple

from reliplan.design_selection import Component, Design
from reliplan.design_selection.components import (
    MAX_DESIGNS,
    MAX_MODES,
    MAX_QUANTITY,
    DesignMode,
    MultiModeDesign,
)
from reliplan.errors import InputError
from reliplan.schema import S, validated
from reliplan.tables.cells import Row, quoted
from reliplan.tables.table import Table
from reliplan.tables.types import UncertaintyFamily

# Each row needs one field of each group.
_NEEDED = [("repair_cost",), ("failure_rate", "mtbf"), ("repair_time",)]
# A failure rate may differ by this share from 1 / the MTBF beside it, since people round both.
_MTBF_MISMATCH = 0.05
_BLANK = "the cell is blank. Enter a number, even if it is 0"


class Line(NamedTuple):
    """A row, with the numbers in it."""

    row: Row
    values: dict[str, float | None]


def _shared(table: Table, lines: list[Line], field: str, owner: str) -> float | None:
    """Give the value that these rows have in common. Those after the first may leave it blank."""
    stated = [line for line in lines if line.values[field] is not None]
    for line in stated[1:]:
        if line.values[field] != stated[0].values[field]:
            cause = (
                f"row {stated[0].row.number} has {quoted(table.cell(stated[0].row, field))}, and"
                f" a {owner} has one {field}. Repeat it or leave the cell blank"
            )
            if field == "quantity":
                cause += ". If designs differ, drop the column and multiply their costs and rates"
            table.fault(line.row, field, cause)
    return stated[0].values[field] if stated else None


def build_component(
    table: Table, name: str, designs: dict[str, list[Line]], family: UncertaintyFamily
) -> Component | None:
    lines = [line for each in designs.values() for line in each]
    quantity = _shared(table, lines, "quantity", "component")
    if quantity is None and "quantity" in table.columns:
        table.warn_of_rows([lines[0].row.number], "A blank quantity was read as 1")
    elif quantity is not None and not (quantity.is_integer() and 1 <= quantity <= MAX_QUANTITY):
        row = next(line.row for line in lines if line.values["quantity"] is not None)
        table.reject(row, "quantity", f"It must be a whole number from 1 to {MAX_QUANTITY:,}")
        return None
    built = [_design(table, name, design, each, family) for design, each in designs.items()]
    if None in built or len(built) > MAX_DESIGNS:
        return None
    return validated(Component, {"name": name, "quantity": quantity or 1, "designs": built})


def _design(
    table: Table, component: str, name: str, lines: list[Line], family: UncertaintyFamily
) -> Design | MultiModeDesign | None:
    first = lines[0].row
    if len(lines) > 1 and "mode" not in table.columns:
        cause = f"{quoted(component)} already has the design {quoted(name)}, in row {first.number}."
        if "design" not in table.columns:
            cause = (
                f"{quoted(component)} is in row {first.number} too. If the rows are alternatives,"
                " name them with column=design:Header."
            )
        cause += " If they are ways in which one design fails, name those with column=mode:Header"
        table.fault(lines[1].row, "design" if "design" in table.columns else "component", cause)
        return None
    price = _shared(table, lines, "acquisition_cost", "design")
    development = _shared(table, lines, "development_cost", "design")
    if price is None:
        table.fault(first, "acquisition_cost", _BLANK)
    failing = [_failing(table, line, family) for line in lines]
    if price is None or None in failing:
        return None
    priced = {"name": name, "acquisition_cost": price}
    named = len(lines) > 1 or table.cell(first, "mode") != ""
    if not (named or development):
        return _valid(table, lines[0], Design, priced | (failing[0] or {}))

    modes, rows = [], dict[str, int]()
    for line, stated in zip(lines, failing, strict=True):
        # A design's only mode takes its name, so that no other design shares its uncertain rate.
        mode = table.name(line.row, "mode") if named else name
        if (earlier := rows.setdefault(mode, line.row.number)) != line.row.number:
            cause = (
                f"this design already has the mode {quoted(mode)}, in row {earlier}. If the rows"
                " are alternatives, name them with column=design:Header"
            )
            table.fault(line.row, "mode", cause)
        elif len(rows) > MAX_MODES:
            table.fault(line.row, "mode", f"a design may have at most {MAX_MODES} modes")
        else:
            modes.append(_valid(table, line, DesignMode, {"name": mode, **(stated or {})}))
    if None in modes or len(modes) < len(lines):
        return None
    whole = {**priced, "development_cost": development or 0, "modes": modes}
    return _valid(table, lines[0], MultiModeDesign, whole)


def _failing(table: Table, line: Line, family: UncertaintyFamily) -> dict[str, Any] | None:
    """Give the fields that say how a row's design or mode fails."""
    row, values = line
    blank = [group for group in _NEEDED if all(values[f] is None for f in group)]
    for group in blank:
        table.fault(row, next(field for field in group if field in table.columns), _BLANK)
    rate, mtbf = values["failure_rate"], values["mtbf"]
    if mtbf is not None and not 0 < mtbf < math.inf:
        table.fault(row, "mtbf", f"{quoted(table.cell(row, 'mtbf'))} is not a time above 0")
        return None
    if mtbf is not None and rate is not None and abs(rate * mtbf - 1) > _MTBF_MISMATCH:
        table.fault(
            row,
            "mtbf",
            f"1 / mtbf is {1 / mtbf:.4g}, but the failure rate is {rate:.4g}. To ignore one, give"
            " column=mtbf: or column=failure_rate: with no header",
        )
        return None

    def uncertain(mean: float | None, sd: float | None) -> Any:
        return mean if sd is None else {"type": family.value, "mean": mean, "sd": sd}

    stated = {
        "repair_cost": values["repair_cost"],
        "failure_rate": uncertain(
            1 / mtbf if mtbf and rate is None else rate, values["failure_rate_sd"]
        ),
        "repair_time": uncertain(values["repair_time"], values["repair_time_sd"]),
    }
    return None if blank else stated


def _valid(table: Table, line: Line, schema: type[S], stated: dict[str, Any]) -> S | None:
    try:
        return validated(schema, stated)
    except InputError as error:
        # A faulty name is on record already.
        for fault in (fault for fault in error.faults if fault.path[0] != "name"):
            field = f"{fault.path[0]}{'_sd' if fault.path[-1] == 'sd' else ''}"
            by_mtbf = field == "failure_rate" and line.values[field] is None
            table.reject(line.row, "mtbf" if by_mtbf else field, fault.detail)
        return None
