"""Ordinary extra columns leave a table as release 0.1.0 read it."""

import pytest

from tests.tables.files import designs, lifetimes, refused, warned

TIMES = [410, 2210, 980, 2000, 1530, 770]
PARTS = (
    "component,design,acquisition_cost,repair_cost,failure_rate,repair_time,{}\n"
    "pump,a,9,1,0.2,8,{}\npump,b,12,1,0.1,8,{}\nfan,a,3,1,0.3,2,{}\n"
)


def beside(column, times=TIMES):
    return "\n".join(f"{a},{b}" for a, b in zip(["time", *times], column.split("|"), strict=True))


@pytest.mark.parametrize(
    ("column", "doubtful"),
    [
        ("Tested by|JS|MK|JS|JS|MK|MK", False),
        ("Lubricant|oil|oil|grease|grease|oil|grease", True),
        ("Checked|JS||JS|JS||", True),
        ("Cylinder|1|4|2|4|3|6", True),
        ("UoM|ea|pcs|ea|ea|pcs|pcs", True),
        ("Delivery|2 weeks|2 weeks|5 days|5 days|2 weeks|5 days", True),
        ("Service life (years)|10|10|15|15|10|15", True),
        ("Remarks|running hot before trip||good access|||", True),
    ],
)
def test_a_column_that_shows_no_bearing_is_not_refused(column, doubtful):
    result = lifetimes(beside(column))
    assert [(r.time, r.failed, r.count) for r in result.records] == [(t, True, 1) for t in TIMES]
    assert warned(result, "was ignored. I") == doubtful


def test_a_batch_in_a_sorted_table_is_no_asset():
    assert lifetimes(beside("Batch ID|B1|B2|B1|B2|B2|B1", sorted(TIMES))).totals.failures == 6


def test_cells_that_show_a_bearing_are_refused_under_any_header():
    assert "/columns/count" in refused(lifetimes, beside("Tally|1|1|2|1|4|1"))
    verdicts = "Verdict" + "|bust" * 6 + "|fine" * 3
    assert "/columns/failed" in refused(lifetimes, beside(verdicts, range(10, 100, 10)))
    # Where the headers are in another language, unknown words prove nothing.
    finnish = "Kesto,Tila\n5,rikki\n7,toimii\n9,rikki"
    assert "/columns/failed" in refused(lifetimes, finnish, column=["time:Kesto"])


@pytest.mark.parametrize("column", ["SIL|2|2|3", "S/N|417|902|333", "UoM|ea|ea|pcs"])
def test_a_parts_list_with_a_grade_or_a_serial_number_is_read(column):
    result = designs(PARTS.format(*column.split("|")))
    assert [component.quantity for component in result.components] == [1, 1]
    assert warned(result, "column=quantity:SIL") == column.startswith("SIL")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (PARTS.format("Ref des", "P1-P2", "P1-P2", "F1"), "several parts"),
        (PARTS.format("Site", "N", "N", "N").replace("fan", "6x fan"), "'6x fan' is several"),
        (PARTS.format("Discount %", 0, 10, 0), "scales a cost"),
    ],
)
def test_what_might_scale_a_design_gets_its_own_warning(data, words):
    assert warned(designs(data), words)


def test_what_scales_a_design_is_refused():
    priced = PARTS.format("Price unit", 1, 1, 100)
    assert "divide the prices" in refused(designs, priced)["/columns/acquisition_cost"]
    modes = (
        "part,mode,acquisition_cost,repair_cost,failure_rate,mttr,Alpha\n"
        "pump,leak,9,1,0.2,8,0.75\npump,seize,9,1,0.2,8,0.25\n"
    )
    assert "multiply the rates" in refused(designs, modes)["/columns/failure_rate"]
