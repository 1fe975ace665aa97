"""Ages that a table of lifetimes states in other ways: by dates, in intervals, or by asset."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, time as midnight
from itertools import pairwise
from statistics import median

from reliplan.contract import TimeUnit
from reliplan.design_selection.components import OnFailure
from reliplan.errors import InputError
from reliplan.tables import vocabulary
from reliplan.tables.cells import as_text
from reliplan.tables.contents import COINCIDENCE, Contents, contents_of, unused_contents
from reliplan.tables.dates import read_dates
from reliplan.tables.measurement_units import known_unit, seconds_in
from reliplan.tables.quantities import Numbers
from reliplan.tables.table import Table
from reliplan.tables.types import LifetimesTableOptions

_AGE = re.compile(r"\b(ttf|tbf|life|lifetime|to fail\w*|at fail\w*|operating|running|service)\b")
_NO_AGE = re.compile(
    r"code|repair|down|outage|mttr|ttr|lead|wait|delay|labou?r|design|rated|expect|warra"
)
_ABOUT_AGE = re.compile(
    r"\b(operating|operation|op|run|running|service|in|to|at|of|on|until|failure|fail|event|age"
    r"|time|life|mileage|distance|power|flight|engine|survival|removal|since|new)\b"
    r"|\bor (suspension|censoring|end of test)|\b(betriebs|lauf|bedrijfs|draai)"
)
_CALENDAR = re.compile(
    "min|hour|day|week|month|year|tag|woche|monat|jahr|heure|jour|mois|annee|h?ora|dia|mes|ann?o"
)
_USAGE = "cycles", "km", "miles"
# Ages at entry or at an inspection are seldom a smaller share of the times than this.
_COMPARABLE = 0.1


def ages_from_dates(table: Table, options: LifetimesTableOptions) -> tuple[Numbers, list[bool]]:
    """Return each unit's age, and whether it was removed."""
    fields = "installed", "removed", "last_seen"
    installed, removed, seen = read_dates(table, options.date_order, *fields)
    _review_other_dates(table, [bool(a or b) for a, b in zip(removed, seen, strict=True)])
    as_of = datetime.combine(options.as_of, midnight()) if options.as_of else None
    unit = options.time_unit or TimeUnit.DAY
    if not options.time_unit:
        table.warnings.append("The ages are in days; time_unit gives them in another unit.")
    ages: Numbers = []
    for row, start, end, last in zip(table.each_row(), installed, removed, seen, strict=True):
        field = "removed" if end else "last_seen" if last else "installed"
        until = end or last or as_of
        if start is None:
            table.fault(row, "installed", "the cell is blank")
        elif until is None:
            detail = (
                f"Row {row.number} has no date of removal. Give as_of, the date on which such units"
                " were still running; if a column has removal dates, give column=removed:Header"
            )
            raise InputError(detail, "query", "as_of")
        elif until < start:
            table.fault(row, field, f"it ends on {until:%d %B %Y}, before it was installed")
        elif as_of and until.date() > as_of.date():
            table.fault(row, field, f"{until:%d %B %Y} is after as_of")
        ages.append((until - start).total_seconds() / unit.seconds if start and until else None)
    table.refuse_faults()
    return ages, [end is not None for end in removed]


def _review_other_dates(table: Table, ended: list[bool]) -> None:
    for each in unused_contents(table):
        if not each.is_dates:
            continue
        ends_others = any(text and not over for text, over in zip(each.words, ended, strict=True))
        harmless = re.search(r"manufact|built|made|order|purchas|deliver|ship|warrant", each.title)
        if not harmless and (ends_others or each.says(vocabulary.FAILING, vocabulary.EARLIER)):
            cause = (
                f"these dates may change the ages. Give column=removed:{each.name} if lives ended"
                f" on them, column=last_seen:{each.name} if units with no removal were last seen"
                f" running on them, or ignore={each.name} if they have no bearing. Inspections and"
                " late entries must be given as ages"
            )
            table.column_fault("removed", each.column, cause)
        elif not harmless:
            table.warn_of_doubt(
                each.column, "If lives began or ended on these dates, ages are wrong"
            )
    table.refuse_faults()


def review_other_ages(table: Table) -> None:
    """Look for numbers that may be the real age, or the other end of an interval."""
    if "time" not in table.columns or not table.unused():
        return
    time = contents_of(table, table.columns["time"])
    if not time.values:
        return
    for each in unused_contents(table):
        called_time = bool(re.search(r"\b(time|age|duration|t)\b", each.title))
        # "Odometer on" goes with "Odometer off".
        akin = any(len(text) > 3 and text in time.title.split() for text in each.title.split())
        if not each.values or (each.is_unrelated and not called_time) or _NO_AGE.search(each.title):
            continue
        if set(each.values) <= {0, 1, 2} and not (called_time or each.says(vocabulary.EARLIER)):
            continue
        if each.says(vocabulary.COUNT, vocabulary.ASSET) and not each.says(vocabulary.EARLIER):
            continue
        scale = (seconds_in(each.unit) or 0) / (seconds_in(time.unit) or math.inf) or 1
        rows = zip(each.numbers, time.numbers, strict=True)
        pairs = [(own * scale, t) for own, t in rows if own is not None and t is not None]
        timed = bool(each.unit) or called_time
        # Intervals share their ends with those of other rows.
        shared = bool(set(each.values) & set(time.values))
        if all(own == t for own, t in pairs) and not (each.has_blanks or time.has_blanks):
            continue
        # A few values that repeat beside varied times are a rating, such as a service life.
        rating = each.is_few_words and 2 * len(each.tally) <= len(time.tally)
        # Beside the hours at failure, a duration may be that of the repair.
        at_failure = each.says(vocabulary.FAILING) and guess_time(each.name)
        vague = time.title == "time" or (time.title == "duration" and at_failure)
        if _AGE.search(each.title) and vague and "time" not in table.mapping and not rating:
            cause = (
                f"this may be the age, and not column {time.column}. Give column=time:{each.name}"
                f" if it is, or ignore={each.name} if not"
            )
            table.column_fault("time", each.column, cause)
        elif all(own <= t for own, t in pairs):
            like_ages = (timed and scale == 1) or shared or akin or 0 in each.values
            _review_earlier(table, each, pairs, like_ages)
        elif all(own >= t for own, t in pairs) and "failed_after" not in table.columns:
            _review_later(table, each, time, shared)
        elif each.says(vocabulary.EARLIER) and table.lacks("entry", "failed_after"):
            consequence = "If it is the age at entry, and the times count from then, add it to them"
            table.warn_of_doubt(each.column, consequence)
        elif timed:
            _warn_of_other_age(table, each)


def _review_earlier(
    table: Table, contents: Contents, pairs: list[tuple[float, float]], like_ages: bool
) -> None:
    fields = [field for field in ("failed_after", "entry") if table.lacks(field)]
    shares = [own / time for own, time in pairs if own and time]
    # Whoever says that there is no such column speaks of the one that they were asked about.
    if not fields or "" in (table.mapping.get("entry"), table.mapping.get("failed_after")):
        return
    meanings = {
        "failed_after": "the age at which a unit was last seen working, before it was found failed",
        "entry": "the age at which records of the unit began, so that an earlier failure would"
        " have kept it out of the table",
    }
    ways = "; ".join(f"column={f}:{contents.name} if it is {meanings[f]}" for f in fields)
    if table.lacks("time_zero"):
        ways += (
            f"; column=time_zero:{contents.name} if both are readings of a meter, and the unit was"
            " new at this one"
        )
    comparable = bool(shares) and median(shares) >= _COMPARABLE
    if contents.says(vocabulary.EARLIER) or (comparable and like_ages):
        if shares or "failed_after" in fields:
            cause = (
                f"these may be ages, as they never exceed the time. Give {ways}; or"
                f" ignore={contents.name} if it has no bearing"
            )
            table.column_fault(fields[-1], contents.column, cause)
    elif comparable or (shares and contents.unit):
        consequence = (
            f"It never exceeds the time, and if it is an age the fit is biased: give {ways}"
        )
        table.warn_of_doubt(contents.column, consequence)


def _review_later(table: Table, contents: Contents, time: Contents, shared: bool) -> None:
    ways = (
        f"If units failed at unknown ages between the two, give column=failed_after:{time.name} and"
        f" column=time:{contents.name}; if it is the age at failure and the other that at entry,"
        f" column=entry:{time.name} and column=time:{contents.name}"
    )
    if contents.says(vocabulary.LATER) or time.says(vocabulary.EARLIER) or shared:
        cause = (
            f"these may be ages, as they are never below the time. {ways}; if it has no bearing,"
        )
        table.column_fault("time", contents.column, f"{cause} ignore={contents.name}")
    elif contents.unit or re.search(r"\b(time|age)\b", contents.title):
        _warn_of_other_age(table, contents)


def _warn_of_other_age(table: Table, contents: Contents) -> None:
    consequence = (
        f"If it is the age, and column {table.columns['time']} is not, every time is wrong; then"
        f" give column=time:{contents.name}"
    )
    table.warn_of_doubt(contents.column, consequence)


def subtract_zero(table: Table, numbers: dict[str, Numbers]) -> None:
    """Turn a meter's readings into ages."""
    zeros = numbers.pop("time_zero")
    if "time_zero" not in table.columns:
        return
    for index, (row, zero) in enumerate(zip(table.each_row(), zeros, strict=True)):
        if zero is None:
            table.fault(row, "time_zero", "the cell is blank")
            continue
        for field in ("time", "entry", "failed_after"):
            if (reading := numbers[field][index]) is not None:
                numbers[field][index] = reading - zero
                if reading < zero:
                    table.fault(row, field, "the reading is below the one at which it was new")


def review_inspections(table: Table) -> None:
    """Warn where the ages are called those of inspections, and were read as those of failures."""
    column = table.columns.get("time")
    title = vocabulary.spaced(column.header) if column else ""
    if re.search("inspe[ck]|read ?(out|point)|survey", title) and table.lacks("failed_after"):
        table.warnings.append(
            f"Column {column} was read as the age at failure. If failures were only found then,"
            " lives will seem too long: add a failed_after column, or if each unit was inspected"
            " once, name the status with column=left_censored:Header too."
        )


def review_running_total(table: Table) -> None:
    """Look for the clock of a single asset, which no repeated name reveals."""
    if "time" not in table.columns or not table.lacks("asset", "failed_after", "entry"):
        return
    time = contents_of(table, table.columns["time"])
    if not re.search(r"\b(ac)?cum", time.title) or time.values != sorted(time.values):
        return
    ways = (
        "If the times run on through one asset's failures, add a column with its name, and give"
        " column=asset:Header with on_failure=replace or on_failure=repair"
    )
    for each in unused_contents(table):
        if each.says(vocabulary.FAILING) and each.is_numbering_in_order:
            cause = (
                f"this numbers failures beside a cumulative time. {ways}; if each row is a life of"
                f" its own from age 0, give ignore={each.name}"
            )
            table.column_fault("asset", each.column, cause)
    table.refuse_faults()
    table.warnings.append(f"Column {time.column} was read as lives from age 0. {ways}.")


def _rows_by_name(names: Iterable[str]) -> list[list[int]]:
    rows = defaultdict(list)
    for index, name in enumerate(names):
        if name:
            rows[name].append(index)
    return list(rows.values())


def review_repeats(table: Table, times: list[float], failed: list[bool]) -> None:
    """Look for an identifier that repeats with rising ages, as one asset's clock does."""
    if table.columns.keys() & {"asset", "installed", "entry", "count"} or "asset" in table.mapping:
        return
    in_order = times in (sorted(times), sorted(times, reverse=True))
    for each in unused_contents(table):
        # One word throughout under "Unit" is more often a unit of measurement.
        named = each.is_asset and not (each.title == "unit" and len(each.tally) == 1)
        if not named and (each.is_unrelated or each.says(vocabulary.MODE) or each.is_dates):
            continue
        if not named and not 1 < len(each.tally) < len(times):
            continue
        # An asset's name may stand only in its first row.
        names, above = [], ""
        for text in each.words:
            names.append(above := text or (above if named and each.words[0] else ""))
        histories = [rows for rows in _rows_by_name(names) if len(rows) > 1]
        if not histories:
            continue
        steps = [times[b] - times[a] for rows in histories for a, b in pairwise(rows)]
        rising = (min(steps) >= 0 or max(steps) <= 0) and any(steps)
        # A history ends with the one time at which the asset was last seen running.
        closed = all(
            [times[i] for i in rows if not failed[i]] == [max(times[i] for i in rows)]
            for rows in histories
        )
        log_chance = -sum(math.lgamma(len(rows) + 1) for rows in histories)
        telling = rising and not in_order and log_chance < math.log(COINCIDENCE)
        ways = (
            f"If the times run on through an asset's failures, give column=asset:{each.name} with"
            " on_failure=replace (a failure renews it) or on_failure=repair (it stays as old)"
        )
        if (named and (rising or closed)) or (
            closed and len(histories) > 1 and rising and not in_order
        ):
            cause = (
                f"a name repeats with rising times. {ways}; if each row is a life of its own from"
                f" age 0, give ignore={each.name}"
            )
            table.column_fault("asset", each.column, cause)
        elif named or telling:
            consequence = f"Its names repeat, and each row was read as a life from age 0. {ways}"
            table.warn_of_doubt(each.column, consequence)


def split_histories(
    table: Table, on_failure: OnFailure, times: list[float], failed: list[bool]
) -> tuple[list[float], Numbers]:
    """Turn each asset's running clock into times and entries. A row that is no failure renews
    nothing, so the next one goes on from it."""
    names, above = [], ""
    for row in table.each_row():
        if table.cell(row, "asset") != "" or not above:
            above = vocabulary.folded(table.name(row, "asset"))
        names.append(above)
    ages = list(times)
    entries: Numbers = [None] * len(times)
    for rows in _rows_by_name(names):
        born = seen = 0.0
        for index in sorted(rows, key=lambda i: (times[i], not failed[i])):
            ages[index], entries[index] = times[index] - born, seen - born
            if failed[index] and times[index] == seen:
                table.fault(
                    table.rows[index], "time", "the asset fails twice at this time, or at 0"
                )
            seen = times[index]
            if failed[index] and on_failure is OnFailure.REPLACE:
                born = seen
    table.refuse_faults()
    return ages, entries


def guess_time(header: str) -> str | None:
    """Take a header such as "Operating hours" or "Cycles to failure" for the time."""
    title = vocabulary.spaced(re.split(r"[(\[]", header)[0])
    if not (rest := _ABOUT_AGE.sub("", title).strip()):
        return "time" if re.search(r"\b(time|age|life|mileage|distance)\b", title) else None
    # In the singular, a year, a month or a day is more often one of the calendar.
    unit = known_unit(rest) if rest.isalpha() and not _CALENDAR.fullmatch(rest) else None
    return (
        "time"
        if unit and (len(rest) > 2 or rest == "km") and (seconds_in(unit) or unit in _USAGE)
        else None
    )


def refuse_clock(table: Table) -> None:
    """Refuse a column of times that holds times of day or dates, written as plain numbers."""
    if "time" in table.mapping or "time" not in table.columns:
        return
    texts = {as_text(table.cell(row, "time")) for row in table.rows[:1000]} - {""}
    column = table.columns["time"]
    clock = all(re.fullmatch(r"([01]\d|2[0-3])(:?[0-5]\d|(:[0-5]\d){2})", text) for text in texts)
    dates = all(re.fullmatch(r"(19|20)\d\d(0\d|1[0-2])[0-3]\d", text) for text in texts)
    # Seconds since 1970. Under another header they may be cycles.
    if column.header.casefold() == "time" and len(table.header.all) > 1:
        dates = dates or all(re.fullmatch(r"1[2-9]\d{8}", text) for text in texts)
    if not (texts and (dates or clock)):
        return
    unused = unused_contents(table)
    dated = any(each.is_dates and each.column.index == column.index - 1 for each in unused)
    # Ages are often round numbers, and these pass for times of day too.
    beside_date = dated and not column.unit and any(text[2:] != "00" for text in texts)
    if dates or beside_date or any(text.startswith("0") or ":" in text for text in texts):
        others = [each.name for each in unused if each.values and not each.is_unrelated]
        example = f", such as column=time:{others[0]}" if others else ""
        cause = (
            f"these look like {'dates' if dates else 'times of day'}, not ages. Name the column of"
            f" ages{example}; if this is it, give column=time:{column.name}"
        )
        table.column_fault("time", column, cause)
        table.refuse_faults()
