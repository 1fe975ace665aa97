"""Components and their designs from a table."""

import re
import unicodedata

from reliplan.control import UNWATCHED, Control
from reliplan.design_selection import Component
from reliplan.design_selection.components import MAX_DESIGNS
from reliplan.design_selection.types import MAX_COMPONENTS, MAX_MODES_IN_ALL
from reliplan.errors import InputError
from reliplan.tables.cells import DataFrame, Row, as_text, quoted
from reliplan.tables.components import Line, build_component
from reliplan.tables.design_columns import SPREADS, review_unused
from reliplan.tables.header import Layout
from reliplan.tables.measurement_units import money_unit, seconds_in
from reliplan.tables.quantities import Dimension, Numbers, Quantity, read_numbers
from reliplan.tables.results import DesignsSummary, DesignsTable
from reliplan.tables.table import TOTAL, Table
from reliplan.tables.types import DesignsTableOptions
from reliplan.tables.unit_columns import find_unit_columns, refuse_mixed_currencies
from reliplan.tables.vocabulary import spaced


def _spreads(*names: str) -> list[str]:
    """List the headers that name the standard deviation of any of these."""
    words = ("sd", "std", "stdev", "std dev", "standard deviation")
    forms = ("{name} {word}", "{word} {name}", "{word} of {name}")
    return [form.format(name=name, word=word) for name in names for word in words for form in forms]


_RATE = re.compile(r"afr|fits?|fpmh|annual(i[sz]ed)? failure rate|failures per \w+( \w+)?")
LAYOUT = Layout(
    fields={
        "component": ("component name", "part", "part name"),
        "design": ("design name", "design option", "option", "alternative", "variant"),
        "acquisition_cost": ("acquisition costs", "purchase cost", "purchase price"),
        "repair_cost": ("repair costs", "cost per repair"),
        "failure_rate": ("mean failure rate", "failure rate mean"),
        "mtbf": ("mttf", "mean time between failures"),
        "failure_rate_sd": _spreads("failure rate"),
        "repair_time": ("mttr", "mean repair time", "repair time mean", "mean time to repair"),
        "repair_time_sd": _spreads("repair time", "mttr"),
        "quantity": ("qty", "quantity per system", "qty per system", "number per system"),
        "mode": ("failure mode", "mode name"),
        "development_cost": ("development costs", "nre", "nre cost", "non-recurring cost"),
        "failure_rate_unit": ("rate unit",),
        "mtbf_unit": (),
        "repair_time_unit": ("mttr unit", "repair unit"),
    },
    required=[
        ("component",),
        ("acquisition_cost",),
        ("repair_cost",),
        ("failure_rate", "mtbf"),
        ("repair_time",),
    ],
    guess=lambda header: "failure_rate" if _RATE.fullmatch(spaced(header)) else None,
)
_COSTS = ("acquisition_cost", "repair_cost", "development_cost")
_QUANTITIES = {
    **dict.fromkeys(_COSTS, Quantity(Dimension.MONEY)),
    "quantity": Quantity(Dimension.COUNT),
    "failure_rate": Quantity(Dimension.RATE),
    "mtbf": Quantity(Dimension.TIME),
    "failure_rate_sd": Quantity(Dimension.RATE, like="failure_rate", spread=True),
    "repair_time": Quantity(Dimension.TIME, "repair_unit"),
    "repair_time_sd": Quantity(Dimension.TIME, "repair_unit", like="repair_time", spread=True),
}
_UNIT_SUBJECTS = {"failure_rate": "rate", "mtbf": "mt[bt]f", "repair_time": "repair|mttr"}
# The name of a component's design in a table that has no designs.
_ONLY_DESIGN = "standard"


def read_designs(
    data: bytes | DataFrame, options: DesignsTableOptions, control: Control = UNWATCHED
) -> DesignsTable:
    """Read a parts list into the `components` of design selection.

    The file is CSV, TSV or XLSX, with the columns `component`, `acquisition_cost`, `repair_cost`,
    `failure_rate` (or `mtbf`) and `repair_time`, and a row for each `design`, or for each `mode` of
    one. It may have a `quantity` and a `development_cost`. With `failure_rate_sd` or
    `repair_time_sd`, that value becomes a distribution. Other headers are mapped with
    `column=field:Header`. `columns`, `summary` and `warnings` say how the file was read. What could
    be read in two ways is refused, and so is an unused column that could change the components,
    naming the row, the column and the parameter that decides it.
    """
    table = Table(data, LAYOUT, options, control)
    table.skip_totals(lambda row: _is_design(as_text(table.cell(row, "design"))), "design")
    component_of = _components_by_row(table)
    table.require_rows()
    if (size := len(table.rows)) > MAX_MODES_IN_ALL:
        raise InputError(f"The table has {size:,} designs; the limit is {MAX_MODES_IN_ALL:,}")
    _check_spellings(table, component_of)
    names = _design_names(table, component_of)
    # Beside one row for each design, a column such as "Failure mode" only describes it.
    if "mode" in table.header.inferred and "design" in table.columns and len(set(names)) == size:
        table.release("mode")
    find_unit_columns(table, _UNIT_SUBJECTS)
    refuse_mixed_currencies(table)
    review_unused(table, names)
    numbers = read_numbers(table, _QUANTITIES)
    _align_costs(table, numbers)
    _review_mtbf(table, options)
    table.refuse_faults()

    lines: dict[str, dict[str, list[Line]]] = {}
    for index, (row, (component, design)) in enumerate(zip(table.each_row(), names, strict=True)):
        line = Line(row, {field: numbers[field][index] for field in numbers})
        designs = lines.setdefault(component, {})
        designs.setdefault(design, []).append(line)
        if len(designs) > MAX_DESIGNS:
            table.fault(row, "design", f"a component may have at most {MAX_DESIGNS} designs")
        elif len(lines) > MAX_COMPONENTS:
            table.fault(row, "component", f"there may be at most {MAX_COMPONENTS:,} components")
            break
    built = [
        build_component(table, name, designs, options.family) for name, designs in lines.items()
    ]
    table.refuse_faults()
    components = [component for component in built if component]

    for field in (field for field in SPREADS if field in table.columns):
        blank = [r.number for r, v in zip(table.rows, numbers[field], strict=True) if v is None]
        table.warn_of_rows(blank, f"Without a {field}, the value was read as a constant")
    if table.lacks("design"):
        table.warnings.append(
            f"There is no design column, so each part has the one design {_ONLY_DESIGN!r}, and all"
            " of them are in the system."
        )
    columns = table.account()
    summary = _summary(size, components)
    return DesignsTable(
        components=components, warnings=table.warnings, columns=columns, totals=summary
    )


def _is_design(name: str) -> bool:
    return bool(name) and not TOTAL.fullmatch(name)


def _check_spellings(table: Table, component_of: dict[int, str]) -> None:
    """Two spellings of one component would put it in the system twice."""
    first: dict[str, int] = {}
    for row in table.each_row():
        name = component_of[row.number]
        loose = unicodedata.normalize("NFKC", name).casefold().replace(" ", "").rstrip(".,;:")
        earlier = first.setdefault(loose, row.number)
        if component_of[earlier] != name and table.cell(row, "component") != "":
            cause = (
                f"{quoted(name)} is nearly {quoted(component_of[earlier])} of row {earlier}."
                " Spell them alike if they are one component, or rename one"
            )
            table.fault(row, "component", cause)


def _components_by_row(table: Table) -> dict[int, str]:
    """Find each row's component: its own, or the last one above. Notes and headings are skipped."""
    component_of: dict[int, str] = {}
    inherited = []
    above: Row | None = None
    for row in table.each_row():
        named = table.cell(row, "component") != ""
        above = row if named else above
        if table.is_note(row) and table.cell(row, "design") == "":
            continue
        component_of[row.number] = table.name(above or row, "component")
        if not named:
            inherited.append(row.number)
    table.skip(lambda row: row.number not in component_of, "holding a heading or a note")
    table.warn_of_rows(inherited, "A blank component was read as the one above")
    return component_of


def _design_names(table: Table, component_of: dict[int, str]) -> list[tuple[str, str]]:
    """Give each row's component and design. A further mode may leave its design blank."""
    names: list[tuple[str, str]] = []
    for row in table.each_row():
        component = component_of[row.number]
        follows = bool(names) and names[-1][0] == component and table.cell(row, "mode") != ""
        if "design" not in table.columns:
            names.append((component, _ONLY_DESIGN))
        elif follows and table.cell(row, "design") == "":
            names.append(names[-1])
        else:
            names.append((component, table.name(row, "design")))
    return names


def _align_costs(table: Table, numbers: dict[str, Numbers]) -> None:
    """Refuse costs in two currencies, and bring thousands and single units to one scale."""
    stated = {field: table.units[field] for field in _COSTS if table.units.get(field)}
    units = {field: money_unit(text) for field, text in stated.items()}
    currencies = {currency: field for field, (currency, _) in units.items() if currency}
    if len(currencies.keys() - ({"$"} if currencies.keys() & {"cad", "aud"} else set())) > 1:
        (one, first), (other, second), *_ = currencies.items()
        cause = (
            f"the currencies disagree: this is in {other}, and column {table.columns[first]} is in"
            f" {one}. Money is never converted, so put all costs in one currency"
        )
        table.column_fault(second, table.columns[second], cause)
    plain = any(currency and scale == 1 for currency, scale in units.values())
    mixed = len({scale for currency, scale in units.values() if currency or scale > 1}) > 1
    for field, (currency, scale) in units.items():
        column = table.columns[field]
        if scale > 1 and (plain or mixed):
            numbers[field] = [value and value * scale for value in numbers[field]]
            table.warnings.append(
                f"Column {column} was multiplied by {scale:,.0f}, to match the other costs."
            )
        elif scale > 1 or not currency:
            table.warnings.append(
                f"The values of column {column} were taken as they stand, not scaled by"
                f" {quoted(stated[field])}. The other costs and the penalties must have that"
                " unit too."
            )


def _review_mtbf(table: Table, options: DesignsTableOptions) -> None:
    if "mtbf" not in table.columns:
        return
    column, unit = table.columns["mtbf"], table.units["mtbf"]
    for field in ("failure_rate", "failure_rate_sd"):
        other = table.units.get(field, "")
        alone = field == "failure_rate_sd" and "failure_rate" not in table.columns
        if options.time_unit and alone and field in table.columns and unit and not other:
            cause = f"state its unit, such as per year, since column {column} is converted"
            table.column_fault(field, table.columns[field], cause)
        elif not options.time_unit and unit and other and seconds_in(unit) != seconds_in(other):
            cause = (
                f"the units disagree: this has {quoted(other)}, and column {column} has"
                f" {quoted(unit)}. Give time_unit to convert both"
            )
            table.column_fault(field, table.columns[field], cause)
    if not options.time_unit:
        table.warnings.append(
            f"Column {column} gives failure rates as 1 / mtbf, so the contract's periods must be in"
            f" {unit or 'its unit'}."
        )


def _summary(rows: int, components: list[Component]) -> DesignsSummary:
    prices = [[c.quantity * design.acquisition_cost for design in c.designs] for c in components]
    return DesignsSummary(
        rows=rows,
        components=len(components),
        designs=sum(map(len, prices)),
        parts=sum(component.quantity for component in components),
        lowest_acquisition_cost=sum(map(min, prices)),
        highest_acquisition_cost=sum(map(max, prices)),
    )
