"""Which row is the header, and which column holds which field."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from reliplan.errors import Fault, InputError, refuse
from reliplan.tables.cells import Row, as_text, column_letter, listed, quoted, tidy
from reliplan.tables.measurement_units import implied_unit, known_unit, normalised
from reliplan.tables.vocabulary import spaced

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_LONGEST_HEADER = 300


@dataclass(frozen=True)
class Layout:
    """The fields of a kind of table."""

    # Each field, with the other headers that can only mean it.
    fields: Mapping[str, Sequence[str]]
    # One field of each group must have a column.
    required: Sequence[Sequence[str]]
    # The field that some other header may mean. It is taken only where no header above is there.
    guess: Callable[[str], str | None] = lambda header: None
    # Fields that no header selects by itself.
    on_request: Sequence[str] = ()
    # A field, and those that stand in for it and so are not looked for beside it.
    stand_ins: tuple[str, Sequence[str]] = ("", ())
    # Fields that may share a column with another.
    qualifiers: Sequence[str] = ()
    # What a lone column of numbers without a header holds.
    lone_field: str | None = None

    @cached_property
    def by_key(self) -> dict[str, str]:
        return {
            key(name): field
            for field, others in self.fields.items()
            for name in (field, *others)
            if field not in self.on_request
        }

    @cached_property
    def words(self) -> set[str]:
        names = " ".join(name for field, others in self.fields.items() for name in (field, *others))
        return {*re.split("[ _]", names), "life", "hours", "days", "months", "years", "cycles"}


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    # What the header says beyond the name: usually a unit.
    unit: str = ""
    # Whether another column has the same header.
    repeated: bool = False

    @property
    def name(self) -> str:
        """What a parameter calls this column: its header, or without one of its own its letter."""
        return self.header if self.header and not self.repeated else column_letter(self.index)

    def with_unit(self) -> "Column":
        """Return the column with the fullest unit that its header states."""
        units = [unit for _, unit in header_keys(self.header)]
        return replace(self, unit=implied_unit(self.header, max(units, key=len)))

    def __str__(self) -> str:
        letter = column_letter(self.index)
        return f"{letter} ({quoted(self.header)})" if self.header else letter


def key(header: str) -> str:
    """Strip a header of its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


@lru_cache(maxsize=4096)
def header_keys(header: str) -> list[tuple[str, str]]:
    """List a header's possible keys, each with the unit that it leaves; the fullest first."""
    text = normalised(header)
    unit = " ".join(part.strip() for part in _BRACKETS.findall(text))
    words = _BRACKETS.sub(" ", text).replace("_", " ").replace("/", " /").split()
    found = [(key(" ".join(words)), unit)]
    for start in range(max(1, len(words) - 5), len(words)):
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

    def __init__(
        self, row: Row, layout: Layout, mapping: Mapping[str, str], ignore: Sequence[str]
    ) -> None:
        self.row = row
        self._layout = layout
        self._mapping = mapping
        texts = [as_text(cell)[:_LONGEST_HEADER] for cell in row.cells]
        uses = Counter(texts)
        self.all = [Column(i, text, repeated=uses[text] > 1) for i, text in enumerate(texts)]
        self._ignored = {name: _mapped(self.all, tidy(name)) for name in ignore}
        self.ignored = {column.index for found in self._ignored.values() for column in found}
        self._matches = {
            field: found for field in mapping if (found := _mapped(self.all, mapping[field]))
        }
        taken = self.ignored | {c.index for found in self._matches.values() for c in found}
        own: dict[str, list[Column]] = {}
        other: dict[str, list[Column]] = {}
        guessed: dict[str, list[Column]] = {}
        for column in (c for c in self.all if c.header and c.index not in taken):
            for name, unit in header_keys(column.header):
                if field := layout.by_key.get(name):
                    stated = replace(column, unit=implied_unit(column.header, unit))
                    (own if name == key(field) else other).setdefault(field, []).append(stated)
                    break
            else:
                if field := layout.guess(column.header):
                    guessed.setdefault(field, []).append(column.with_unit())
        found_alone = {f: c for f, c in (guessed | other | own).items() if f not in mapping}
        main, stand_ins = layout.stand_ins
        if any(mapping.get(field) for field in stand_ins):
            found_alone.pop(main, None)
        elif main in found_alone or main in self._matches:
            found_alone = {f: c for f, c in found_alone.items() if f not in stand_ins}
        self._matches |= found_alone
        self.columns = {field: found[0] for field, found in self._matches.items()}
        self.inferred = [field for field in found_alone if field not in own]

    @property
    def missing(self) -> list[Sequence[str]]:
        return [group for group in self._layout.required if not self.columns.keys() & set(group)]

    @property
    def score(self) -> tuple[int, int]:
        """Score a likelier header higher. A title may match one field, but seldom two."""
        return -len(self.missing), min(len(self.columns), 2)

    @property
    def is_foreign(self) -> bool:
        """Whether a column that the table needs has a header with no English word for it."""
        needed = (self.columns.get(field) for group in self._layout.required for field in group)
        return any(c and not self._layout.words & set(spaced(c.header).split()) for c in needed)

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
        used = {column.index for column in self.columns.values()}
        for name, found in self._ignored.items():
            if not found:
                detail = f"{where} has no header {quoted(tidy(name))} to ignore; it has {headers}"
                faults.append(Fault(("query", "ignore"), detail))
            elif any(column.index in used for column in found):
                detail = f"The column parameter asks for column {found[0]}, which is to be ignored"
                faults.append(Fault(("query", "ignore"), detail))
        holders: dict[int, str] = {}
        for field, found in self._matches.items():
            if len(found) > 1:
                detail = (
                    f"{where}: the columns {listed([str(column) for column in found])} could each"
                    f" be {field}. If only one is, choose it with column={field}:Header, or by its"
                    " letter if the headers are equal. If each holds other units or a part of the"
                    " value, combine them in one column"
                )
                faults.append(Fault(("columns", field), detail))
            elif field in self._layout.qualifiers:
                continue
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
        or [column for column in columns if column.name == wanted]
        or [column for column in columns if key(column.header) == loose]
        or [column for column in columns if loose in dict(header_keys(column.header))]
    )
    return [column.with_unit() for column in found]
