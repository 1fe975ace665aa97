"""Rows from a text file: its encoding and its delimiter."""

import codecs
import csv
import io
import re
from functools import partial

from reliplan.control import Control
from reliplan.errors import InputError
from reliplan.tables.cells import MAX_COLUMNS, Cell, Grid, Row, RowSource, check_size, quoted, tidy
from reliplan.tables.types import TableDelimiter, TableOptions

DELIMITERS = {
    TableDelimiter.COMMA: ",",
    TableDelimiter.SEMICOLON: ";",
    TableDelimiter.TAB: "\t",
    TableDelimiter.PIPE: "|",
}
ENCODING_ADVICE = (
    "Give the encoding parameter, such as encoding=cp1252 (Western), cp1250 (Central European),"
    " cp1251 (Cyrillic), gbk or shift_jis, or save the file as CSV UTF-8"
)

# More than a sheet has rows, since a spreadsheet may save even the blank ones.
_MAX_LINES = 1_100_000
# UTF-32 comes first, because its mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Python also has codecs that are no character sets, such as zlib and unicode_escape.
_CHARACTER_SETS = re.compile(
    r"ascii|utf-(8|16|32)|cp\d|iso|mac-|koi8|gb|big5|euc|shift_jis|tis-620|johab"
)
# What text in another code page looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[\ufffd¤¦¨¬¯¶\xb8¹ƒ\u02c6\u02dc†‡Ÿ\u201a]"
    r"|[^\x00-\x7f\xa0]{3}"
    r"|[a-z][À-ÖØ-ÞŠŒŽ]"
    r"|[A-Za-z][¡¢£¥§©±²³¼½¾¿][a-z]"
    r"|[ÂÃ][^\x00-\x7fÀ-ÿ]"
    r"|(?<![A-Za-z])[^\x00-\x7f\xa0]{2}(?![A-Za-z])"
)


def text_sources(data: bytes, options: TableOptions, control: Control) -> list[RowSource]:
    """Offer the file's rows under each delimiter that it might have."""
    text, warnings, garbled = _decode(data, options.encoding)
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4000])) > 10:
        raise InputError("The file is neither text nor a workbook. Send CSV, TSV or XLSX")
    delimiters = list(DELIMITERS.values())
    # Excel takes this line as an instruction, and does not show it as a row.
    if stated := re.match(r'"?sep=([^\r\n"])"?[,;\t]*(\r\n|\r|\n)', text, re.IGNORECASE):
        text, delimiters = text[stated.end() :], [stated[1]]
    if options.delimiter:
        delimiters = [DELIMITERS[options.delimiter]]

    def read(delimiter: str, most: int | None) -> Grid:
        return Grid(_rows(text, delimiter, most, control), warnings, delimiter, garbled)

    return [RowSource(delimiter, partial(read, delimiter)) for delimiter in delimiters]


def _decode(data: bytes, stated: str | None) -> tuple[str, list[str], bool]:
    """Return the text, warnings, and whether its characters outside ASCII are in doubt."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if encoding := marked or (_character_set(stated) if stated else _wide_encoding(data)):
        try:
            return data.decode(encoding), [], False
        except UnicodeDecodeError as error:
            line = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
            advice = "Save it again as CSV UTF-8" if marked else ENCODING_ADVICE
            raise InputError(
                f"Row {line}: the file is not valid {encoding.removesuffix('-sig')}. {advice}",
                "rows",
                line,
            ) from None
    try:
        return data.decode(), [], False
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    if _NOT_WESTERN.search(text):
        return text, [], True
    position = next(re.finditer(r"[^\x00-\x7f]", text)).start()
    words = re.findall(r'[^\x00-\x20,;|"]+', text[max(0, position - 30) : position + 30])
    word = next(word for word in words if not word.isascii())
    warning = (
        f"The file is not UTF-8 and was read as Windows-1252. If {quoted(word)} looks wrong, give"
        " the encoding parameter."
    )
    return text, [warning], False


def _character_set(stated: str) -> str:
    try:
        name = codecs.lookup(stated).name
    except (LookupError, ValueError):
        name = ""
    if not _CHARACTER_SETS.match(name):
        detail = f"There is no encoding {quoted(tidy(stated))}. {ENCODING_ADVICE}"
        raise InputError(detail, "query", "encoding")
    return name


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero that is half of each ASCII character."""
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _rows(text: str, delimiter: str, most: int | None, control: Control) -> list[Row]:
    # Leniency about quotes would let one that is never closed swallow the rest of the file.
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=most is None,
    )
    rows: list[Row] = []
    number = size = 0
    try:
        for number, fields in enumerate(reader, start=1):
            if number % 4096 == 0:
                control.check()
                if number > _MAX_LINES:
                    raise InputError(
                        f"The file has more than {_MAX_LINES:,} lines, blank ones included"
                    )
            if not any(fields):
                continue
            size += len(fields)
            if most is None:
                check_size(len(rows) + 1, len(fields), size, number)
            cells: list[Cell] = [_cell(field) for field in fields[:MAX_COLUMNS]]
            if any(cells):
                rows.append(Row(number, cells))
            if len(rows) == most:
                break
    except csv.Error:
        if most is None:
            raise InputError(
                f"Row {number + 1}: a quotation mark is not closed, text follows a closing one, or"
                ' a cell is far too long. Within quotes, write a quotation mark as ""',
                "rows",
                number + 1,
            ) from None
    return rows


def _cell(field: str) -> str:
    # Exports write ="007" to stop a spreadsheet from dropping the zeros.
    if field.startswith('="') and field.endswith('"') and field.count('"') == 2:
        field = field[2:-1]
    return tidy(field)
