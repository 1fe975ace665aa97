"""Which row is the header, and which column holds which field."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from openpyxl.utils import get_column_letter

from reliplan.errors import Fault, InputError, refuse
from reliplan.tables.cells import Row, as_text, listed, quoted, tidy
from reliplan.tables.measurement_units import known_unit

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_LONGEST_HEADER = 300


@dataclass(frozen=True)
class Layout:
    """The fields of a kind of table."""

    # Each field, with the other headers that can only mean it.
    fields: Mapping[str, Sequence[str]]
    # One field of each group must have a column.
    required: Sequence[Sequence[str]]

    @cached_property
    def by_key(self) -> dict[str, str]:
        return {
            key(name): field for field, others in self.fields.items() for name in (field, *others)
        }


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    # What the header says beyond the name: usually a unit.
    unit: str = ""

    def __str__(self) -> str:
        letter = get_column_letter(self.index + 1)
        return f"{letter} ({quoted(self.header)})" if self.header else letter


def key(header: str) -> str:
    """Strip a header of its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


@lru_cache(maxsize=4096)
def header_keys(header: str) -> list[tuple[str, str]]:
    """List a header's possible keys, each with the unit that it leaves; the fullest first."""
    text = unicodedata.normalize("NFKC", header)
    unit = " ".join(part.strip() for part in _BRACKETS.findall(text))
    words = _BRACKETS.sub(" ", text).replace("_", " ").replace("/", " /").split()
    found = [(key(" ".join(words)), unit)]
    for start in range(max(1, len(words) - 3), len(words)):
        if known_unit(ending := " ".join(words[start:])):
            found.insert(0, (key(" ".join(words[:start])), f"{ending} {unit}".strip()))
    # Brackets may hold part of the name, as in "Failure rate (SD)".
    if key(unit):
        found.insert(0, (key(text), ""))
    return found


def parse_mapping(pairs: Sequence[str], layout: Layout) -> dict[str, str]:
    """Read the `column` option into a header for each field; "" says that it has no column."""
    mapping: dict[str, str] = {}
    fields = {key(field): field for field in layout.fields}
    for pair in pairs:
        name, colon, header = pair.partition(":")
        field = fields.get(key(name))
        if not colon or field is None:
            detail = (
                f"column={quoted(tidy(pair))} should be field:Header, where the field is one of"
                f" {', '.join(layout.fields)}"
            )
            raise InputError(detail, "query", "column")
        if field in mapping:
            raise InputError(f"The column parameter names {field} twice", "query", "column")
        mapping[field] = tidy(header)
    return mapping


class Header:
    """A row, read as if it were the header."""

    def __init__(self, row: Row, layout: Layout, mapping: Mapping[str, str]) -> None:
        self.row = row
        self._layout = layout
        self._mapping = mapping
        self.all = [
            Column(index, as_text(cell)[:_LONGEST_HEADER]) for index, cell in enumerate(row.cells)
        ]
        named = [column for column in self.all if column.header]
        self._matches = {
            field: found for field in mapping if (found := _mapped(named, mapping[field]))
        }
        taken = {column.index for found in self._matches.values() for column in found}
        own: dict[str, list[Column]] = {}
        other: dict[str, list[Column]] = {}
        for column in named:
            for name, unit in header_keys(column.header):
                if field := layout.by_key.get(name):
                    if field not in mapping and column.index not in taken:
                        found_by = own if name == key(field) else other
                        found_by.setdefault(field, []).append(
                            Column(column.index, column.header, unit)
                        )
                    break
        self._matches |= other | own
        self.columns = {field: found[0] for field, found in self._matches.items()}
        self.inferred = [field for field in other if field not in own]

    @property
    def missing(self) -> list[Sequence[str]]:
        return [group for group in self._layout.required if not self.columns.keys() & set(group)]

    @property
    def score(self) -> tuple[int, int]:
        """Score a likelier header higher. A title may match one field, but seldom two."""
        return -len(self.missing), min(len(self.columns), 2)

    def check(self, advice: str = "") -> None:
        """Refuse a header that lacks a field or has it twice."""
        where = f"Row {self.row.number}"
        headers = listed([quoted(column.header) for column in self.all if column.header], 20)
        faults = [
            Fault(
                ("query", "column"),
                f"{where} has no header {quoted(header)} for {field}; it has {headers}{advice}",
            )
            for field, header in self._mapping.items()
            if header and field not in self.columns
        ]
        faults += [
            Fault(
                ("columns", group[0]),
                f"{where} has no column for {' or '.join(group)}; it has {headers}. Name the"
                f" column with column={group[0]}:Header, or the row with header_row{advice}",
            )
            for group in self.missing
            if not any(self._mapping.get(field) for field in group)
        ]
        holders: dict[int, str] = {}
        for field, found in self._matches.items():
            if len(found) > 1:
                detail = (
                    f"{where}: the columns {listed([str(column) for column in found])} could each"
                    f" be {field}. Choose with column={field}:Header, or rename one"
                )
                faults.append(Fault(("columns", field), detail))
            elif (holder := holders.setdefault(found[0].index, field)) != field:
                detail = f"The column parameter gives column {found[0]} to {holder} and to {field}"
                faults.append(Fault(("query", "column"), detail))
        refuse(faults)


def _mapped(columns: list[Column], wanted: str) -> list[Column]:
    """Match a header exactly; failing that, ignore case and spacing, and then its unit too."""
    if not wanted:
        return []
    loose = key(wanted) or None
    found = (
        [column for column in columns if column.header == wanted]
        or [column for column in columns if key(column.header) == loose]
        or [column for column in columns if loose in dict(header_keys(column.header))]
    )
    return [
        Column(c.index, c.header, next((unit for _, unit in header_keys(c.header) if unit), ""))
        for c in found
    ]
