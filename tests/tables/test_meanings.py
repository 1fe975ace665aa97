"""What the columns of a table of lifetimes mean. The expected records were worked out by hand."""

from datetime import date, datetime, timedelta

import pandas as pd
import pytest

from tests.tables.files import edited, lifetimes, refused, times, warned, workbook


def text(table):
    return table.replace("|", "\n")


def brief(table, **options):
    """The records as 5F (failed), 5S (still running), x3 (count), >50 (after) and @5 (entry)."""
    return " ".join(
        f"{r.time:g}{'F' if r.failed else 'S'}{f'x{r.count}' * (r.count > 1)}"
        + ("" if r.failed_after is None else f">{r.failed_after:g}")
        + f"@{r.entry:g}" * bool(r.entry)
        for r in lifetimes(text(table), **options).records
    )


@pytest.mark.parametrize(
    "header",
    [
        '"Censored (0 - censored, 1 - failed)"',
        "Censored (1=no)",
        "Failed (0 = still running)",
        "Event (suspension=0 failure=1)",
        "Event (1 Ausfall / 0 zensiert)",
        "Censored (censored 0)",
        "Censored (0/1 = suspended/failed)",
        '"Status [0: ok, 1: broken]"',
        "Code (F=1; S=0)",
        "Failed (0-1)",
    ],
)
def test_a_legend_outranks_the_name(header):
    assert brief(f"time,{header}|5,1|7,0") == "5F 7S"
    reversed_header = header.translate(str.maketrans("01", "10"))
    if header != "Failed (0-1)":
        assert brief(f"time,{reversed_header}|5,1|7,0") == "5S 7F"


@pytest.mark.parametrize(
    ("table", "records"),
    [
        ("time,event|5,1|7,0|Note: 0 = failure; 1 = suspension", "5S 7F"),
        ("time,failed|5,S|7,N", "5F 7S"),
        ("Time to failure or suspension,F or S|5,F|7,S", "5F 7S"),
        ("time,Result|5,Fail|7,Pass", "5F 7S"),
        ("Betriebsstunden;Zustand|5;ausgefallen|7;in Betrieb", "5F 7S"),
        ("time,Status,Failure mode|5,Failed,seal|7,Active,", "5F 7S"),
        ("time,Censoring|5,left|7,right|9,exact", "5F>0 7S 9F"),
        ("time,Censored (left)|5,1|7,0", "5F>0 7F"),
        ("time,failed_after,failed|5,0,1|7,5,1|8,,1|9,9,1|9,9,0", "5F>0 7F>5 8F 9F 9S"),
        ("failed_after,time|0,5|5,|6,inf", "5F>0 5S 6S"),
        ("Age,Qty failed,Qty running|6,2,10|12,0,20|18,4,0", "6Fx2 6Sx10 12Sx20 18Fx4"),
        ("time,Failed,Suspended|6,2,0|12,1,5", "6Fx2 12F 12Sx5"),
        ("time,Censoring|5,none|7,right|9,left", "5F 7S 9F>0"),
        ("failed_after,time|*,5|5,8|8,*", "5F>0 8F>5 8S"),
        ("time|5|7+|> 9|<2", "5F 7S 9S 2F>0"),
        ("time,failed|5,1|7+,0|<2,1", "5F 7S 2F>0"),
        ("time,failed|5,O|7,N", "5F 7S"),
        ("Age (h)|12:30|1250:15", "12.5F 1250.25F"),
        ("Unit,time,failed|a,5,1|b,7,1|c,9,0|All,21,2", "5F 7F 9S"),
        ("Unit,time|P9,5|P10,7|P11,12|MTTF,8", "5F 7F 12F"),
        ("Unit,time|P1,5|P2,7|P3,12|Std dev,3.6|Mean,8|n,3", "5F 7F 12F"),
        ("Unit,time|P1,5|P2,7|P3,12|P4,8", "5F 7F 12F 8F"),
        ("Survival data 2021|Unit,time|a,5|b,7|All 2 failed; no suspensions", "5F 7F"),
        ("120|51.", "120F 51F"),
        ("Cycles to failure|5|7", "5F 7F"),
        ("time,Installed,Removed|5,2020-01-01,2020-02-01", "5F"),
    ],
)
def test_a_plain_meaning_is_read(table, records):
    assert brief(table) == records


@pytest.mark.parametrize(
    ("table", "advice", "records"),
    [
        ("time,Tila|5,rikki|7,ehjä|9,rikki", "column=failed:Tila failed_value=rikki", "5F 7S 9F"),
        ("time,Mode|5,a|7,b|9,Suspended", "column=failed:Mode failed_value=*", "5F 7F 9S"),
        ("time,Cause|5,a|7,", "column=failed:Cause failed_value=* blank_failed=false", "5F 7S"),
        ("time,Event (0=rikki 1=ehjä)|5,0|7,1", "failed_value=0", "5F 7S"),
        ("time,Event (suspension)|5,0|7,1", "failed_value=0", "5F 7S"),
        ("time,Mode|5,seal|7,S", "column=failed:Mode running_value=S", "5F 7S"),
        ("time,Cause|5,3|7,0", "column=failed:Cause running_value=0", "5F 7S"),
        ("time,Class|5,1|7,0", "column=failed:Class", "5F 7S"),
        ("time,Damage|5,crack|7,", "column=failed:Damage failed_value=* blank_failed=0", "5F 7S"),
        ("time,State|5,C|7,S", "failed_value=C", "5F 7S"),
        ("time,event,Why|5,1,Failure|7,1,Preventive", "column=failed:Why", "5F 7S"),
        ("time,failed,Määrä|5,1,3|7,0,14", "column=count:Määrä", "5Fx3 7Sx14"),
        ("time,failed,Units in group|5,1,30|7,0,40", "column=count:Units in group", "5Fx30 7Sx40"),
        ("time,Failures|5,2|7,3", "column=failed_count:Failures", "5Fx2 7Fx3"),
        ("Start,time|0,50|50,70", "column=failed_after:Start", "50F>0 70F>50"),
        ("Start,time|0,50|50,70", "column=entry:Start", "50F 70F@50"),
        ("Alku,time,failed|0,50,1|20,70,0", "column=entry:Alku", "50F 70S@20"),
        ("time,time2|10,20|20,30", "column=failed_after:time column=time:time2", "20F>10 30F>20"),
        ("Date,Time,Life|2024-01-08,1030,12|2024-02-19,1415,30", "column=time:Life", "12F 30F"),
        ("Time,TTF|830,1200|905,300", "column=time:TTF", "1200F 300F"),
        ("time,Défaillance (O/N)|5,O|7,N", "failed_value=O", "5F 7S"),
        ("Age,Rot|5,no|7,yes", "column=failed:Rot column=left_censored:Rot", "5S 7F>0"),
        ("time,Start|900,500|70,20", "column=time_zero:Start", "400F 50F"),
        ("time,UoM|48,H|3,D", "time_unit=day", "2F 3F"),
        ("time (h),entry (days)|50,2", "time_unit=hour", "50F@48"),
        (
            "Pump,time|A,10|A,45|B,30|B,70",
            "column=asset:Pump on_failure=replace",
            "10F 35F 30F 40F",
        ),
        ("Pump,time|A,10|A,45", "column=asset:Pump on_failure=repair", "10F 45F@10"),
        ("Pump,time|A,10|A,45", "ignore=Pump", "10F 45F"),
        ("Installed,Removed|2020-01-01,2020-02-01|2020-01-01,", "as_of=2020-03-01", "31F 60S"),
        ("Installed,Removed|01/02/2020,03/02/2020", "date_order=dmy", "2F"),
        ("Installed,Removed|01/02/2020,03/02/2020", "date_order=mdy", "60F"),
        (
            "Install date,Failure date,Seen|2020-01-01,2020-02-01,|2020-01-01,,2020-01-11",
            "column=last_seen:Seen",
            "31F 10S",
        ),
    ],
)
def test_a_column_that_matters_is_refused_and_the_advice_reads_it(table, advice, records):
    message = " ".join(refused(lifetimes, text(table)).values())
    options = {"column": []}
    for parameter in advice.replace(" in group", "_in_group").split():
        name, value = parameter.replace("_in_group", " in group").split("=")
        assert (f"{name}={value}" if name in ("column", "ignore") else name) in message
        options[name] = [*options["column"], value] if name == "column" else value
    assert brief(table, **options) == records


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("time,Failed,Surviving|10,2,98|20,3,95|30,1,94", "number at risk"),
        ("Time to failure,Suspension time|100,500|200,600|300,", "one column"),
        ("time,On test,Rejects|168,77,0|500,77,1|1000,76,3", "number at risk"),
        ("time,Hours at end|5,|7,|,90|,95", "one column"),
        ("time|5|7*", "Write 2000+"),
        ("time|0-6|6-12", "failed_after column"),
        ("time,time|5,6|7,8", "combine them"),
        ("time,failed|5,1|7+,1", "contradicts"),
        ("Unit,time|Failed,|a,5|In service,|b,7", "Row 4 ('In service')"),
        ("Unit,time|a,5|b,7|The other 17 survived 9 h", "did not fail"),
        ("Age|12:30|41:15", "time of day"),
        ("time,unit|100,km|2,miles", "Use one unit"),
        ("time,Censoring|5,interval|7,right", "no start"),
        ("time,last known good|5,|7,3", "no start"),
        ("Installed,Removed|2020-03-01,2020-02-01", "before it was installed"),
        ("Installed,Removed|2020-03-01,9999-12-31", "no date"),
        ("Installed,Removed|13/01/2020,01/14/2020", "another order"),
        ("Installed,Removed|43831,43900", "not a date"),
    ],
)
def test_what_no_parameter_settles_is_refused(table, words):
    assert words in " ".join(refused(lifetimes, text(table)).values())


@pytest.mark.parametrize(
    "column",
    ["Site|North|South|North", "Serial|17|4|9", "No.|1|2|3", "Temperature|8|8|9", "Notes||noisy|"],
)
def test_a_column_that_is_plainly_something_else_is_ignored(column):
    rows = zip(["time", "10", "30", "20"], column.split("|"), strict=True)
    result = lifetimes("\n".join(map(",".join, rows)))
    assert [(r.time, r.failed, r.count) for r in result.records] == [
        (t, True, 1) for t in (10, 30, 20)
    ]
    assert not warned(result, "was ignored. If")


@pytest.mark.parametrize(
    ("table", "consequence"),
    [
        ("time,Failure mode|5,seal|7,bearing|9,seal", "lives will seem too short"),
        ("time,failed,Kpi|5,1,3|5,1,4|7,0,3", "too few were read"),
        ("time|100|200|400|700", "sum of all above"),
        ("time,failed|5,1|7,0|Another 17 survived", "not among the records"),
        ("time,Tila|5,rikki|7,toimii|9,rikki", "lives will seem too short"),
        ("Pump,time|A,50|A,45|A,60", "from age 0"),
        ("Age (years),Hours|5,30000|6,41000", "the fit is biased"),
    ],
)
def test_a_doubtful_column_gets_its_own_warning(table, consequence):
    assert warned(lifetimes(text(table)), consequence)


def test_columns_without_a_header_of_their_own_go_by_letter():
    assert brief("5,1|7,0", column=["time:A", "failed:B"]) == "5F 7S"
    assert brief("0,5|5,8|8,", column=["failed_after:A", "time:B"]) == "5F>0 8F>5 8S"
    assert (
        "column=entry:A" in refused(lifetimes, "t,t\n0,5\n2,8", column=["time:B"])["/columns/entry"]
    )
    assert brief("t,t|0,5|2,8", column=["time:B", "entry:A"]) == "5F 8F@2"


def test_a_row_of_data_is_not_shown_as_the_header():
    detail = refused(lifetimes, "Tyre,Odo,Why\nT1,12410,Failed")["/columns/time"]
    assert "it has 'Tyre', 'Odo', 'Why'" in detail


def test_readings_of_a_meter():
    data, time = text("Meter on,Meter off|500,900|20,70"), "time:Meter off"
    assert "time_zero:Meter on" in refused(lifetimes, data, column=[time])["/columns/entry"]
    assert brief(data, column=[time, "time_zero:Meter on"]) == "400F 50F"
    assert "/rows/2/time" in refused(lifetimes, "time,z\n5,9", column=["time_zero:z"])


def test_ages_at_inspection_are_not_taken_as_exact_in_silence():
    data = text("Inspected at,failed|5,1|7,0")
    assert warned(lifetimes(data, column=["time:Inspected at"]), "only found then")


def test_survivors_on_another_sheet_are_not_left_out():
    data = workbook([["time"], [5]], change=lambda book: book.create_sheet("Suspensions"))
    for options in ({}, {"sheet": "Sheet"}):
        assert "'Suspensions'" in refused(lifetimes, data, **options)["/columns/failed"]
    assert times(data, column=["failed:"]) == [5]


def test_own_words_are_never_stretched_over_several_others():
    data = text("time,Code|5,R|7,E|9,Q")
    assert list(refused(lifetimes, data, failed_value="R")) == ["/rows/3/failed", "/rows/4/failed"]
    assert brief(data, failed_value=["r", "Q"], running_value="E") == "5F 7S 9F"
    assert "/query/running_value" in refused(lifetimes, data, failed_value="R", running_value="r")


def test_units_are_converted_only_on_request():
    data = text("time,unit,entry|1200,hours,24|2,years,1|90,Tage,0")
    assert brief(data, time_unit="day") == "50F@1 730F@365 90F"
    assert times("Operating hours\n48\n", time_unit="day") == [2]
    assert times("time (1000 h)\n4.8\n", time_unit="day") == [200]
    assert times("time\n48 h\n2 d\n", time_unit="day") == [2, 2]
    assert times("Rig 4; all times in hours\ntime\n48\n", time_unit="day") == [2]
    assert times("Repair time in hours\nAge\n48\n", time_unit="day") == [48]
    lengths = workbook([["time"], [timedelta(hours=12)], [timedelta(hours=60)]])
    assert times(lengths, time_unit="day") == [0.5, 2.5]
    assert warned(lifetimes("time (h)\n48\n"), "was not converted")
    assert warned(lifetimes("time\n48\n", time_unit="day"), "states no unit")
    assert "cannot be" in refused(lifetimes, "time (km)\n48\n", time_unit="day")["/columns/time"]


@pytest.mark.parametrize(
    "dates",
    [
        "2020-01-13,2020-03-01 12:00",
        "13.01.2020,01.03.2020 12:00:00",
        "1/13/2020,3/1/2020 12:00 PM",
        '13-Jan-20,"March 1, 2020 12:00"',
        "20200113,2020-03-01T14:00:00+02:00",
    ],
)
def test_ages_from_dates(dates):
    assert times(f"Installed,Removed\n{dates}\n", time_unit="hour") == [48.5 * 24]


def test_dates_of_workbooks_and_frames():
    rows = [["Installed", "Removed"], [date(2020, 1, 13), datetime(2020, 3, 1, 12)]]
    rows.append([date(2020, 3, 1), None])
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    for data in (workbook(rows), frame):
        assert times(data, as_of="2020-03-11") == [48.5, 10]
    # The same serial numbers are 1,462 days later in a workbook that counts from 1904.
    mac = edited(workbook(rows), b"<workbookPr ", b'<workbookPr date1904="1" ', "xl/workbook.xml")
    assert times(mac, as_of="2024-03-12") == [48.5, 10]
    assert "/query/as_of" in refused(lifetimes, "time\n5\n", as_of="2020-01-01")


def test_the_result_accounts_for_the_file():
    result = lifetimes(text("Site,Age (h),failed,Qty|N,5,yes,2|S,7,no,3")).model_dump(mode="json")
    assert [tuple(column.values()) for column in result["columns"]] == [
        ("A", "Site", None, None),
        ("B", "Age (h)", "time", "hours"),
        ("C", "failed", "failed", None),
        ("D", "Qty", "count", None),
    ]
    assert result["summary"] == {
        "rows": 2,
        "units": 5,
        "failures": 2,
        "running": 3,
        "in_intervals": 0,
        "total_time": 31,
        "shortest_time": 5,
        "longest_time": 7,
    }
