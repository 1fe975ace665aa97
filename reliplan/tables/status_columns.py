"""Whether a column that a table of lifetimes does not use says which units failed.

A column whose meaning is plain is read, one that seems to matter is refused, and one that only
might gets a warning.
"""

import math
import re
from string import ascii_lowercase

from reliplan.tables import vocabulary
from reliplan.tables.contents import COINCIDENCE, Contents, contents_of, unused_contents
from reliplan.tables.count_columns import COUNTS
from reliplan.tables.status import FAILED, advice, legend, noted_legend, plain_meanings
from reliplan.tables.table import Table
from reliplan.tables.vocabulary import ANSWERS, FAILING, SURVIVING, outcome

STATUS_FIELDS = ("failed", "censored", "left_censored", *COUNTS)

# "Running hot" and "good access" say nothing of a unit's state.
_SURVIVING_IN_PROSE = re.compile(
    r"(?!(good|running|working|active) (?!(at|as|on|when|after|until|fine|well|cond\w+)\b))"
    rf"(?:{SURVIVING.pattern})|\b(not|never|without) (yet )?(break|{FAILING.pattern})"
)
# A header that does not say what its codes are about.
_NO_SUBJECT = re.compile(r"code|type?|kind|cat(egory)?|ind(icator)?|mark|\w?")
_WORK = re.compile("remov|repair|replac|damage")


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
