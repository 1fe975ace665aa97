"""Whether each unit failed, from a column of flags or of words."""

import re

from reliplan.tables.cells import Cell, Formatted, Unreadable, as_text, quoted
from reliplan.tables.header import Column, key
from reliplan.tables.table import Table


def _words(true: str, false: str) -> dict[str, bool]:
    return dict.fromkeys(true.split(","), True) | dict.fromkeys(false.split(","), False)


# Yes and no, which mean the opposite under `censored` of what they mean under `failed`.
_ANSWERS = _words(
    "1,yes,y,true,t,x,✓,✔,ja,j,wahr,waar,oui,vrai,si,sí,sì,sim,verdadero,vero,да,истина,是",
    "0,no,n,false,nein,falsch,nee,onwaar,non,faux,não,falso,нет,ложь,否",
)
# These say what happened, under any header.
_OUTCOMES = _words(
    "failed,failure,fail,broken,dead,died",
    "censored,right censored,right-censored,suspended,suspension,survived,survivor,running,"
    "working,operating,in service,alive,ok,not failed,s,c",
)
_CENSORING = re.compile(r"censor|suspen|surviv|running|alive|working|notfailed")
_NOT_CENSORING = re.compile(r"(un|not|non)censor")
_LEGEND = re.compile(r"\b([01])\s*(?:=|:|if|for|means)\s*(\w+)")


def word(cell: Cell) -> str:
    text = as_text(cell.value if isinstance(cell, Formatted) else cell).casefold()
    return text[0] if re.fullmatch(r"[01][.,]0+(e\+?0+)?|[01]e\+?0+", text) else text


def is_flag(cell: Cell) -> bool:
    return word(cell) in _ANSWERS or is_outcome(cell)


def is_outcome(cell: Cell) -> bool:
    return word(cell) in _OUTCOMES or word(cell) == "f"


def read_failed(table: Table, blank: bool | None) -> list[bool]:
    """Read whether each row is a failure, from `failed`, `censored`, or both if they agree."""
    fields = [field for field in ("failed", "censored") if field in table.columns]
    if not fields:
        if table.lacks("failed", "censored"):
            table.warnings.append("There is no failed column, so every row was read as a failure.")
        return [True] * len(table.rows)
    if fields == ["censored"]:
        table.warnings.append(
            f"Column {table.columns['censored']} marks the units that did not fail; failed is its"
            " opposite."
        )
    columns = [_read_column(table, field) for field in fields]
    failed, blanks = [], []
    for row, *stated in zip(table.each_row(), *columns, strict=True):
        values = set(stated) - {None}
        if len(values) > 1:
            table.fault(
                row,
                "censored",
                f"it contradicts column {table.columns['failed']}. To ignore one, give"
                " column=censored: or column=failed: with no header",
            )
        elif not values and all(table.cell(row, field) == "" for field in fields):
            blanks.append(row.number)
            if blank is None:
                table.fault(
                    row,
                    fields[0],
                    "the cell is blank. Give blank_failed=true if such units failed, or"
                    " blank_failed=false if they did not",
                )
        failed.append(bool(values.pop() if values else blank))
    table.warn_of_rows(blanks, f"Blank flags were read as {'failures' if blank else 'survivors'}")
    return failed


def _read_column(table: Table, field: str) -> list[bool | None]:
    column = table.columns[field]
    _check_sense(table, field, column)
    cells = [row.at(column.index) for row in table.rows]
    words = {cell: word(cell) for cell in set(cells)}
    meanings = {text: value == (field == "failed") for text, value in _ANSWERS.items()} | _OUTCOMES
    # F is "false" beside T, and "failed" beside S or C.
    seen = set(words.values())
    if ("t" in seen) != bool(seen & {"s", "c"}):
        meanings["f"] = meanings["false"] if "t" in seen else True
    values = []
    for row, cell in zip(table.each_row(), cells, strict=True):
        values.append(value := meanings.get(words[cell]))
        if isinstance(cell, Unreadable):
            table.fault(row, field, cell.reason)
        elif value is None and words[cell] == "f":
            table.fault(row, field, "'F' could be failed or false. Write the word in full")
        elif value is None and cell != "":
            cause = f"{quoted(cell)} is none of yes, no, true, false, 1, 0, failed and censored"
            table.fault(row, field, cause)
    return values


def _check_sense(table: Table, field: str, column: Column) -> None:
    """Refuse a header whose own words say that the flags mean the reverse."""
    opposite = "censored" if field == "failed" else "failed"
    legend = _LEGEND.findall(f"{column.header} {table.units[field]}".casefold())
    if legend and field not in table.mapping:
        meanings = _ANSWERS | {text: v == (field == "failed") for text, v in _OUTCOMES.items()}
        if any(meanings.get(text, digit == "1") != (digit == "1") for digit, text in legend):
            table.column_fault(
                field,
                column,
                f"the header's legend is the reverse of its name. If 1 means {opposite}, give"
                f" column={opposite}:{column.header}",
            )
    name = key(column.header)
    censoring = _CENSORING.search(name) and not _NOT_CENSORING.search(name)
    answers = any(not is_outcome(cell) for cell in table.sample(column))
    if field == "failed" and censoring and answers and not legend:
        table.column_fault(
            field,
            column,
            f"this header means the opposite of failed. Give column=censored:{column.header}, or"
            " rename the column if yes does mean failed",
        )
