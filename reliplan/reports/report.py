"""What a report consists of."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from reliplan.errors import InputError

# Matplotlib is loaded only by a process that draws.
if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any


@dataclass(frozen=True)
class Worded:
    """A cell in a column of numbers that readers see as words, and programs as a number."""

    words: str
    number: float | None


Cell = str | float | bool | Worded | None

# A threshold that no value passes.
NEVER = Worded("never", math.inf)


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    # False for the data behind a plot, which is for programs alone.
    on_page: bool = True

    def records(self) -> list[dict[str, Any]]:
        """Return a dict for each row, with numbers as numbers."""
        return [
            {
                column: cell.number if isinstance(cell, Worded) else cell
                for column, cell in zip(self.columns, row, strict=True)
            }
            for row in self.rows
        ]

    def is_numeric(self, column: int) -> bool:
        """Tell whether a column's first value is aligned as a number."""
        cells = (row[column] for row in self.rows if row[column] is not None)
        return not isinstance(next(cells, ""), str)


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    draw: Callable[[Axes], object]
    # In inches; the width is the page's.
    height: float = 3.2


@dataclass(frozen=True)
class Report:
    # What to do, or what was found, in a sentence or two.
    conclusion: str
    # How far that can be trusted: what is proven, and how large the error may be.
    trust: str
    # The first is the main table, which is also the CSV.
    tables: Sequence[Table]
    plots: Sequence[Plot] = ()
    # Those of the result's parts. `compose` adds the result's own, the title and the units.
    warnings: Sequence[str] = ()
    title: str = ""
    units: str = ""

    @property
    def shown_tables(self) -> list[Table]:
        return [table for table in self.tables if table.rows and table.on_page]


@dataclass(frozen=True)
class Headline:
    """What a sweep shows of a result. The functions take the result as plain JSON."""

    label: str
    value: Callable[[Any], float | None]
    decision: Callable[[Any], str] | None = None


def quantities(title: str, *rows: tuple[str, Cell]) -> Table:
    return Table(title, ["Quantity", "Value"], rows)


def field_table(title: str, items: Iterable[object], **headings: str) -> Table:
    """List the items, with a column for each field that is given a heading."""
    rows = [[getattr(item, field) for field in headings] for item in items]
    return Table(title, list(headings.values()), rows)


Part = TypeVar("Part", Table, Plot)


def chosen(parts: Sequence[Part], which: int | str) -> Part:
    """Find a table or plot by its position, or by words that stand in its title alone."""
    if isinstance(which, str):
        words = which.casefold()
        found = [part for part in parts if part.title.casefold() == words]
        found = found or [part for part in parts if words in part.title.casefold()]
    else:
        found = [
            part
            for position, part in enumerate(parts)
            if which in (position, position - len(parts))
        ]
    if len(found) != 1:
        titles = "; ".join(f"{position}: {part.title}" for position, part in enumerate(parts))
        raise InputError(f"Input should pick one of these ({titles or 'there are none'})", "which")
    return found[0]
