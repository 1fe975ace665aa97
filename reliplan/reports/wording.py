"""Numbers and lists as they read in a sentence or on an axis."""

from collections.abc import Sequence

from reliplan.distributions import Distribution
from reliplan.reports.report import Cell, Worded


def number(value: float | None, digits: int = 4) -> str:
    """Round to `digits` significant digits, but keep all of those before the decimal point."""
    if value is None:
        return "none"
    if 10 ** (digits - 1) <= abs(value) < 1e13:
        return f"{value:,.0f}"
    # A probability such as 0.99997 must not read as 1.
    while 0.9 < value < 1 and f"{value:.{digits}g}" == "1" and digits < 12:
        digits += 1
    return f"{value + 0.0:,.{digits}g}"


def cell_text(cell: Cell) -> str:
    if isinstance(cell, Worded):
        return cell.words
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return "" if cell is None else cell if isinstance(cell, str) else number(cell)


def percent(share: float) -> str:
    return f"{100 * float(number(share, 3).replace(',', '')):.10g}%"


def counted(count: int, noun: str) -> str:
    plural = "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{'' if count == 1 else plural}"


def listed(items: Sequence[str], most: int = 6) -> str:
    """Join as 'a, b and c', or 'a, b and 7 more'."""
    shown = (
        list(items) if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1} more"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def printable(text: str) -> str:
    """Blank out line breaks and control characters, which a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)


def shortened(name: str, most: int = 34) -> str:
    """Cut the middle out of a long name. The end stays, since that is where names often differ."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most - 11]}…{name[-10:]}"


def distribution(stated: Distribution) -> str:
    """Describe a distribution as 'weibull (scale 3, shape 2)'."""
    if isinstance(stated, float):
        return number(stated)
    fields = (
        f"{name} {listed([*map(number, value)]) if isinstance(value, list) else number(value)}"
        for name, value in stated
        if name != "type"
    )
    return f"{stated.type.replace('_', ' ')} ({', '.join(fields)})"
