"""Reading a table from a path, an open file or a data frame."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reliplan as rp

DESIGNS = Path(rp.tables.__file__).parent / "examples" / "designs.csv"


def faults(read, data, **options):
    with pytest.raises(rp.InputError) as caught:
        read(data, **options)
    return [fault.pointer for fault in caught.value.faults]


def test_every_source_gives_the_same_table(tmp_path):
    expected = rp.read_designs(DESIGNS.read_bytes(), rp.tables.DesignsTableOptions())
    frame = pd.read_csv(DESIGNS)
    frame.to_excel(tmp_path / "parts.xlsx", index=False)
    with DESIGNS.open("rb") as binary, DESIGNS.open(encoding="utf-8") as text:
        files = [DESIGNS, str(DESIGNS), tmp_path / "parts.xlsx", binary, text]
        frames = [frame, frame.convert_dtypes(), frame.set_index(list(frame.columns[:2]))]
        for source in (*files, *frames):
            assert rp.read_designs(source) == expected


def test_a_tables_rows_can_be_read_again():
    parts = rp.read_designs(DESIGNS)
    again = rp.read_designs(pd.DataFrame(parts.table()))
    pd.testing.assert_frame_equal(pd.DataFrame(again.table()), pd.DataFrame(parts.table()))
    assert len(parts.plot().axes[0].lines) == len(parts.components)


def test_options_are_keywords_and_columns_may_be_a_dict():
    frame = pd.DataFrame({"Hours": [1.234, 2e-7, 3], "Broke": [True, False, None]})
    columns = {"time": "Hours", "failed": "Broke"}
    assert faults(rp.read_lifetimes, frame, column=columns) == ["/rows/4/failed"]
    log = rp.read_lifetimes(frame, column=columns, blank_failed=np.True_)
    assert [(r.time, r.failed) for r in log.records] == [(1.234, True), (2e-7, False), (3, True)]
    options = {"column": ["time:Hours", "failed:Broke"], "blank_failed": True}
    assert rp.read_lifetimes(frame, options) == log


@pytest.mark.parametrize("value", [np.inf, pd.Timedelta(days=1), pd.Timestamp(2020, 1, 1), True])
def test_a_cell_that_is_no_number_is_refused_by_its_row(value):
    frame = pd.DataFrame({"time": [1, value], "failed": [1, 1]})
    assert faults(rp.read_lifetimes, frame) == ["/rows/3/time"]


@pytest.mark.parametrize(
    ("data", "options", "pointer"),
    [
        (pd.DataFrame({"time": [1]}), {"sheet": "Log"}, "/query/sheet"),
        (io.StringIO("time\n1"), {"encoding": "cp1250"}, "/query/encoding"),
        (b"time\n1", {"shet": "Log"}, "/shet"),
        (pd.DataFrame(), {}, ""),
        ("time\n1", {}, "/data"),
        ([1, 2], {}, "/data"),
    ],
)
def test_what_cannot_be_honoured_is_refused(data, options, pointer):
    assert faults(rp.read_lifetimes, data, **options) == [pointer]
