"""Whether a column that a table of lifetimes does not use could change its records.

Each function asks one question of the unused columns. It reads a column whose meaning is plain,
refuses one that seems to matter, and warns of one that only might.
"""

import math
import re
from collections.abc import Iterable
from itertools import pairwise
from string import ascii_lowercase

from reliplan.tables import vocabulary
from reliplan.tables.cells import as_text
from reliplan.tables.contents import COINCIDENCE, Contents, contents_of, unused_contents
from reliplan.tables.status import FAILED, RUNNING, advice, legend, noted_legend, plain_meanings
from reliplan.tables.table import Table
from reliplan.tables.vocabulary import ANSWERS, FAILING, SURVIVING, outcome

COUNTS = ("failed_count", "running_count")
STATUS_FIELDS = ("failed", "censored", "left_censored", *COUNTS)

# A column of counts has a small one somewhere, since failures are few at the extreme ages.
_SMALL_COUNT = 12
# Larger whole numbers are more often years or serial numbers.
_LARGE_COUNT = 1900
_COUNT_WORDS = re.compile(rf"{vocabulary.COUNT.pattern}|\b(of|total|cum\w*)\b")
# "Running hot" and "good access" say nothing of a unit's state.
_SURVIVING_IN_PROSE = re.compile(
    r"(?!(good|running|working|active) (?!(at|as|on|when|after|until|fine|well|cond\w+)\b))"
    rf"(?:{SURVIVING.pattern})|\b(not|never|without) (yet )?(break|{FAILING.pattern})"
)
# A header that does not say what its codes are about.
_NO_SUBJECT = re.compile(r"code|type?|kind|cat(egory)?|ind(icator)?|mark|\w?")
_WORK = re.compile("remov|repair|replac|damage")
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


def find_status(table: Table, ended: list[bool]) -> None:
    """Look for what tells failures from survivors, among the rows whose life has `ended`."""
    if not table.lacks(*STATUS_FIELDS):
        _review_second_status(table)
        return
    unused = unused_contents(table)
    suspects = [each for each in unused if _seems_status(table, each, ended)]
    plain = [each for each in suspects if _is_plain_status(table, each)]
    # Beside a plain status, a failure mode is blank for the survivors.
    if len(plain) == 1 and all(each in plain or not _names_states(each) for each in suspects):
        table.use("failed", plain[0].column)
        _review_second_status(table)
        return
    for each in suspects:
        cause = (
            f"this may say which units failed ({each.examples}). {advice(table, each)}."
            f" If it says nothing of that, give ignore={each.name}; if every row is a failure,"
            " column=failed: with no header"
        )
        if _holds_survivors(table, each):
            cause = (
                "these may be the ages of units that had not failed; then put all ages in one"
                " column, beside a failed column. If they count such units, and no unit is in two"
                f" rows, give column=running_count:{each.name} and column=failed_count:Header."
                f" If they have no bearing, give ignore={each.name}"
            )
        table.column_fault("failed", each.column, cause)
    for each in unused:
        sorts = (each.is_few_words or each.has_blanks) and not (each.is_unrelated or each.is_asset)
        if sorts or each.mentions(SURVIVING) or _is_stock_remark(each):
            consequence = (
                "If it marks units that had not failed, they were read as failures and lives will"
                f" seem too short; then give column=failed:{each.name} with running_value"
            )
            table.warn_of_doubt(each.column, consequence)


def _is_stock_remark(contents: Contents) -> bool:
    """Tell whether some rows have one and the same remark, and the others none."""
    repeated = len(contents.tally) == 1 and contents.tally.total() > 1
    return repeated and contents.has_blanks and contents.says(vocabulary.REMARK)


def _holds_survivors(table: Table, contents: Contents) -> bool:
    """Tell whether numbers are the ages or the counts of units that did not fail."""
    if not contents.values or max(contents.values) <= 2 or contents.is_dates:
        return False
    rows = zip(table.rows, contents.numbers, strict=True)
    fills_gaps = table.lacks("installed", "failed_after") and all(
        (table.cell(row, "time") == "") == (number is not None) for row, number in rows
    )
    return fills_gaps or (contents.says(SURVIVING) and not contents.is_few_words)


def _names_states(contents: Contents) -> bool:
    """Tell whether the cells are flags, or speak of units that did not fail."""
    flags = sum(n for text, n in contents.tally.items() if text in ANSWERS or text == "f")
    if contents.tally.keys() <= {"f", "s", *ANSWERS} and len(contents.tally) > 1:
        return True
    counts = contents.is_whole and max(contents.values) > 2
    if 2 * flags >= contents.tally.total() > 0 and not (contents.is_unrelated or counts):
        return True
    if contents.is_unrelated and not contents.says(vocabulary.REMARK):
        return any(map(outcome, contents.tally)) and contents.mentions(FAILING)
    if contents.says(vocabulary.MODE) and contents.tally.keys() & {"s", "c", "0"}:
        return not {"a", "b"} <= contents.tally.keys() or "c" not in contents.tally
    surviving = _SURVIVING_IN_PROSE if contents.says(vocabulary.REMARK) else SURVIVING
    return any(map(contents.mentions, (surviving, vocabulary.PLANNED, vocabulary.RETIRED)))


def _seems_status(table: Table, contents: Contents, ended: list[bool]) -> bool:
    if _names_states(contents) or _holds_survivors(table, contents):
        return True
    words = [text for text, over in zip(contents.words, ended, strict=True) if over]
    some_blank = "" in words and any(words)
    about_failure = contents.says(FAILING, vocabulary.MODE) or bool(_WORK.search(contents.title))
    if contents.is_dates or (contents.values and not contents.is_few_words):
        return some_blank and about_failure
    if contents.says(FAILING) and not contents.says(vocabulary.MODE, vocabulary.REMARK):
        return True
    if contents.says(vocabulary.STATUS, SURVIVING) and not contents.says(FAILING):
        return True
    if contents.is_unrelated and not about_failure:
        if _is_stock_remark(contents) and _marks_the_oldest(table, contents):
            return True
        return contents.says(vocabulary.REMARK) and some_blank and contents.mentions(FAILING)
    if contents.mentions(FAILING) and not about_failure:
        return len(set(words)) > 1 or outcome(contents.words[0]) is FAILED
    if some_blank and (about_failure or (contents.is_few_words and contents.is_foreign)):
        return True
    if not contents.is_few_words or contents.says(vocabulary.ASSET):
        return False
    # A, B or Line 1, Line 2 are labels. Two other words may be anything in an unknown language,
    # whereas in English some word would have been known.
    stems = {re.sub(r"\d+|\b[ab]$", "", text) for text in contents.tally}
    coded = contents.is_whole and max(contents.values) <= 2
    worded = len(stems) > 1 and contents.is_foreign and not contents.values
    two = len(contents.tally) == 2 and (worded or coded) and not about_failure
    return two or _holds_initials(contents) or _marks_the_oldest(table, contents)


def _holds_initials(contents: Contents) -> bool:
    """Tell letters that stand for words, as R and E do, from labels, which run on from A."""
    letters = sorted(contents.tally)
    single = all(len(text) == 1 and text.isalpha() for text in letters)
    labels = ascii_lowercase.startswith("".join(letters))
    return single and not labels and bool(_NO_SUBJECT.fullmatch(contents.title))


def _marks_the_oldest(table: Table, contents: Contents) -> bool:
    """Tell whether one word has just the greatest times, as the survivors of a test do."""
    if (
        "time" not in table.columns
        or not (times := contents_of(table, table.columns["time"])).values
    ):
        return False
    pairs = [(time or 0, text) for time, text in zip(times.numbers, contents.words, strict=True)]
    last = max(pairs)[0]
    for kind in {text for time, text in pairs if time == last}:
        own = [time for time, text in pairs if text == kind]
        apart = min(own) >= max(time for time, text in pairs if text != kind)
        # Any of the kinds might have come last by chance.
        ways = math.comb(len(pairs), min(len(own), len(pairs) - len(own), 5))
        if (
            len(own) > 1
            and apart
            and (min(own) == last or ways * COINCIDENCE > len(contents.tally))
        ):
            return True
    return False


def _is_plain_status(table: Table, contents: Contents) -> bool:
    words = contents.tally.keys()
    meanings = legend(contents.column.header, words, None) or noted_legend(table, words)
    if meanings and words <= meanings.keys():
        return True
    if re.search(r"inspe|visual|check|initial|incoming|current|\bnow\b|after", contents.title):
        return False
    # Letters alone, such as C and F, may be grades.
    named = contents.says(vocabulary.STATUS) or contents.mentions(FAILING) or words == {"f", "s"}
    return bool(named and words) and words <= plain_meanings(words, None).keys()


def _review_second_status(table: Table) -> None:
    """Look for a column that qualifies the status: the kind of censoring, or of removal."""
    for each in unused_contents(table):
        kinds = re.compile(r"^(left|interval)( cens\w+)?$")
        sided = each.mentions(kinds) and not each.is_unrelated
        censoring = re.search("cens|zensi", each.title) and len(each.tally) > 1
        if censoring or (sided and each.mentions(re.compile("cens|exact|interval"))):
            cause = (
                f"this may say how each time is censored ({each.examples}). If its words are exact,"
                f" left, right and interval, give column=censored:{each.name}; if yes means failed"
                f" before the time, column=left_censored:{each.name}; if it has no bearing,"
                f" ignore={each.name}"
            )
            table.column_fault("censored", each.column, cause)
        elif "failed" in table.columns and _spares_a_failure(table, each):
            cause = (
                f"this seems to say that some of the rows which column {table.columns['failed']}"
                f" marks did not fail ({each.examples}). {advice(table, each)}. Then ignore the"
                f" other column. If that one is right, give ignore={each.name}"
            )
            table.column_fault("failed", each.column, cause)
        elif each.says(FAILING) and each.is_few_words and each.tally.keys() <= ANSWERS.keys():
            _review_failure_flag(table, each)


def _review_failure_flag(table: Table, contents: Contents) -> None:
    """Judge a yes or no about failure that stands beside the status."""
    earlier = re.search(r"inspe[ck]|\b(before|already|found|at (start|entry))\b", contents.title)
    if earlier and table.lacks("left_censored", "failed_after"):
        what = "a mark for the units that failed at some age before their time"
        table.refuse_doubtful_column(contents.column, "left_censored", what)
    else:
        consequence = "If it says which failures count, or when they came, the fit is biased"
        table.warn_of_doubt(contents.column, consequence)


def _spares_a_failure(table: Table, contents: Contents) -> bool:
    """Tell whether rows that are flagged as events are called preventive or suspended here."""
    if table.mapping.get("failed") or contents.is_unrelated or contents.values:
        return False
    spared = {text for text in contents.tally if re.search("prevent|suspen|censor|^planned", text)}
    if not spared:
        return False
    status = contents_of(table, table.columns["failed"])
    if legend(status.column.header, status.tally, FAILED) != {}:
        return False
    pairs = zip(status.words, contents.words, strict=True)
    return any(ANSWERS.get(flag) and text in spared for flag, text in pairs)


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
            numbering = each.values == list(range(1, len(table.rows) + 1))
            other = each.unit or each.is_unrelated or (numbering and not each.says(SURVIVING))
            if each.is_whole and any(each.values) and not other:
                _refuse_count_by_state(table, each, field)


def _is_identifier(contents: Contents) -> bool:
    """Tell "Unit no." from "Units", and "No." over serial numbers from "No." over counts."""
    if contents.says(vocabulary.ASSET):
        return not re.search(r"\w{3}s$", contents.title)
    numbered = re.fullmatch(r"no|nr|num|number|#", contents.title)
    rising = all(a < b for a, b in pairwise(contents.values)) and len(contents.values) > 3
    dense = max(contents.values) - min(contents.values) < 2 * len(contents.values)
    return rising and bool(numbered or (dense and not contents.says(vocabulary.COUNT)))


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
