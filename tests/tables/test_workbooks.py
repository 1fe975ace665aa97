import datetime
import io
import re
import struct
import zipfile

import pytest

from reliplan.control import Canceled, Control
from reliplan.tables import LifetimesTableOptions, read_lifetimes
from tests.tables.files import SHEET, edited, lifetimes, refused, times, warned, workbook

ROWS = [["time", "failed"], [1.234, True], [7, False]]
PLAIN = workbook(ROWS)


def test_numbers_and_flags_are_read_as_they_are_stored():
    result = lifetimes(workbook(ROWS, {"A2": "#,##0", "A3": "0.00"}))
    assert [(r.time, r.failed) for r in result.records] == [(1.234, True), (7, False)]
    assert result.warnings == []


@pytest.mark.parametrize(
    ("value", "shown", "words"),
    [
        (datetime.date(2024, 1, 5), "d-mmm", "date"),
        (0.5, "h:mm", "time of day"),
        (45000.5, "h:mm", "time of day"),
        (1.5, "[h]:mm", "row 3 has none"),
        (0.5, "0%", "'%'"),
        (5, "[$€-407] #,##0", "'€'"),
        ("=A3*2", "General", "formula"),
        ("#DIV/0!", "General", "error"),
        (True, "General", "not a number"),
        ("1,234", "@", "decimal=point"),
    ],
)
def test_cells_that_are_not_what_the_column_needs(value, shown, words):
    data = workbook([["time"], [value], [7]], {"A2": shown})
    assert words in refused(lifetimes, data)["/rows/2/time"]


def test_true_is_no_age_even_below_a_one():
    assert list(refused(lifetimes, workbook([["time"], [1], [True]]))) == ["/rows/3/time"]


def test_a_formula_gives_its_saved_value_unless_that_is_a_placeholder():
    data = workbook([["time", "entry"], [7, "=1+2"]])
    unsaved = b"<f>1+2</f><v />"
    assert lifetimes(edited(data, unsaved, b"<f>1+2</f><v>3</v>")).records[0].entry == 3
    zero = edited(data, unsaved, b"<f>1+2</f><v>0</v>")
    assert "formula" in refused(lifetimes, zero)["/rows/2/entry"]
    calculated = edited(zero, b'fullCalcOnLoad="1"', b"", "xl/workbook.xml")
    assert lifetimes(calculated).records[0].entry == 0


def with_sheet(rows, state="visible"):
    def add(book):
        sheet = book.create_sheet("Other", 0)
        sheet.sheet_state = state
        book.active = 1
        for row in rows:
            sheet.append(row)

    return workbook(ROWS, change=add)


def test_the_sheet_is_the_one_visible_with_the_columns():
    for data in (with_sheet([["Notes"]]), with_sheet([["time"], [9]], "hidden")):
        assert times(data) == [1.234, 7]
        assert warned(lifetimes(data), "Only the sheet 'Sheet'")
    two = with_sheet([["time"], [9]])
    assert "'Other', 'Sheet'" in refused(lifetimes, two)["/query/sheet"]
    assert times(two, sheet="other") == [9]
    assert "no sheet 'Third'" in refused(lifetimes, two, sheet="Third")["/query/sheet"]


def test_hidden_rows_are_read_and_told():
    data = edited(PLAIN, b'<row r="3"', b'<row hidden="1" r="3"')
    assert times(data) == [1.234, 7]
    assert warned(lifetimes(data), "read too: row 3")


@pytest.mark.parametrize("declared", [b"A1:A1", b"A1:XFD1048576"])
def test_declared_dimensions_are_not_trusted(declared):
    assert times(edited(PLAIN, b"A1:B3", declared)) == [1.234, 7]


def test_a_vast_merged_range_costs_nothing():
    merge = b'</sheetData><mergeCells><mergeCell ref="C1:XFD1048576"/></mergeCells>'
    assert times(edited(PLAIN, b"</sheetData>", merge)) == [1.234, 7]


def test_a_value_in_the_last_cell_of_the_sheet_is_refused():
    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    assert (
        "1,000 columns" in refused(lifetimes, edited(PLAIN, b"</sheetData>", far))["/rows/1048576"]
    )


@pytest.mark.parametrize(
    ("filler", "repeats", "words"),
    [(b" ", 101 * 2**20, "100 MB"), (b"<a/>", 6_000_001, "XML tags")],
)
def test_a_workbook_that_unpacks_to_an_absurd_size_is_refused(filler, repeats, words):
    data = edited(PLAIN, b"</sheetData>", filler * repeats + b"</sheetData>")
    assert words in refused(lifetimes, data)[""]


def test_a_part_that_is_larger_than_it_declares_is_refused():
    data = bytearray(PLAIN)
    # The unpacked size stands 24 bytes into a part's entry in the directory.
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 10)
    assert "damaged" in refused(lifetimes, bytes(data))[""]


def test_xml_entities_are_not_expanded():
    data = edited(PLAIN, b"<worksheet", b'<!DOCTYPE w [<!ENTITY seven "7">]><worksheet')
    assert "damaged" in refused(lifetimes, edited(data, b"<v>7</v>", b"<v>&seven;</v>"))[""]


def test_other_archives_are_named():
    assert "cut short" in refused(lifetimes, PLAIN[:-100])[""]
    for name, words in (("content.xml", "OpenDocument"), ("a.csv", "not an XLSX")):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(name, "time\n5\n")
        assert words in refused(lifetimes, file.getvalue())[""]


def test_reading_can_be_canceled():
    class Stopped(Control):
        def check(self):
            raise Canceled

    with pytest.raises(Canceled):
        read_lifetimes(PLAIN, LifetimesTableOptions(), Stopped())


def test_other_spellings_of_the_xml_give_the_same_cells():
    data = workbook([["note", "time", "failed"], [None, 5, "yes"], ["R&D", 7, "no"]])
    for old, new in [
        (b'<c r="B2" t="n">', b"<c t='n' r = 'B2'>"),
        (b'<c r="B3" t="n"><v>7</v>', b"<c>\n<!-- <v>9</v> --><v><![CDATA[7]]></v>"),
        (b'<row r="3">', b"<row>"),
    ]:
        assert times(edited(data, old, new)) == [5, 7]
    sheet = zipfile.ZipFile(io.BytesIO(data)).read(SHEET)
    prefixed = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", sheet).replace(b"xmlns=", b"xmlns:x=")
    assert times(edited(data, sheet, prefixed)) == [5, 7]


def test_a_text_in_several_runs_is_joined_without_its_pronunciation():
    runs = b"<r><t>ti</t></r><r><rPr/><t xml:space='preserve'>&#109;e</t></r><rPh><t>x</t></rPh>"
    sheet = zipfile.ZipFile(io.BytesIO(PLAIN)).read(SHEET)
    part = SHEET if b"<t>time</t>" in sheet else "xl/sharedStrings.xml"
    assert times(edited(PLAIN, b"<t>time</t>", runs, part)) == [1.234, 7]
