"""What kind of file some bytes are, and a workbook's archive made safe to open."""

import io
import re
import zipfile

from reliplan.control import Control
from reliplan.errors import InputError

MAX_FILE_BYTES = 16 * 2**20
MAX_UNPACKED_BYTES = 100 * 2**20
MAX_PARTS = 2000
# Time and memory go by XML tags, not by bytes. Sheets and their text are only scanned; the parts
# that describe them are built as trees.
MAX_TAGS = 6_000_000
MAX_DESCRIBING_TAGS = 400_000

_DESCRIBING = re.compile(r"styles|workbook|\.rels$|content_types|docprops|chart", re.IGNORECASE)
_SAVE = "Save the table as XLSX or CSV"
_OTHER_KINDS = {
    rb"\xd0\xcf\x11\xe0": "a legacy .xls workbook, or a workbook with a password",
    rb"%PDF-": "a PDF document",
    rb"\x1f\x8b": "compressed with gzip",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "HTML or XML, whatever its name says",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}


def is_workbook(data: bytes) -> bool:
    """Tell a workbook from what may be text, and refuse other known kinds of file."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"The file is larger than the limit of {MAX_FILE_BYTES >> 20} MB")
    head = data[:1000]
    if re.match(rb"--\S+\r\ncontent-disposition:", head, re.IGNORECASE):
        raise InputError(
            "The body is a multipart form. Send the file itself, as curl --data-binary @FILE does"
        )
    for pattern, kind in _OTHER_KINDS.items():
        if re.match(pattern, head, re.IGNORECASE):
            raise InputError(f"The file is {kind}. {_SAVE}")
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unpacked(data: bytes, control: Control) -> io.BytesIO:
    """Copy the archive uncompressed, so that no part can grow past the size that was checked."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(result, "w") as copy:
        parts = archive.infolist()
        _check_directory(parts)
        tags = describing = 0
        for name, part in {part.filename: part for part in parts}.items():
            with archive.open(part) as source, copy.open(name, "w") as target:
                while chunk := source.read(2**20):
                    control.check()
                    tags += (found := chunk.count(b"<"))
                    describing += found if _DESCRIBING.search(name) else 0
                    if tags > MAX_TAGS or describing > MAX_DESCRIBING_TAGS:
                        raise InputError(
                            f"The workbook unpacks to more than the limit of {MAX_TAGS:,} XML tags"
                            f" ({MAX_DESCRIBING_TAGS:,} for styles and the like). Save the one"
                            " sheet as CSV"
                        )
                    target.write(chunk)
    return result


def _check_directory(parts: list[zipfile.ZipInfo]) -> None:
    size = sum(part.file_size for part in parts)
    if size > MAX_UNPACKED_BYTES or len(parts) > MAX_PARTS:
        raise InputError(
            f"The workbook unpacks to {size >> 20:,} MB in {len(parts):,} parts; the limit is"
            f" {MAX_UNPACKED_BYTES >> 20} MB in {MAX_PARTS:,}. Save the one sheet as CSV"
        )
    names = {part.filename for part in parts}
    if "xl/workbook.bin" in names:
        raise InputError(f"The file is a binary .xlsb workbook. {_SAVE}")
    if "content.xml" in names:
        raise InputError(f"The file is in OpenDocument format. {_SAVE}")
    # Other methods of compression cannot be read a bounded piece at a time.
    methods = {part.compress_type for part in parts} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}
    if "[Content_Types].xml" not in names or methods:
        raise InputError(f"The file is a ZIP archive but not an XLSX workbook. {_SAVE}")
