"""Tables as bytes, and the readers with options as a query string gives them."""

import io
import zipfile

import pytest
from openpyxl import Workbook

from reliplan.errors import InputError
from reliplan.tables import (
    DesignsTableOptions,
    LifetimesTableOptions,
    read_designs,
    read_lifetimes,
    read_work_orders,
)

SHEET = "xl/worksheets/sheet1.xml"


def _bytes(data):
    return data.encode() if isinstance(data, str) else data


def designs(data, **options):
    return read_designs(_bytes(data), DesignsTableOptions(**options))


def lifetimes(data, **options):
    return read_lifetimes(_bytes(data), LifetimesTableOptions(**options))


def work_orders(data, **options):
    span = {"start": "2024-01-01", "end": "2026-01-01", "fleet_size": 10}
    return read_work_orders(_bytes(data), span | options)


def times(data, **options):
    return [record.time for record in lifetimes(data, **options).records]


def refused(read, data, **options):
    """Why a file is refused, by JSON Pointer."""
    with pytest.raises(InputError) as caught:
        read(data, **options)
    return {fault.pointer: fault.detail for fault in caught.value.faults}


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def workbook(rows, formats=None, change=None):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    for cell, shown in (formats or {}).items():
        book.active[cell].number_format = shown
    if change:
        change(book)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def edited(data, old, new, part=SHEET):
    """A workbook with some of its XML replaced, for what openpyxl does not write."""
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        assert old in source.read(part)
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, content.replace(old, new) if name == part else content)
    return file.getvalue()
