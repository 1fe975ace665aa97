"""A table that could be misread is refused, and following the refusal gives the true records."""

import pytest

from tests.tables.files import designs, lifetimes, refused, warned, work_orders
from tests.tables.test_meanings import brief, text

PARTS = "part,acquisition_cost,repair_cost,{},mttr\nfan,100,20,30,4\n"


@pytest.mark.parametrize(
    ("table", "given", "advised", "more", "records"),
    [
        ("time,Code|5,R|9,E|7,R", [], "failed:Code", {"running_value": ["E"]}, "5F 9S 7F"),
        ("Type,time|D,9|C,5|D,7", [], "failed:Type", {"running_value": ["C"]}, "9F 5S 7F"),
        (
            "time,Remarks|9,|5,did not break|7,",
            [],
            "failed:Remarks",
            {"running_value": ["did not break"], "blank_failed": True},
            "9F 5S 7F",
        ),
        (
            "time,Remarks|5,|9,stopped|7,|9,stopped",
            [],
            "failed:Remarks",
            {"running_value": ["stopped"], "blank_failed": True},
            "5F 9S 7F 9S",
        ),
        (
            "time,failed,Failed before first check|5,1,yes|9,0,no|7,1,no",
            [],
            "left_censored:Failed before first check",
            {},
            "5F>0 9S 7F",
        ),
        (
            "Age,Failures,Taken out|100,2,3|200,5,7",
            ["failed_count:Failures"],
            "running_count:Taken out",
            {},
            "100Fx2 100Sx3 200Fx5 200Sx7",
        ),
        (
            "Age,Burnt,Left over|100,2,3|200,5,7",
            ["running_count:Left over"],
            "failed_count:Burnt",
            {},
            "100Fx2 100Sx3 200Fx5 200Sx7",
        ),
        ("Time,Hours run|08:30,410|14:10,900", [], "time:Hours run", {}, "410F 900F"),
        ("Time,Mileage|1704067200,4100|1704844800,9000", [], "time:Mileage", {}, "4100F 9000F"),
        ("Duration,Hours at failure|2,410|4.5,900", [], "time:Hours at failure", {}, "410F 900F"),
    ],
)
def test_the_advice_gives_the_records(table, given, advised, more, records):
    assert f"column={advised}" in " ".join(refused(lifetimes, text(table), column=given).values())
    words = {"failed_value": ["*"]} if more else {}
    assert brief(table, column=[*given, advised], **more, **words) == records


def test_counts_of_survivors_are_not_only_called_ages():
    table = "time,deaths,withdrawals|100,2,3|200,5,7"
    assert "running_count:withdrawals" in refused(lifetimes, text(table))["/columns/failed"]
    mapping = ["failed_count:deaths", "running_count:withdrawals"]
    assert brief(table, column=mapping) == "100Fx2 100Sx3 200Fx5 200Sx7"


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("time,Type|9,A|5,B|7,A", "Type"),
        ("time,failed,Previous failure|9,1,yes|5,1,no|7,1,no", "Previous failure"),
        ("time,Hand|9,L|5,R|7,L", "Hand"),
        ("time,Notes|9,|5,see photo|7,|6,see photo", "Notes"),
        ("time,failed,Critical failure|9,1,yes|5,1,no|7,1,no", "Critical failure"),
    ],
)
def test_a_doubtful_column_is_read_with_its_own_warning(table, column):
    result = lifetimes(text(table))
    assert result.totals.failures == table.count("|")
    assert warned(result, f"('{column}') was ignored. If")


def test_the_cumulative_times_of_one_asset():
    table, time = "Failure no,Cumulative time|1,100|2,300|3,450", "time:Cumulative time"
    assert "on_failure" in refused(lifetimes, text(table), column=[time])["/columns/asset"]
    assert warned(lifetimes(text(table), column=[time], ignore=["Failure no"]), "one asset's")
    named = "Rig,Cumulative time|a,100|a,300|a,450"
    assert brief(named, column=[time, "asset:Rig"], on_failure="replace") == "100F 200F 150F"


@pytest.mark.parametrize("header", ["Failures per 100 units per year", "Annual returns per 1000"])
def test_a_rate_for_many_units_is_not_that_of_one(header):
    data, column = PARTS.format(header), [f"failure_rate:{header}"]
    faults = refused(designs, data, column=column, time_unit="year")
    assert "'per 100" in faults["/columns/failure_rate"]
    assert warned(designs(data, column=column), "not scaled by 'per 100")


def test_a_scale_before_the_unit_is_applied():
    header = "Life x1000 (h)"
    result = designs(PARTS.format(header), column=[f"mtbf:{header}"], time_unit="year")
    assert result.components[0].designs[0].failure_rate == pytest.approx(8760 / 30_000)


def test_cancelled_orders_are_no_failures():
    log = "date,part,downtime,Status\n2024-02-13,fan,2,COMP\n2024-03-20,fan,6,CAN\n"
    assert "withdrawn" in refused(work_orders, log)["/columns/failed"]
    words = {"failed_value": ["COMP"], "running_value": ["CAN"]}
    assert work_orders(log, column=["failed:Status"], **words).groups[0].failures == 1
