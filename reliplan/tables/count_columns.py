"""Whether a column that a table of lifetimes does not use counts its units.

A column whose meaning is plain is read, one that seems to matter is refused, and one that only
might gets a warning.
"""

import re
from collections.abc import Iterable
from itertools import pairwise

from reliplan.tables import vocabulary
from reliplan.tables.contents import Contents, contents_of, unused_contents
from reliplan.tables.status import FAILED, RUNNING
from reliplan.tables.table import Table
from reliplan.tables.vocabulary import SURVIVING, outcome

COUNTS = ("failed_count", "running_count")

# A column of counts has a small one somewhere, since failures are few at the extreme ages.
_SMALL_COUNT = 12
# Larger whole numbers are more often years or serial numbers.
_LARGE_COUNT = 1900
_COUNT_WORDS = re.compile(rf"{vocabulary.COUNT.pattern}|\b(of|total|cum\w*)\b")
_NOT_PER_ROW = re.compile(r"\b(cum\w*|risk|remaining|left|start|end|previous|prior)\b")


def refuse_life_table(table: Table) -> None:
    """Refuse a number at risk, which falls from row to row by the numbers in another column."""
    if len(table.rows) < 3 or not table.lacks("running_count", "failed_after"):
        return
    unused = [each for each in unused_contents(table) if each.is_whole and not each.is_numbering]
    falling = [
        each
        for each in unused
        if len(each.tally) > 1
        and not (each.has_blanks or each.unit)
        and each.values == sorted(each.values, reverse=True)
    ]
    if not falling:
        return
    counts = [table.columns[f] for f in ("count", "failed_count", "failed") if f in table.columns]
    others = (*unused, *(contents_of(table, column) for column in counts))
    # A row's number at risk is that before its failures, or that after them.
    losses = {tuple(part) for each in others for part in (each.numbers[1:], each.numbers[:-1])}
    for each in falling:
        drops = tuple(a - b for a, b in pairwise(each.values))
        if len(set(drops)) > 1 and drops in losses:
            cause = (
                "this seems to be the number at risk, and such a life table cannot be read. Give"
                " each interval a row with failed_after, time and its failures as count, and the"
                f" survivors a row with no time; if it has no bearing, give ignore={each.name}"
            )
            table.column_fault("running_count", each.column, cause)
    table.refuse_faults()


def find_counts_by_state(table: Table) -> None:
    """Find a number of failed units and a number of others in each row."""
    if not table.lacks(*COUNTS):
        for field in ("failed", "censored", "count"):
            if field in table.columns and field not in table.mapping:
                table.release(field)
        return
    flags = {
        f: contents_of(table, table.columns[f])
        for f in ("failed", "censored")
        if f in table.columns
    }
    if table.mapping.keys() & {"failed", "censored"} or any(not c.is_whole for c in flags.values()):
        return
    failing: list[Contents] = []
    surviving: list[Contents] = []
    for each in (*flags.values(), *unused_contents(table)):
        state = outcome(_COUNT_WORDS.sub(" ", each.title))
        if state in (FAILED, RUNNING) and each.is_whole and not each.unit:
            (failing if state is FAILED else surviving).append(each)
    found = failing + surviving
    counted = [c for c in found if max(c.values) > 1 or c.says(vocabulary.COUNT)]
    if not counted or any(flag not in found for flag in flags.values()):
        return
    if len(failing) == len(surviving) == 1 and "count" not in table.columns:
        if _are_separate_units(table, failing[0], surviving[0]):
            for field in flags:
                table.release(field)
            table.use("failed_count", failing[0].column)
            table.use("running_count", surviving[0].column)
            return
    elif flags and (len(found) == 1 or not set(counted) & set(flags.values())):
        return
    for each in counted:
        _refuse_count_by_state(table, each, "failed_count" if each in failing else "running_count")
    table.refuse_faults()


def _are_separate_units(table: Table, failing: Contents, surviving: Contents) -> bool:
    """Tell counts of different units from a life table, which counts a survivor in each row."""
    if "time" not in table.columns or _NOT_PER_ROW.search(failing.title):
        return False
    if re.search("cens|suspen|zensi", surviving.title):
        return True
    times = contents_of(table, table.columns["time"]).numbers
    cells = zip(times, failing.numbers, surviving.numbers, strict=False)
    rows = sorted((time or 0, lost or 0, left or 0) for time, lost, left in cells)
    # In a life table, those left fall by at least the failures; in a test, they make up its size.
    falling = all(a[2] - b[2] >= min(a[1], b[1]) for a, b in pairwise(rows))
    return len(rows) == 1 or not (falling or len({lost + left for _, lost, left in rows}) == 1)


def _refuse_count_by_state(table: Table, contents: Contents, field: str) -> None:
    what = "failed at" if field == "failed_count" else "were last seen, still working, at"
    cause = (
        f"this may be a number of units. If it counts those that {what} the row's own age, and no"
        f" unit is in two rows, give column={field}:{contents.name}. If it has no bearing, give"
        f" ignore={contents.name}. A running total, a number at risk or in a test, and failures in"
        " a total exposure cannot be read as lifetimes"
    )
    table.column_fault(field, contents.column, cause)


def find_count(table: Table, keys: Iterable[tuple[object, ...]]) -> None:
    """Look for a number of units in each row. `keys` has what else each row says."""
    if table.columns.keys() & set(COUNTS):
        _review_other_state(table)
    if not (table.lacks("count", *COUNTS) and table.unused()):
        return
    # Whoever counts alike units lists each kind once.
    grouped = len(set(keys)) == len(table.rows)
    for each in unused_contents(table):
        counted = each.says(vocabulary.COUNT) or re.search(r"\b(failures|events)\b", each.title)
        if each.is_worded_count:
            table.refuse_doubtful_column(each.column, "count", "the number of units in each row")
        if not each.values or each.unit or each.is_unrelated or set(each.values) == {1}:
            continue
        if not each.is_whole:
            if re.search("weight|freq", each.title):
                table.warn_of_doubt(each.column, "If it weights the rows, they were not weighted")
            continue
        surely = re.search(r"qty|quanti|count|freq|anzahl|\bof\b|^n |size|units in", each.title)
        if not surely and (each.is_numbering or _is_identifier(each)):
            continue
        small = min(each.values) <= _SMALL_COUNT and max(each.values) > 1
        varied = len(each.tally) > 1 and not each.has_blanks
        if _NOT_PER_ROW.search(each.title) or re.search(
            r"cycle|repair|start|\b(age|time|duration|year)\b", each.title
        ):
            if "risk" in each.title:
                _refuse_count_by_state(table, each, "running_count")
        elif counted or (
            small and varied and grouped and not (each.says(vocabulary.MODE) or each.may_be_labels)
        ):
            table.refuse_doubtful_column(each.column, "count", "the number of units in each row")
        elif small or max(each.values) < _LARGE_COUNT:
            consequence = (
                "If it is the number of units in each row, too few were read; then give"
                f" column=count:{each.name}"
            )
            table.warn_of_doubt(each.column, consequence)


def _review_other_state(table: Table) -> None:
    """Where the units in one state are counted, look for the count of those in the other."""
    for field in filter(table.lacks, COUNTS):
        for each in unused_contents(table):
            numbering = each.is_numbering_in_order and not each.says(SURVIVING)
            no_count = each.unit or each.is_unrelated or numbering
            if each.is_whole and any(each.values) and not no_count:
                _refuse_count_by_state(table, each, field)


def _is_identifier(contents: Contents) -> bool:
    """Tell "Unit no." from "Units", and "No." over serial numbers from "No." over counts."""
    if contents.says(vocabulary.ASSET):
        return not re.search(r"\w{3}s$", contents.title)
    numbered = re.fullmatch(r"no|nr|num|number|#", contents.title)
    rising = all(a < b for a, b in pairwise(contents.values)) and len(contents.values) > 3
    dense = max(contents.values) - min(contents.values) < 2 * len(contents.values)
    return rising and bool(numbered or (dense and not contents.says(vocabulary.COUNT)))
