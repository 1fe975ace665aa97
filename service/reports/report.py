"""What a report consists of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Cell = str | float | bool | None


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    # False for the data behind a plot, which only the CSV needs.
    on_page: bool = True


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    draw: Callable[["Axes"], object]
    # In inches; the width is the page's.
    height: float = 3.2


@dataclass(frozen=True)
class Report:
    decision: str
    trust: str
    # The first is the main table, which is also the CSV.
    tables: Sequence[Table]
    plots: Sequence[Plot] = ()
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Headline:
    """What a sweep shows of a result. The functions take the result as plain JSON."""

    label: str
    value: Callable[[Any], float | None]
    decision: Callable[[Any], str] | None = None


def figures(title: str, *rows: tuple[str, Cell]) -> Table:
    return Table(title, ["Quantity", "Value"], rows)
