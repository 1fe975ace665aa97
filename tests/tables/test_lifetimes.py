import json
import random
from importlib.resources import files

import pytest

from reliplan.errors import InputError
from reliplan.estimation import LIFETIME
from tests.tables.files import lifetimes, refused, times, warned


def failed(data, **options):
    return [record.failed for record in lifetimes(data, **options).records]


def column(*cells, header="time"):
    return f"{header};unit\n" + "".join(f"{cell};u\n" for cell in cells)


def test_the_example_holds_the_records_of_the_estimates_example():
    table = lifetimes((files("reliplan.tables") / "examples" / "lifetimes.csv").read_bytes())
    example = json.loads((files("reliplan.estimation") / "examples" / "lifetime.json").read_bytes())
    pasted = {"records": table.model_dump(mode="json")["records"]}
    assert LIFETIME.parse(pasted) == LIFETIME.parse(example)
    assert table.warnings == []


@pytest.mark.parametrize(
    ("header", "failure", "survivor"),
    [
        ("failed", "yes", "No"),
        ("Failed?", "TRUE", "FALSE"),
        ("event", "1.0", "0.0"),
        ("failed", "T", "F"),
        ("failed (1=yes)", "1", "0"),
        ("censored", "0", "1"),
        ("Suspended", "no", "yes"),
        ("censored", "failed", "censored"),
        ("status", "Failed", "Running"),
        ("State", "F", "S"),
    ],
)
def test_flags(header, failure, survivor):
    assert failed(f"time,{header}\n5,{failure}\n7,{survivor}\n") == [True, False]


@pytest.mark.parametrize("header", ["status", "ok", "Tila"])
def test_flags_that_could_mean_either_are_refused_until_mapped(header):
    data = f"time,{header}\n5,0\n7,1\n"
    assert f"column=censored:{header}" in refused(lifetimes, data)["/columns/failed"]
    assert failed(data, column=[f"censored:{header}"]) == [True, False]
    assert failed(data, column=["failed:"]) == [True, True]


def test_censored_is_never_taken_for_failed():
    data = "time,censored\n5,0\n7,1\n"
    assert warned(lifetimes(data), "opposite")
    assert "opposite" in refused(lifetimes, data, column=["failed:censored"])["/columns/failed"]
    both = "time,failed,censored\n5,1,0\n7,1,1\n"
    assert list(refused(lifetimes, both)) == ["/rows/3/censored"]


def test_unclear_flags_are_refused():
    assert "failed or false" in refused(lifetimes, "time,failed\n5,F\n")["/rows/2/failed"]
    assert "none of" in refused(lifetimes, "time,failed\n5,2\n")["/rows/2/failed"]
    ticked = "time,failed\n5,x\n7,\n"
    assert "blank_failed=false" in refused(lifetimes, ticked)["/rows/3/failed"]
    assert failed(ticked, blank_failed="false") == [True, False]


@pytest.mark.parametrize(("header", "field"), [("Start", "entry"), ("N", "count")])
def test_a_column_that_may_change_the_fit_is_not_dropped(header, field):
    data = f"time,{header}\n5,2\n7,3\n"
    assert f"column={field}:{header}" in refused(lifetimes, data)[f"/columns/{field}"]
    assert getattr(lifetimes(data, column=[f"{field}:{header}"]).records[0], field) == 2


def test_defaults_are_told():
    result = lifetimes("time,entry,count\n5,,2\n7,3,\n8,0,0\n")
    assert [(r.time, r.entry, r.count) for r in result.records] == [(5, 0, 2), (7, 3, 1)]
    for words in ("every row was read as a failure", "0: row 2", "1: row 3", "of 0: row 4"):
        assert warned(result, words), words


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1 234,5", "1\u202f000"], [1234.5, 1000]),
        (["1'234.5", "12,34,567"], [1234.5, 1234567]),
        (["1,234E+03", "\uff11\uff12"], [1234, 12]),
        (["12 h", "3hrs"], [12, 3]),
    ],
)
def test_numbers(cells, expected):
    assert times(column(*cells)) == expected


@pytest.mark.parametrize(
    "cell", ["10²", "1½", "1 2", "1,23,4", "1_000", "nan", "(5)", "5-7", ">5+", "h5"]
)
def test_what_is_no_number(cell):
    assert "not a number" in refused(lifetimes, column(3, cell))["/rows/3/time"]


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_a_number_that_nothing_decides_needs_the_decimal_mark(cell, point, comma):
    data = column(850, cell)
    detail = refused(lifetimes, data)["/rows/3/time"]
    assert detail.startswith("Row 3, column A ('time')")
    assert "decimal=point or decimal=comma" in detail
    assert times(data, decimal="point") == [850, point]
    assert times(data, decimal="comma") == [850, comma]


def test_a_comma_as_delimiter_decides_for_the_point_only():
    assert times("time,failed\n1.234,1\n") == [1.234]
    assert warned(lifetimes("time,failed\n1.234,1\n"), "decimal point")
    assert "/rows/2/time" in refused(lifetimes, 'time,failed\n"1,234",1\n')


def test_decimal_marks_must_agree():
    assert "another decimal mark" in refused(lifetimes, column("1.5", "2,5"))["/rows/3/time"]
    assert "decimal=comma" in refused(lifetimes, column("1.5"), decimal="comma")["/rows/2/time"]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("time\n12,5\n", 12.5),
        ("Time, h\n12,5\n", 12.5),
        ("Time, h;Serial\n12,5;A\n", 12.5),
        ("time,#\n12,5\n", 12),
        (",time\n5,12\n", 12),
        ("time\t\n12\t345\n", 12),
        ("Time,12:30\nExported by,me\nunit,time,failed\nA,12,1\n", 12),
    ],
)
def test_the_delimiter_and_the_header_are_found(data, expected):
    assert times(data) == [expected]


def test_the_delimiter_and_the_header_can_be_given():
    data = "time,failed\n1,1\ntime,count\n2,3\n"
    assert times(data, header_row="3", delimiter="comma") == [2]
    assert "/columns/time" in refused(lifetimes, data, delimiter="tab")
    assert "/query/header_row" in refused(lifetimes, data, header_row="9")


def test_totals_are_not_lifetimes():
    assert times("unit,time\nA,5\nB,7\nTotal,12\nAverage,6\n") == [5, 7]
    assert times("time,unit\n5,A\n7,B\n12,Total hours\n") == [5, 7]
    assert times("time,damage\n5,total loss\n7,total loss\n") == [5, 7]
    assert times("duty,time\nAverage,5\nHeavy,7\nAverage,6\n") == [5, 7, 6]
    assert times("damage,time,failed\nTotal,5,yes\n") == [5]


def test_a_code_page_does_not_matter_in_a_column_that_is_ignored():
    assert times("unit,time\n泵,5\n".encode("gbk")) == [5]


@pytest.mark.parametrize(
    ("data", "pointer", "words"),
    [
        ("", "", "empty"),
        ("time\n", "/rows/1", "no rows"),
        ("5,1\n7,0\n", "/columns/time", "column=time:A"),
        ("Span;Status\n1,234;1\n", "/columns/time", "it has 'Span', 'Status'"),
        ("time,Time (h)\n5,5\n", "/columns/time", "could each be"),
        ("time\n2024-03-01\n", "/rows/2/time", "date"),
        ("unit,time,failed\nA,,yes\n", "/rows/2/time", "blank"),
        ('note,time\n"two\nlines",4\n\nx,-5\n', "/rows/4/time", "not accepted"),
        ("time,entry\n5,6\n", "/rows/2/entry", "not be above"),
        ("time,count\n5,2.5\n", "/rows/2/count", "integer"),
        ("time,count\n5,0\n", "/columns/count", "add up to 0"),
        ("time,failed\n5,1\n7;1\n", "/rows/3/time", "not a number"),
        ("time,note\n850,\n1,234,\n", "/rows/3", "3 cells"),
        ('time,note\n5,"open\n7,x\n', "/rows/2", "not closed"),
        (b"\xef\xbb\xbftime\n5\n\xff\n", "/rows/3", "not valid utf-8"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "", "legacy .xls"),
        (b"<html><table>", "", "HTML"),
        (b'{"records": []}', "", "JSON"),
        (b"--x1\r\nContent-Disposition: form-data", "", "--data-binary"),
        (bytes(range(256)), "", "neither text nor a workbook"),
    ],
)
def test_refusals(data, pointer, words):
    assert words in refused(lifetimes, data)[pointer]


def test_a_file_of_endless_blank_lines_is_refused():
    assert "1,100,000 lines" in refused(lifetimes, "\n" * 1_200_000)[""]


@pytest.mark.parametrize("encoding", ["klingon", "zlib", "unicode_escape", "a\0b"])
def test_only_character_sets_are_encodings(encoding):
    assert "/query/encoding" in refused(lifetimes, "time\n5\n", encoding=encoding)


def test_mangled_files_are_read_or_refused_and_never_crash():
    generator = random.Random(1)
    clean = (files("reliplan.tables") / "examples" / "lifetimes.csv").read_bytes()
    pieces = [bytes([byte]) for byte in b',;\t"\n\r.-e%$ 0(\x00\xff\xa0'] + [b"", b"Total", b"time"]
    outcomes = set()
    for _ in range(400):
        data = bytearray(clean)
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(data))
            data[at : at + generator.randint(0, 3)] = generator.choice(pieces)
        try:
            outcomes.add(bool(lifetimes(bytes(data)).records))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
