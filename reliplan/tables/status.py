"""Whether each row is a failure, from a column of flags, words or codes."""

import re
from collections.abc import Collection, Sequence

from reliplan.errors import InputError
from reliplan.tables import vocabulary
from reliplan.tables.cells import Unreadable, listed, quoted, tidy
from reliplan.tables.contents import Contents, contents_of, unused_contents
from reliplan.tables.table import Table
from reliplan.tables.types import EventTableOptions
from reliplan.tables.vocabulary import ANSWERS, State, outcome, spaced, word

FAILED, RUNNING = State.FAILED, State.RUNNING
Meanings = dict[str, State]

_OPPOSITE = {FAILED: RUNNING, RUNNING: FAILED}
_ANY_OTHER = "*"
_EQUALS = r"\s*(?:=+>?|->|→|:|\s[-\u2013]\s|(?<=\w)[-\u2013](?=\d)|(?<=\d)[-\u2013]|\b(?:if|for|means|is)\b)\s*"  # noqa: E501
_SIDES = {"left": State.BEFORE, "right": RUNNING, "interval": State.BETWEEN}


def stated_meanings(options: EventTableOptions) -> Meanings:
    """Return the caller's own words for the two states."""
    failed = {word(tidy(text)) for text in options.failed_value}
    running = {word(tidy(text)) for text in options.running_value}
    if both := failed & running:
        detail = f"{quoted(min(both))} is both a failed_value and a running_value"
        raise InputError(detail, "query", "running_value")
    return dict.fromkeys(failed, FAILED) | dict.fromkeys(running, RUNNING)


def find_stated_column(table: Table, options: EventTableOptions) -> None:
    """Take the one column that holds the caller's words as `failed`."""
    stated = stated_meanings(options)
    if not stated or table.columns.keys() & {"failed", "censored"}:
        return
    found = [each for each in unused_contents(table) if stated.keys() & each.tally.keys()]
    if len(found) != 1 or not table.lacks("failed"):
        detail = "Say which column holds the failed_value or running_value: column=failed:Header"
        raise InputError(detail, "columns", "failed")
    table.use("failed", found[0].column)


def plain_meanings(words: Collection[str], yes: State | None) -> Meanings:
    """Give the state of each word that has one beyond doubt. `yes` is what a yes would say."""
    meanings = {text: state for text in words if (state := outcome(text))}
    if {"left", "right"} <= set(words) or {"exact", "interval"} & set(words):
        meanings |= _SIDES
    answers = dict(ANSWERS)
    # A letter takes its meaning from its neighbours: F is false beside T and failed beside S,
    # and beside N, S is sí and O is oui.
    if "t" in words and not {"s", "c"} & set(words):
        answers["f"] = False
    elif "t" not in words and ({"s", "c", "p"} & set(words) or RUNNING in meanings.values()):
        meanings["f"] = FAILED
    if set(words) == {"o", "n"}:
        answers["o"] = True
    elif "s" in words and {"n", "no", "nao"} & set(words):
        answers["s"] = True
    elif FAILED in (meanings.get(text) for text in words):
        meanings |= dict.fromkeys("scp" if "f" in words else "sc", RUNNING)
    elif yes and len({"s", "c"} & set(words)) == 1:
        meanings |= dict.fromkeys("sc", RUNNING)
    if yes:
        meanings |= {text: yes if answer else _OPPOSITE[yes] for text, answer in answers.items()}
    return meanings


def legend(text: str, words: Collection[str], yes: State | None) -> Meanings | None:
    """Read a legend such as "0 = censored, 1 = failed". Return None if it is not understood."""
    # "0/1 = failed/censored" is two pairs.
    text = re.sub(r"(\w+)/(\w+) ?[=:] ?(\w[\w ]*)/(\w[\w ]*)", r"\1=\3;\2=\4", text)
    pairs = []
    for piece in re.split(r"[,;/|()\[\]{}]| and | or ", vocabulary.folded(text)):
        several = len(re.findall("[=:]", piece)) > 1
        for part in re.split(r"(?<![=:\s])\s+(?=\w+\s*[=:])", piece) if several else [piece]:
            sides = re.split(_EQUALS, part.strip())
            if len(sides) == 1 and (bare := re.fullmatch(r"([01]) (\D+)", part.strip())):
                sides = list(bare.groups())
            elif len(sides) == 1 and (bare := re.fullmatch(r"(\D+) ([01])", part.strip())):
                sides = list(bare.groups()) if outcome(bare[1]) else sides
            if len(sides) < 2 or (sides[-1].isdigit() and sides[-2].isdigit()):
                continue
            one, other = (side.strip(" .'\"") for side in sides[-2:])
            for code, meaning in ((one.split(" ")[-1], other), (other, one)):
                if code in words or re.fullmatch(r"-?\d", code):
                    pairs.append((code, meaning))
                    break
    known = plain_meanings([meaning for _, meaning in pairs], yes)
    if {meaning for _, meaning in pairs} == {"f"} and yes is not RUNNING:
        known["f"] = FAILED
    known |= {"event": FAILED, "observed": FAILED, "no event": RUNNING} | _SIDES
    meanings: Meanings = {}
    for code, meaning in pairs:
        if state := known.get(meaning) or outcome(
            meaning.split(" ", 1)[-1] * _names_field(meaning)
        ):
            meanings[code] = state
    codes = {code for code, _ in pairs}
    if pairs and (not meanings or (codes - meanings.keys() and len(codes) > 2)):
        return None
    if len(meanings) == 1:
        ((code, state),) = meanings.items()
        if code in ANSWERS and state in _OPPOSITE:
            meanings |= {
                text: state if answer == ANSWERS[code] else _OPPOSITE[state]
                for text, answer in ANSWERS.items()
            }
    return meanings


def _names_field(meaning: str) -> bool:
    """Tell whether a legend's first word is only its subject, as in "unit failed"."""
    return meaning.split(" ")[0] in ("unit", "item", "status", "event", "state", "the", "a")


def may_be_legend(note: str) -> bool:
    """Tell whether a note pairs codes with words, as "F = failed" and "0 - running" do."""
    return bool(re.search(r"[=:]|\d ?- ?[^\W\d]", note))


def noted_legend(table: Table, words: Collection[str]) -> Meanings:
    """Read a legend in a title or a footnote."""
    found: Meanings = {}
    for note in table.notes.values():
        if may_be_legend(note):
            found |= legend(note, words, None) or {}
    return found


def advice(table: Table, contents: Contents) -> str:
    """Say how to read a column as the status, in a way that cannot reverse it."""
    name, fields = contents.name, table.layout.fields
    more = ""
    if "" in contents.cells:
        more = ", and blank_failed=false if a blank is no failure or true if it is one"
    if "left_censored" in fields and table.lacks("left_censored", "failed_after", "installed"):
        more += (
            ". If failures were only found at these ages, by an inspection, add"
            f" column=left_censored:{name}"
        )
    if "censored" in fields and contents.tally.keys() <= ANSWERS.keys():
        return (
            f"Give column=failed:{name} if 1 or yes is a failure, or column=censored:{name} if it"
            f" is not{more}"
        )
    return (
        f"Give column=failed:{name} with failed_value for each word that is a failure and"
        f" running_value for each that is not (* stands for all others){more}"
    )


def read_states(
    table: Table, options: EventTableOptions, if_blank: Sequence[State | None] | None = None
) -> list[State]:
    """Read each row's state, from `failed`, `censored`, or both if they agree.

    `if_blank` has the states that the rest of each row implies.
    """
    implied = if_blank or [None] * len(table.rows)
    fields = [field for field in ("failed", "censored") if field in table.columns]
    if not fields:
        return [state or FAILED for state in implied]
    columns = [_read_column(table, field, options) for field in fields]
    default = FAILED if options.blank_failed else RUNNING
    states, blanks = [], []
    for row, fallback, state, *more in zip(table.each_row(), implied, *columns, strict=True):
        if more and state and more[0] and (state is RUNNING) != (more[0] is RUNNING):
            cause = (
                f"it contradicts column {table.columns['failed']}. If they are numbers of units,"
                " name them with column=failed_count:Header and column=running_count:Header. To"
                " ignore one, give column=censored: or column=failed: with no header"
            )
            table.fault(row, "censored", cause)
        elif more and more[0] and state in (None, FAILED):
            state = more[0]
        if not (state or fallback) and all(table.cell(row, field) == "" for field in fields):
            blanks.append(row.number)
            if options.blank_failed is None:
                cause = (
                    "the cell is blank. Give blank_failed=true if such rows are failures, or"
                    " blank_failed=false if they are not"
                )
                table.fault(row, fields[0], cause)
        states.append(state or fallback or default)
    table.warn_of_rows(
        blanks, f"Blank flags were read as {'' if default is FAILED else 'not '}failed"
    )
    return states


def _read_column(table: Table, field: str, options: EventTableOptions) -> list[State | None]:
    contents = contents_of(table, table.columns[field])
    words = {cell: word(cell) for cell in dict.fromkeys(contents.cells) if cell != ""}
    meanings = _meanings(table, field, contents, set(words.values()), options)
    states = {cell: meanings.get(text) for cell, text in words.items()}
    told = set()
    for row, cell in zip(table.each_row(), contents.cells, strict=True):
        if isinstance(cell, Unreadable):
            table.fault(row, field, cell.reason)
        elif cell != "" and states[cell] is None and cell not in told:
            told.add(cell)
            table.fault(row, field, _unknown(contents, quoted(cell), words[cell]))
    return [states.get(cell) for cell in contents.cells]


def _unknown(contents: Contents, shown: str, text: str) -> str:
    problem = "is none of yes, no, true, false, 1, 0, failed and censored"
    cause = (
        f"{shown} {'could be failed or false' if text == 'f' else problem}. If it is a code, list"
        " those of failures at the row's time with failed_value, and those of rows with no failure"
        " with running_value"
    )
    if contents.is_whole:
        cause += f". If it is a number of failed units, give column=failed_count:{contents.name}"
    return f"{cause}. A failure at an unknown earlier age needs a failed_after column"


def _meanings(
    table: Table, field: str, contents: Contents, words: set[str], options: EventTableOptions
) -> Meanings:
    """Combine the caller's words, a legend and the plain words, in that order of authority."""
    yes = FAILED if field == "failed" else RUNNING
    column = contents.column
    stated = stated_meanings(options)
    if stated and (field == "failed" or "failed" not in table.columns):
        return _completed(table, contents, words, stated)
    if re.search(r"\b(left|interval|links|gauche)\b", contents.title) and words & ANSWERS.keys():
        explained = legend(column.header, words, yes)
        if not explained and ("left" in contents.title or "failed_after" not in table.columns):
            cause = (
                "these units may have failed at an unknown age. If yes means before the time, give"
                f" column=left_censored:{column.name}; an interval needs a failed_after column"
            )
            table.column_fault(field, column, cause)
        elif not explained:
            return {text: State.BETWEEN if answer else FAILED for text, answer in ANSWERS.items()}
    named = spaced(re.split(r"[(\[]", column.header)[0])
    opposed = vocabulary.SURVIVING.search(named) and outcome(named) is not FAILED
    sense = RUNNING if opposed else yes
    opposed = opposed or (
        contents.says(vocabulary.SURVIVING)
        and not contents.says(vocabulary.FAILING)
        and outcome(named) is not FAILED
    )
    explained = legend(f"{column.header}; {table.units[field]}", words, sense)
    if explained is None:
        cause = "its legend is not understood. Give the codes as failed_value and running_value"
        table.column_fault(field, column, cause)
    elif explained := explained or noted_legend(table, words):
        said = [
            f"{quoted(t)} as {_wording(explained[t])}" for t in sorted(words & explained.keys())
        ]
        table.warnings.append(f"Column {column} was read by its legend: {listed(said)}.")
        return plain_meanings(words, None) | explained
    elif field == "failed" and opposed and words & ANSWERS.keys():
        cause = (
            f"this header means the opposite of failed. Give column=censored:{column.name}, or the"
            " code of a failure as failed_value"
        )
        table.column_fault(field, column, cause)
    elif field == "censored" and "failed" not in table.columns:
        table.warnings.append(
            f"Column {column} marks the units that did not fail; failed is its opposite."
        )
    if "cens" in contents.title and words & _SIDES.keys():
        return plain_meanings(words, yes) | _SIDES | {"none": FAILED}
    return plain_meanings(words, yes)


def _completed(table: Table, contents: Contents, words: set[str], stated: Meanings) -> Meanings:
    """Add to the caller's words those that are plain, or that can only be the other state."""
    meanings = {text: state for text in words if (state := outcome(text))} | stated
    rest = sorted(words - meanings.keys())
    named = set(stated.values())
    state = stated.get(_ANY_OTHER)
    if not state and len(rest) == len(named) == 1 and words & stated.keys():
        state = _OPPOSITE[named.pop()]
    if state and rest:
        shown = listed([quoted(text) for text in rest])
        table.warnings.append(f"In column {contents.column}, read as {_wording(state)}: {shown}.")
        meanings |= dict.fromkeys(rest, state)
    return meanings


def _wording(state: State) -> str:
    return {FAILED: "failed", RUNNING: "not failed"}.get(state, "failed before the time")
