"""What a table of lifetimes says outside its columns: in notes, closing rows, or marks on ages."""

import math
import re

from reliplan.errors import InputError
from reliplan.tables.cells import as_text, quoted
from reliplan.tables.contents import contents_of
from reliplan.tables.header import Column
from reliplan.tables.numbers import plain_number
from reliplan.tables.quantities import Numbers
from reliplan.tables.status import may_be_legend
from reliplan.tables.table import Table
from reliplan.tables.vocabulary import NOTHING, SURVIVING, State, spaced, word

_MARKS = {
    re.compile(r"(.*\d) ?\+"): State.RUNNING,
    re.compile(r"(?:>=?|≥) ?(\d.*)"): State.RUNNING,
    re.compile(r"(?:<=?|≤) ?(\d.*)"): State.BEFORE,
}
_UNCLEAR = re.compile(r"[\d.,]+ ?(\*+|([-\u2013]|to) ?[\d.,]+)")
# Minitab writes * for a missing value.
_OPEN_END = frozenset((*NOTHING, "*", "inf", "infinity", "∞"))
_OPEN_START = frozenset(("*", "-inf", "-infinity", "-∞"))
_SURVIVORS = re.compile(
    r"\b(surviv(ed|ors?|ing)|suspen(ded|sions)|censored|unfailed|run ?outs?|(not|without|no) fail"
    r"|still (running|working|operat|in|on|ok|alive))"
)
_SOME_SURVIVORS = re.compile(
    rf"\b(\d\d?\d?|others?|remaining|rest)( \w+){{0,4}} {_SURVIVORS.pattern}"
)
_NONE = re.compile(r"\b(no|none|0|zero|not|without)( \w+){0,2} (surviv|suspen|cens|still|run)")
_SUMMED = "failed", "censored", "count"
_FEWEST_SUMMED = 3
_MOST_STATISTICS = 6
# A mean is shown rounded.
_ROUNDING = 1e-3


def take_marks(table: Table) -> list[State | None]:
    """Give the state that each time shows, as 2000+ and <50 do, and leave plain numbers.

    An interval with no end is a unit that ran at its start, and its time becomes blank.
    """
    states: list[State | None] = [None] * len(table.rows)
    time, start = table.columns["time"], table.columns.get("failed_after")
    for index, row in enumerate(table.each_row()):
        cell = row.at(time.index)
        if not start and plain_number(cell) is not None:
            continue
        if start and word(row.at(start.index)) in _OPEN_START:
            row.cells[start.index] = "0"
        if start and cell != "" and word(cell) in _OPEN_END:
            row.cells[time.index] = ""
        elif isinstance(cell, str) and cell and not (cell[0].isdigit() and cell[-1].isdigit()):
            for pattern, state in _MARKS.items():
                if found := pattern.fullmatch(cell[:80]):
                    row.cells[time.index], states[index] = found[1], state
        if isinstance(cell, str) and _UNCLEAR.fullmatch(cell):
            cause = (
                f"{quoted(cell)} is not a number. Write 2000+ for a unit that had not failed, and"
                " put the start of an interval in a failed_after column"
            )
            table.fault(row, "time", cause)
    table.refuse_faults()
    # Only open ends and marks rewrite cells.
    if start or any(states):
        table.described.clear()
    for state, what in (
        (State.RUNNING, "A time with + or > was read as that of a unit that had not failed"),
        (State.BEFORE, "A time with < was read as a failure at some earlier age"),
    ):
        rows = zip(table.rows, states, strict=True)
        table.warn_of_rows([row.number for row, own in rows if own is state], what)
    return states


def skip_closing_totals(table: Table) -> None:
    """Tell last rows of statistics by a sum or a mean among them, whatever they are called."""
    size = len(table.rows)
    if "time" not in table.columns or size <= _FEWEST_SUMMED:
        return
    column, last = table.columns["time"], table.rows[-1]
    times = _numbers(table, column)
    for start in range(max(_FEWEST_SUMMED, size - _MOST_STATISTICS), size):
        above, foot = times[:start], times[start:]
        if not (_has_sum(above, foot) or _has_mean(above, foot)):
            continue
        # Flags of 0 and 1 add up to more.
        flags = (_numbers(table, table.columns[f]) for f in _SUMMED if f in table.columns)
        summed = start == size - 1 and any(n[-1] != 1 and _has_sum(n[:-1], n[-1:]) for n in flags)
        if summed or (column.index > 0 and _labels_change(table, start)):
            table.skip(table.rows[start:].__contains__, "holding statistics of the rows above")
            return
    if _has_sum(times[:-1], times[-1:]):
        what = "A time that is the sum of all above it was read as a unit's; delete it if it is not"
        table.warn_of_rows([last.number], what)


def _numbers(table: Table, column: Column) -> Numbers:
    return contents_of(table, column).numbers or [None] * len(table.rows)


def _has_sum(above: Numbers, foot: Numbers) -> bool:
    total = sum(filter(None, above))
    return any(value and math.isclose(value, total) for value in foot)


def _has_mean(above: Numbers, foot: Numbers) -> bool:
    values = [value for value in above if value is not None] or [0]
    mean = sum(values) / len(values)
    # Among nearly equal times, any is near the mean.
    varied = max(values) - min(values) > 100 * _ROUNDING * mean
    return varied and any(v and math.isclose(v, mean, rel_tol=_ROUNDING) for v in foot)


def _labels_change(table: Table, start: int) -> bool:
    """Tell whether labels of one form, as A9 and B12 are, give way to words or blanks."""
    labels = (as_text(row.at(0)) for row in table.rows)
    forms = [re.sub(r"\d+", "0", re.sub(r"[^\W\d]", "a", label)) for label in labels]
    usual, foot = set(forms[:start]), forms[start:]
    return len(usual) == 1 and not any(form in usual or "0" in form for form in foot)


def review_notes(table: Table, all_failed: bool) -> None:
    """Look for survivors that only a heading, a footnote or another sheet tells of."""
    top, bottom = table.header.row.number, table.rows[-1].number
    places = [(f"The sheet {quoted(name)}", name, True) for name in table.grid.other_sheets]
    for number, text in table.notes.items():
        # Beside a status, a legend names the states.
        if all_failed or not may_be_legend(text):
            places.append((f"Row {number} ({quoted(text)})", text, top < number < bottom))
    header = spaced(" ".join(column.header for column in table.header.all))
    for place, text, heads_rows in places:
        words = spaced(text)
        if words == header or _NONE.search(words):
            continue
        told = _SURVIVORS.search(words)
        definite = _SOME_SURVIVORS.search(words) or (heads_rows and (told or _is_state(words)))
        seems = f"{place} seems to speak of units that did not fail"
        if all_failed and definite:
            detail = (
                f"{seems}. Put all units in one table, with a failed column and, for several alike,"
                " a count; if every unit failed, give column=failed: with no header"
            )
            raise InputError(detail, "columns", "failed")
        if told and (all_failed or definite):
            table.warnings.append(
                f"{seems}. If they are not among the records as such, lives will seem too short."
            )


def _is_state(words: str) -> bool:
    """Tell "In service" or "Running units" from a sentence that has such a word."""
    rest = SURVIVING.sub("", words)
    return rest != words and bool(re.fullmatch(r"( |units?|items?|samples?|specimens?)*", rest))
