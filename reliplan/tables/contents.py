"""What a column holds, as far as that shows what it is."""

import re
from collections import Counter
from functools import cached_property

from reliplan.tables import vocabulary
from reliplan.tables.cells import Cell, as_text, listed, quoted
from reliplan.tables.dates import parse_date
from reliplan.tables.header import Column
from reliplan.tables.measurement_units import is_currency, known_unit
from reliplan.tables.numbers import parse, plain_number
from reliplan.tables.table import Table
from reliplan.tables.vocabulary import NOTHING, spaced, word

# A column with more different words than this holds names or prose, not states.
FEW = 8
# A pattern is no coincidence if shuffled rows would show it this rarely.
COINCIDENCE = 0.05
# Prose is searched for telling words in this many different cells.
_MOST_SEARCHED = 5000
_MOST_LABELS = 6
_GROUPING = re.compile(r"type|model|class|\b(group|batch|lot|site|plant|(sub|data)?set)\b")
_COUNTING = re.compile(
    r"\b(qty|quantity|count|(number|no|num) of|units in|(group|batch|lot|sample) size)\b|^n "
)


class Contents:
    """A column's header and cells."""

    def __init__(self, table: Table, column: Column) -> None:
        table.control.check()
        self.column = column.with_unit()
        self.name = column.name
        self.title = spaced(column.header)
        self._in_foreign_table = table.header.is_foreign
        try:
            self.cells = [row.cells[column.index] for row in table.rows]
        except IndexError:
            # Some rows end early, and need the slower way.
            self.cells = [row.at(column.index) for row in table.rows]
        self._distinct = dict.fromkeys(self.cells)

    @cached_property
    def unit(self) -> str:
        """The unit that the header states, or else the first cell, as in "2 weeks"."""
        first = parse(next((cell for cell in self._distinct if cell != ""), ""))
        return known_unit(self.column.unit) or (first.unit if first and self.values else "")

    def says(self, *patterns: re.Pattern[str]) -> bool:
        """Tell whether the header has a word of any of these kinds."""
        return any(pattern.search(self.title) for pattern in patterns)

    def mentions(self, pattern: re.Pattern[str]) -> bool:
        """Tell whether some cell has a word of this kind."""
        texts = [cell for cell in self._distinct if isinstance(cell, str)][:_MOST_SEARCHED]
        return any(pattern.search(spaced(text)) for text in texts)

    @cached_property
    def is_unrelated(self) -> bool:
        """Whether the header names something that has no bearing, such as a site or a serial."""
        # "Units per site" and "Number of parts" are about the units and the number.
        subject = re.split(r"\b(?:per|pro|par|por|je)\b", self.title)[0]
        counting = _COUNTING.search(subject) or re.match(
            r"(parts|items|components)( per |$)", self.title
        )
        if counting and not re.search("stock|order|cycle|start", subject):
            return False
        physical = re.search(r"°|[(\[](k?[VWN]|m?A|bar|[MkG]?Pa|psi|Hz|mm|kg)[)\]]", self.name)
        kinds = vocabulary.UNRELATED, vocabulary.REMARK, vocabulary.MONEY
        named = any(kind.search(subject) for kind in kinds)
        return bool(named or physical or is_currency(self.unit))

    @property
    def is_asset(self) -> bool:
        """Whether the header says that the cells name single machines."""
        return self.says(vocabulary.ASSET) and not _GROUPING.search(self.title)

    @cached_property
    def is_foreign(self) -> bool:
        """Whether the language may be one in which no word would be known, whatever it meant."""
        text = self.name + "".join(map(as_text, list(self._distinct)[: FEW + 1]))
        return self._in_foreign_table or any(c.isalpha() and not c.isascii() for c in text)

    @property
    def may_be_labels(self) -> bool:
        """Whether whole numbers pass for grades or places, as cylinders 1 to 6 do.

        Counts spread further, or are mostly 1.
        """
        mostly_one = 2 * self.values.count(1) > len(self.values) and max(self.values) > 2
        return max(self.values) <= _MOST_LABELS and not (mostly_one or self.is_foreign)

    @cached_property
    def words(self) -> list[str]:
        """Each row's word, which is "" for a blank and for a dash or the like."""
        words = {cell: "" if (text := word(cell)) in NOTHING else text for cell in self._distinct}
        return list(map(words.__getitem__, self.cells))

    @cached_property
    def tally(self) -> Counter[str]:
        """The number of rows with each word, blanks apart."""
        return Counter(filter(None, self.words))

    @cached_property
    def has_blanks(self) -> bool:
        return "" in self.words

    @property
    def is_few_words(self) -> bool:
        """Whether the column sorts the rows into a few kinds, a blank being one."""
        kinds = len(self.tally) + self.has_blanks
        return 2 <= kinds <= FEW and kinds < len(self.cells)

    @property
    def examples(self) -> str:
        return listed([quoted(cell) for cell in list(self._distinct)[:100] if cell != ""], 5)

    @cached_property
    def numbers(self) -> list[float | None]:
        """Each row's number, roughly; empty unless the column holds numbers."""
        values: dict[Cell, float | None] = {}
        others = 0
        for cell in self._distinct:
            values[cell] = plain_number(cell)
            if values[cell] is not None:
                continue
            reading = parse(cell)
            values[cell] = reading and (reading.comma if reading.point is None else reading.point)
            others += not reading and cell != "" and word(cell) not in NOTHING
            # A stray "?" or "inf" does not make it a column of words.
            if others > 1:
                return []
        found = sum(value is not None for value in values.values())
        return list(map(values.__getitem__, self.cells)) if found > others else []

    @cached_property
    def values(self) -> list[float]:
        return [number for number in self.numbers if number is not None]

    @cached_property
    def is_whole(self) -> bool:
        """Whether the column holds whole numbers from 0 up, and not codes such as 007."""
        padded = any(re.match(r"0\d", as_text(cell)) for cell in list(self._distinct)[:100])
        whole = all(value >= 0 and value.is_integer() for value in set(self.values))
        return bool(self.values) and whole and not padded

    @property
    def is_worded_count(self) -> bool:
        """Whether the header says that it counts, over cells such as "3x" or "2 pcs"."""
        worded = not self.values and self.mentions(re.compile(r"^(x )?\d+( [^\W\d]+)?$"))
        return worded and bool(_COUNTING.search(self.title)) and not self.is_unrelated

    @property
    def is_numbering(self) -> bool:
        """Whether the column numbers the rows, in any order."""
        values = self.values
        if not self.is_whole or len(set(values)) < len(self.cells):
            return False
        return max(values) - min(values) == len(values) - 1 and (len(values) > 2 or min(values) < 2)

    @property
    def is_numbering_in_order(self) -> bool:
        """Whether the column reads 1, 2, 3, ... from the first row to the last."""
        return self.values == list(range(1, len(self.cells) + 1))

    @cached_property
    def is_dates(self) -> bool:
        cells = [c for c in list(self._distinct)[:20] if c != "" and word(c) not in NOTHING]
        return bool(cells) and all(map(parse_date, cells))


def contents_of(table: Table, column: Column) -> Contents:
    if column.index not in table.described:
        table.described[column.index] = Contents(table, column)
    contents: Contents = table.described[column.index]
    return contents


def unused_contents(table: Table) -> list[Contents]:
    return [contents_of(table, column) for column in table.unused()]
