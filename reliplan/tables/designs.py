"""Components and their designs from a table."""

import math
import re
import unicodedata
from typing import Any

from reliplan.control import UNWATCHED, Control
from reliplan.design_selection import Component, Design
from reliplan.design_selection.components import MAX_DESIGNS
from reliplan.design_selection.types import MAX_COMPONENTS, MAX_MODES_IN_ALL
from reliplan.errors import InputError
from reliplan.schema import MAX_NAME_LENGTH, validated
from reliplan.tables.cells import DataFrame, Row, Unreadable, as_text, quoted
from reliplan.tables.header import Layout
from reliplan.tables.measurement_units import known_unit
from reliplan.tables.numbers import Dimension, Quantity, parse, read_numbers
from reliplan.tables.table import TOTAL, Table
from reliplan.tables.types import DesignsTable, DesignsTableOptions, UncertaintyFamily


def _spreads(*names: str) -> list[str]:
    """List the headers that name the standard deviation of any of these."""
    words = ("sd", "std", "stdev", "std dev", "standard deviation")
    forms = ("{name} {word}", "{word} {name}", "{word} of {name}")
    return [form.format(name=name, word=word) for name in names for word in words for form in forms]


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
    },
    required=[
        ("component",),
        ("design",),
        ("acquisition_cost",),
        ("repair_cost",),
        ("failure_rate", "mtbf"),
        ("repair_time",),
    ],
)
_QUANTITIES = {
    "acquisition_cost": Quantity(Dimension.MONEY),
    "repair_cost": Quantity(Dimension.MONEY),
    "failure_rate": Quantity(Dimension.RATE),
    "mtbf": Quantity(Dimension.TIME),
    "failure_rate_sd": Quantity(Dimension.RATE, spread=True),
    "repair_time": Quantity(Dimension.TIME),
    "repair_time_sd": Quantity(Dimension.TIME, spread=True),
}
_SPREADS = ("failure_rate_sd", "repair_time_sd")
_MAYBE_SPREAD = re.compile(
    r"\b(sd|std|stdev|stddev|cv)\b|sigma|\u03c3|deviation|variance|uncertain"
)
# A failure rate may differ by this share from 1 / the MTBF beside it, since people round both.
_MTBF_MISMATCH = 0.05

Values = dict[str, float | None]


def read_designs(
    data: bytes | DataFrame, options: DesignsTableOptions, control: Control = UNWATCHED
) -> DesignsTable:
    """Read a parts list into the `components` of design selection.

    The file is CSV, TSV or XLSX, with a row for each design and the columns `component`, `design`,
    `acquisition_cost`, `repair_cost`, `failure_rate` (or `mtbf`) and `repair_time`. With
    `failure_rate_sd` or `repair_time_sd`, that value becomes a distribution. Other headers are
    mapped with `column=field:Header`. `warnings` says what was skipped or assumed. What could be
    read in two ways is refused, naming the row, the column and the parameter that decides it.
    """
    table = Table(data, LAYOUT, options, control)
    table.skip_totals(lambda row: _is_design(as_text(table.cell(row, "design"))), "design")
    component_of = _components_by_row(table)
    table.require_rows()
    if (size := len(table.rows)) > MAX_MODES_IN_ALL:
        raise InputError(f"The table has {size:,} designs; the limit is {MAX_MODES_IN_ALL:,}")
    _check_spellings(table, component_of)
    _review_unused(table)
    numbers = read_numbers(table, _QUANTITIES)
    _review_units(table)
    names = [_name(table, row, "design") for row in table.rows]
    values = [{field: numbers[field][index] for field in numbers} for index in range(size)]
    for row, stated in zip(table.rows, values, strict=True):
        _check_blanks(table, row, stated)
    table.refuse_faults()

    components: dict[str, list[Design]] = {}
    seen: dict[tuple[str, str], int] = {}
    for row, name, stated in zip(table.each_row(), names, values, strict=True):
        component = component_of[row.number]
        designs = components.setdefault(component, [])
        if (first := seen.setdefault((component, name), row.number)) != row.number:
            cause = f"{quoted(component)} already has the design {quoted(name)}, in row {first}"
            table.fault(row, "design", cause)
        elif len(designs) == MAX_DESIGNS:
            table.fault(row, "design", f"a component may have at most {MAX_DESIGNS} designs")
        elif len(components) > MAX_COMPONENTS:
            table.fault(row, "component", f"there may be at most {MAX_COMPONENTS:,} components")
            break
        elif design := _design(table, row, name, stated, options.family):
            designs.append(design)
    table.refuse_faults()

    for field in (field for field in _SPREADS if field in table.columns):
        blank = [r.number for r, v in zip(table.rows, numbers[field], strict=True) if v is None]
        table.warn_of_rows(blank, f"Without a {field}, the value was read as a constant")
    return DesignsTable(
        components=[Component(name=name, designs=designs) for name, designs in components.items()],
        warnings=table.warnings,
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
        component_of[row.number] = _name(table, above or row, "component")
        if not named:
            inherited.append(row.number)
    table.skip(lambda row: row.number not in component_of, "holding a heading or a note")
    table.warn_of_rows(inherited, "A blank component was read as the one above")
    return component_of


def _name(table: Table, row: Row, field: str) -> str:
    cell = table.cell(row, field)
    name = as_text(cell)
    if isinstance(cell, Unreadable):
        table.fault(row, field, cell.reason)
    elif not name:
        table.fault(row, field, "the cell is blank")
    elif table.grid.garbled and not name.isascii():
        table.fault(row, field, "the text is garbled")
    elif len(name) > MAX_NAME_LENGTH:
        table.fault(
            row, field, f"the name has {len(name)} characters; the limit is {MAX_NAME_LENGTH}"
        )
    elif re.fullmatch(r"#(REF!|N/A|VALUE!|NAME\?|DIV/0!)", name):
        table.fault(row, field, f"the cell holds the error {quoted(name)}")
    return name


def _review_unused(table: Table) -> None:
    unused = table.unused()
    for column in unused:
        header = column.header.casefold().replace("_", " ")
        if not _MAYBE_SPREAD.search(header) or re.search("cost|price", header):
            continue
        fields = [field for field in _SPREADS if table.lacks(field)]
        if re.search("rate|fail|mtbf|mttf", header):
            fields = [field for field in fields if field == "failure_rate_sd"]
        elif re.search("repair|time|mttr", header):
            fields = [field for field in fields if field == "repair_time_sd"]
        if not (fields and any(map(parse, table.sample(column)))):
            continue
        if re.search(r"mtbf|mttf|variance|\bcv\b", header):
            cause = (
                f"only a {fields[0]} can be read, in the unit of its mean. Convert the column, or"
                f" give column={fields[0]}: with no header to ignore it"
            )
            table.column_fault(fields[0], column, cause)
        else:
            table.refuse_doubtful_column(column, fields[0])
    table.warn_of_unused(unused)


def _review_units(table: Table) -> None:
    table.compare_units("acquisition_cost", "repair_cost")
    table.compare_units("failure_rate", "failure_rate_sd")
    table.compare_units("repair_time", "repair_time_sd")
    if "mtbf" not in table.columns:
        return
    unit = known_unit(table.units["mtbf"]) or table.units["mtbf"]
    table.warnings.append(
        f"Column {table.columns['mtbf']} gives failure rates as 1 / mtbf, so the contract's periods"
        f" must be in {unit or 'its unit'}."
    )
    for field in ("failure_rate", "failure_rate_sd"):
        table.compare_units("mtbf", field, prefix="per ")


def _check_blanks(table: Table, row: Row, values: Values) -> None:
    for group in LAYOUT.required[2:]:
        if all(values[field] is None for field in group):
            field = next(field for field in group if field in table.columns)
            table.fault(row, field, "the cell is blank. Enter a number, even if it is 0")


def _design(
    table: Table, row: Row, name: str, values: Values, family: UncertaintyFamily
) -> Design | None:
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
        "name": name,
        "acquisition_cost": values["acquisition_cost"],
        "repair_cost": values["repair_cost"],
        "failure_rate": uncertain(
            1 / mtbf if mtbf and rate is None else rate, values["failure_rate_sd"]
        ),
        "repair_time": uncertain(values["repair_time"], values["repair_time_sd"]),
    }
    try:
        return validated(Design, stated)
    except InputError as error:
        for fault in error.faults:
            field = f"{fault.path[0]}{'_sd' if fault.path[-1] == 'sd' else ''}"
            field = "mtbf" if field == "failure_rate" and rate is None else field
            table.reject(row, field, fault.detail)
        return None
