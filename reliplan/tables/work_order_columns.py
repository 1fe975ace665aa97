"""Whether a column that a maintenance log does not use could change its failures."""

import re
from datetime import datetime, time, timedelta

from reliplan.tables import vocabulary
from reliplan.tables.cells import Cell, Duration, as_text, quoted
from reliplan.tables.contents import Contents, contents_of, unused_contents
from reliplan.tables.dates import Dates, time_of_day
from reliplan.tables.status import RUNNING, advice, plain_meanings
from reliplan.tables.table import Table
from reliplan.tables.vocabulary import ANSWERS, PLANNED, spaced

_GUESSES = {
    "date": r"(start|failure) (date ?)?time|started( at)?|date ?time|timestamp|reported( at| on)?",
    "end": r"(end|finish) (date ?)?time|ended( at)?|finished|completed( at| on)?",
    "downtime": r"(duration|outage|down|repair|stop)( \w+)?|(hours|minutes|days) (down|lost)",
    "asset": r"system|(unit|system|turbine|machine|vehicle) (id|no|number)",
}
_ORDER = re.compile(
    r"^(work order|wo|order|ticket|notification|job|auftrag)( (no|nr|number|id|#))?$"
)
_KIND = re.compile(r"\b(type|typ|tipo|kind|category|class|art|activity)\b|(auftrags|wartungs)art")
_NO_FAILURE = re.compile(rf"{PLANNED.pattern}|^no (fault|failure)|^nff")
_WITHDRAWN = re.compile(r"^(can|cancel\w*|duplicate|rejected|void\w*|storn\w*)$")
_CORRECTIVE = re.compile(
    r"^(cm|em|repair|emergency|unplanned|unscheduled|forced)\b|correct|korrekt"
)


def guess_field(header: str) -> str | None:
    title = spaced(re.split(r"[(\[]", header)[0])
    if re.search("cost|code|type|reason|date$|note|status|by$", title):
        return None
    return next((field for field, form in _GUESSES.items() if re.fullmatch(form, title)), None)


def _clock(cell: Cell) -> timedelta | None:
    if isinstance(cell, Duration):
        return cell.value if cell.value <= timedelta(days=1) else None
    found = time_of_day(cell) if isinstance(cell, str) else None
    return found[1] if found and not found[0] else None


def _holds_clocks(contents: Contents) -> bool:
    return bool(contents.tally) and all(_clock(c) is not None for c in set(contents.cells) - {""})


def review_unused(table: Table) -> None:
    """Read, refuse or warn of each unused column, by what it holds."""
    if "end" in table.columns and _holds_clocks(contents_of(table, table.columns["end"])):
        table.use("end_time", table.release("end"))
    for each in unused_contents(table):
        if _holds_clocks(each):
            _review_clock(table, each)
        elif each.is_dates:
            consequence = "If failures began or ended on these dates, the repair times are wrong"
            table.warn_of_doubt(each.column, consequence)
        elif each.says(PLANNED) and each.values and (each.has_blanks or 0 in each.values):
            _review_kinds(table, each)
        elif each.values and (each.unit or not each.tally.keys() <= ANSWERS.keys()):
            _review_numbers(table, each)
        else:
            _review_kinds(table, each)
    table.refuse_faults()


def _review_clock(table: Table, contents: Contents) -> None:
    """Join a column of times of day to the dates on its left."""
    lasting = re.search("duration|down|labou?r|hours|wait|delay", contents.title)
    for field in () if lasting else ("date", "end"):
        beside = field in table.columns and table.columns[field].index == contents.column.index - 1
        if beside and table.lacks(f"{field}_time"):
            table.use(f"{field}_time", contents.column)
            return
    if table.columns.keys() & {"end", "end_time"} and not lasting:
        name = contents.name
        cause = (
            f"these may be times of day. Give column=date_time:{name} if failures began at them,"
            f" column=end_time:{name} if repairs ended at them, or ignore={name}"
        )
        table.column_fault("date_time", contents.column, cause)


def _review_numbers(table: Table, contents: Contents) -> None:
    if contents.is_unrelated or set(contents.values) == {1}:
        return
    if re.search(r"\b(failures|occurrences|events|stops|count|frequency)\b", contents.title):
        cause = (
            "this may be a number of failures, and each row counts as one. Give each failure a row;"
            f" if it has one, give ignore={contents.name}"
        )
        table.column_fault("component", contents.column, cause)
    elif contents.is_numbering:
        return
    elif contents.unit or re.search("time|duration", contents.title):
        consequence = (
            "If it is the downtime or a part of that, the repair times are wrong; then give"
            f" column=downtime:{contents.name}, or add the two up"
        )
        table.warn_of_doubt(contents.column, consequence)
    elif contents.is_whole and contents.is_few_words:
        consequence = "If it counts failures, or marks orders that were none, the rates are wrong"
        table.warn_of_doubt(contents.column, consequence)


def _review_kinds(table: Table, contents: Contents) -> None:
    """Look for what tells failures from planned work and from orders that were withdrawn."""
    words = contents.tally.keys()
    meanings = plain_meanings(words, None)
    planned = contents.mentions(_NO_FAILURE)
    flagged = contents.says(PLANNED, vocabulary.FAILING, _CORRECTIVE) and words <= ANSWERS.keys()
    # Planned hours that stand in place of a downtime.
    if contents.says(PLANNED) and contents.values and "downtime" in table.columns:
        stated = contents_of(table, table.columns["downtime"]).numbers
        rows = zip(contents.numbers, stated, strict=False)
        flagged |= any(own and not down for own, down in rows)
    kinds = contents.says(_KIND) and contents.is_few_words and not contents.is_unrelated
    kinds = kinds and not contents.says(vocabulary.MODE, vocabulary.ASSET)
    corrective = all(_CORRECTIVE.search(text) or vocabulary.FAILING.search(text) for text in words)
    # An event log grades its warnings and its stops.
    graded = re.search(r"severity|\b(class|level)\b", contents.title)
    plain = words <= meanings.keys() and all(
        re.search("prevent", t) for t in words if meanings[t] is RUNNING
    )
    if plain and planned and table.lacks("failed"):
        table.use("failed", contents.column)
    elif not table.lacks("failed"):
        return
    elif contents.says(vocabulary.REMARK) and not contents.is_few_words:
        if planned:
            consequence = "If it marks rows that were no failures, the rates are too high"
            table.warn_of_doubt(contents.column, consequence)
    elif planned or flagged or (kinds and not corrective):
        cause = (
            f"this may tell failures from other work ({contents.examples})."
            f" {advice(table, contents)}. If it says nothing of that, give ignore={contents.name}"
        )
        table.column_fault("failed", contents.column, cause)
    elif contents.says(vocabulary.MODE) and table.lacks("mode"):
        consequence = f"Each component is one group; column=mode:{contents.name} would split them"
        table.warn_of_doubt(contents.column, consequence)
    elif contents.is_few_words and not (corrective or (contents.is_unrelated and not graded)):
        consequence = (
            "If it marks rows that were no failures, the rates are too high; then give"
            f" column=failed:{contents.name} with failed_value"
        )
        table.warn_of_doubt(contents.column, consequence)


def review_failures(table: Table) -> None:
    """Look among the rows that were kept for orders that were withdrawn, or were no failure."""
    sorted_out = not table.lacks("failed")
    for each in unused_contents(table):
        if (sorted_out or each.says(vocabulary.STATUS)) and each.mentions(_WITHDRAWN):
            cause = (
                f"some failures seem to have been withdrawn ({each.examples}). Delete those rows;"
                f" if they are failures, give ignore={each.name}"
            )
            table.column_fault("failed", each.column, cause)
        elif sorted_out and (
            each.mentions(_NO_FAILURE) or (each.says(vocabulary.STATUS) and len(each.tally) > 1)
        ):
            consequence = (
                "If it marks orders that were cancelled or were no failures, the rates are too"
                f" high ({each.examples})"
            )
            table.warn_of_doubt(each.column, consequence)


def with_time_of_day(table: Table, field: str, dates: Dates) -> Dates:
    """Add the times of day that stand in a column of their own."""
    own = f"{field}_time"
    if own not in table.columns:
        return dates
    moments: Dates = []
    for row, date in zip(table.each_row(), dates, strict=True):
        clock = _clock(cell := table.cell(row, own))
        if date and clock is None:
            table.fault(row, own, f"{quoted(cell)} is not a time of day. Write it as 08:30")
        elif date and date.time() != time():
            table.fault(row, own, f"the {field} has a time of day already")
        moments.append(date + clock if date and clock else date)
    return moments


def ends_by_time_of_day(table: Table, began: Dates) -> Dates:
    """Give the ends of repairs for which the log has a time of day, but no date."""
    if "date_time" not in table.columns and all(not m or m.time() == time() for m in began):
        cause = "repairs end at a time of day, but begin at none. Give column=date_time:Header"
        table.column_fault("end_time", table.columns["end_time"], cause)
    filled = (table.cell(row, "end_time") != "" for row in table.rows)
    days = [
        datetime.combine(moment, time()) if moment and known else None
        for moment, known in zip(began, filled, strict=True)
    ]
    table.warnings.append("The ends have no date, so each repair was taken to last under a day.")
    return [
        end + timedelta(days=end < start) if start and end else None
        for start, end in zip(began, with_time_of_day(table, "end", days), strict=True)
    ]


def review_duplicates(table: Table, began: list[datetime]) -> None:
    """Look for one failure in several rows, as when an export has a row for each task or part."""
    fields = ("asset", "component", "mode")
    keys = [tuple(table.cell(row, field) for field in fields) for row in table.each_row()]

    def repeats(marks: list[str] | list[datetime]) -> list[int]:
        first: dict[object, int] = {}
        rows = zip(table.rows, keys, marks, strict=True)
        return [
            r.number
            for r, *key in rows
            if key[1] and first.setdefault(tuple(key), r.number) != r.number
        ]

    for column in table.unused():
        numbers = [as_text(row.at(column.index)) for row in table.rows]
        if _ORDER.search(spaced(column.header)) and (again := repeats(numbers)):
            cause = (
                f"row {again[0]} repeats an order for the same component, so one failure would"
                f" count twice. Keep one row for each; if these are separate, give"
                f" ignore={column.name}"
            )
            table.column_fault("component", column, cause)
    table.refuse_faults()
    if "asset" in table.columns:
        what = "Counted again, though an earlier row has the same asset, component and date"
        table.warn_of_rows(repeats(began), what)
