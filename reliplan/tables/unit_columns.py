"""Columns that give each row's unit or currency."""

import re
from collections.abc import Mapping

from reliplan.tables import vocabulary
from reliplan.tables.cells import as_text
from reliplan.tables.contents import FEW, Contents, unused_contents
from reliplan.tables.measurement_units import is_currency, is_rate, known_unit
from reliplan.tables.table import Table


def find_unit_columns(table: Table, subjects: Mapping[str, str]) -> None:
    """Give each column of units to its field. `subjects` has a pattern for each field's name."""
    fields = [field for field in subjects if field in table.columns]
    for contents in unused_contents(table):
        open_fields = [field for field in fields if table.lacks(f"{field}_unit")]
        if not open_fields or len(contents.tally) > 2 * FEW or contents.values:
            continue
        units = _units_in(contents)
        varied = len(contents.tally) > 1
        # "Unit" alone is as often the name of a machine.
        headed = contents.says(vocabulary.UNIT) and not contents.says(vocabulary.ASSET)
        other = contents.is_unrelated or contents.mentions(vocabulary.COUNT)
        if not (units or (headed and varied and not other)):
            continue
        named = [field for field in open_fields if re.search(subjects[field], contents.title)]
        if units and all(map(is_rate, units)):
            named = [field for field in open_fields if field == "failure_rate"]
        left = [f for f in open_fields if table.columns[f].index == contents.column.index - 1]
        plain = contents.says(vocabulary.UNIT) and len(fields) == 1
        owners = named or (open_fields if plain else [])
        # The last column may give the unit of any of those before it.
        last = contents.column.index > max(table.columns[field].index for field in fields)
        if not owners and (len(open_fields) == 1 or not last):
            owners = left
        if units and len(owners) == 1:
            table.use(f"{owners[0]}_unit", contents.column)
        elif varied and not units and len(fields) > 1 and not (named or left):
            table.warn_of_doubt(contents.column, "If it gives units of time, the rows are unlike")
        elif varied or any(getattr(table.options, o, None) for o in ("time_unit", "repair_unit")):
            choices = " or ".join(f"column={f}_unit:{contents.name}" for f in open_fields)
            cause = (
                f"this may give each row's unit ({contents.examples}). If so, give {choices}; if"
                f" it has no bearing, give ignore={contents.name}"
            )
            table.column_fault(f"{open_fields[0]}_unit", contents.column, cause)
        else:
            consequence = f"Nothing was converted from its unit, {contents.examples}"
            table.warn_of_doubt(contents.column, consequence)


def _units_in(contents: Contents) -> list[str]:
    """List the units of time or rate in a column; none unless half of its words are such."""
    texts = {as_text(cell) for cell in set(contents.cells)} - {""}
    units = {t: unit for t in texts if (unit := known_unit(t)) and not is_currency(unit)}
    # A, D, H and S also name machines, grades and states.
    if all(len(text) == 1 for text in units):
        lower = all(text in "hdy" for text in texts)
        headed = contents.says(vocabulary.UNIT) and (lower or texts <= set("HDY") or "h" in texts)
        if not (headed or (lower and "h" in texts)):
            return []
    return list(units.values()) if 2 * len(units) >= len(texts) else []


def refuse_mixed_currencies(table: Table) -> None:
    for contents in unused_contents(table):
        if not 1 < len(contents.tally) <= 5 * FEW:
            continue
        units = [known_unit(text) or text for text in contents.tally]
        known = sum(map(is_currency, units))
        if len(set(units)) > 1 and (contents.says(vocabulary.CURRENCY) or 2 * known > len(units)):
            cause = (
                f"the rows have different currencies ({contents.examples}), and money is never"
                f" converted. Put all costs in one currency; if they are, give"
                f" ignore={contents.name}"
            )
            table.column_fault("acquisition_cost", contents.column, cause)
