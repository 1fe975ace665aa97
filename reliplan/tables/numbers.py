"""Numbers as people write them: decimal marks, thousands separators, currencies and units."""

import re
from functools import lru_cache
from typing import NamedTuple

from reliplan.tables.cells import Cell, Formatted
from reliplan.tables.measurement_units import PERCENT, is_currency, known_unit, unit_of_format
from reliplan.tables.types import DecimalMark

POINT, COMMA = DecimalMark.POINT, DecimalMark.COMMA

# Unicode's own normalisation would turn 10² into 102.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: 0x2D, 0x2019: 0x27}
_PARTS = re.compile(
    r"(?P<sign>[+-]?)(?P<before>[^0-9.,+-]*)(?P<inner_sign>[+-]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9])?)(?P<exponent>[eE][+-]?[0-9]+)?(?:[.,]--?|\.$)?"
    r"(?P<after>[^0-9]*)"
)
# The usual cell. Exactly three decimals are left out, since 1.234 could be over a thousand.
_UNAMBIGUOUS = re.compile(r"[0-9]+(?P<fraction>\.(?:[0-9]{1,2}|[0-9]{4,}))?")
_LONGEST = 80


def _grammar(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{separator}' ])\d{{3}}(?:(?P=by)\d{{3}})*"
    in_lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if separator == "," else ""
    return re.compile(rf"(?P<whole>\d+|{grouped}{in_lakhs})?(?:[{mark}](?P<fraction>\d+))?")


_GRAMMARS = {POINT: _grammar(".", ","), COMMA: _grammar(",", ".")}


class Reading(NamedTuple):
    """A cell's value under each decimal mark; None where it is no number under that mark."""

    point: float | None
    comma: float | None
    unit: str = ""

    @property
    def mark(self) -> DecimalMark | None:
        """The decimal mark that this cell proves."""
        return POINT if self.comma is None else COMMA if self.point is None else None


def plain_number(cell: Cell) -> float | None:
    """Read a number that has only digits and a point. That is much quicker than `parse`."""
    if isinstance(cell, str) and cell.isascii() and len(cell) <= _LONGEST:
        return float(cell) if cell.replace(".", "", 1).isdigit() else None
    return cell if isinstance(cell, float) else None


# Many columns repeat a few values. `typed` keeps TRUE apart from 1.
@lru_cache(maxsize=256, typed=True)
def parse(cell: Cell) -> Reading | None:
    """Read a cell under both decimal marks. Return None if it is no number."""
    if isinstance(cell, Formatted):
        return Reading(cell.value, cell.value, unit_of_format(cell.format))
    if isinstance(cell, float):
        return Reading(cell, cell)
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return None
    text = cell if cell.isascii() else cell.translate(_PLAIN)
    if plain := _UNAMBIGUOUS.fullmatch(text):
        value = float(text)
        return Reading(value, None if plain["fraction"] else value)
    if not (parts := _PARTS.fullmatch(text)):
        # The accounting format shows zero as a dash beside the currency.
        unit = known_unit(text.replace("-", "", 1)) if "-" in text else None
        return Reading(0.0, 0.0, unit) if unit and is_currency(unit) else None
    before, after, sign = parts["before"], parts["after"], parts["sign"] + parts["inner_sign"]
    unit = known_unit(before + after) if before or after else ""
    if unit is None or len(sign) > 1 or (before.strip() and not is_currency(unit)):
        return None
    values: list[float | None] = []
    for grammar in _GRAMMARS.values():
        if found := grammar.fullmatch(parts["digits"]):
            whole = found["whole"] or "0"
            whole = whole if whole.isdigit() else re.sub(r"\D", "", whole)
            # Moving the exponent keeps 4.7% the same float as 0.047.
            exponent = int((parts["exponent"] or "e0")[1:]) - 2 * (unit == PERCENT)
            values.append(float(f"{sign}{whole}.{found['fraction'] or 0}e{exponent}") + 0.0)
        else:
            values.append(None)
    point, comma = values
    if parts["exponent"] and point is not None and comma is not None:
        # A number with an exponent has no thousands separator.
        point, comma = (None, comma) if "," in text else (point, None if "." in text else comma)
    return None if point is None and comma is None else Reading(point, comma, unit)
