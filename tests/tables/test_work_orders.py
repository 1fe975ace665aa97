"""Maintenance logs. The expected values were worked out by hand, unless a test says otherwise."""

import math
from datetime import date, datetime, time, timedelta
from importlib.resources import files

import pytest
from scipy import stats

import reliplan as rp
from tests.tables.files import refused, warned, work_orders, workbook

EXAMPLE = (files("reliplan.tables") / "examples" / "work-orders.csv").read_bytes()
HEADER = "Asset,Component,Start,End\n"
TWO = "T1,pitch,2024-05-10 10:00,2024-05-10 16:00\nT2,pitch,2025-03-01 00:00,2025-03-01 12:00\n"


def test_groups_and_repair_times_by_component_and_mode():
    log = work_orders(EXAMPLE, family="gamma")
    assert [(group.name, group.failures) for group in log.groups] == [
        ("gearbox: oil leak", 2),
        ("pitch system: motor", 4),
        ("pitch system: battery", 1),
        ("converter: fan", 2),
    ]
    assert log.groups[0].exposure == pytest.approx(10 * 731 / 365)
    leak, _, battery, _ = log.repair_times
    assert (leak.count, leak.mean, leak.sd) == (2, 39, pytest.approx(18 / math.sqrt(2)))
    assert leak.distribution == rp.Gamma(mean=39, sd=leak.sd)
    assert (battery.sd, battery.distribution) == (None, 4.5)
    assert (log.totals.failures, log.totals.assets, log.totals.downtime) == (9, 7, 150)
    assert log.warnings == []
    assert "9 failures in 4 groups" in log.summary()
    assert len(log.plot().axes[0].patches) == 4


def test_the_result_pastes_into_the_estimate_and_a_history():
    log = work_orders(EXAMPLE)
    assert len(rp.estimate_failure_rate(groups=log.groups).groups) == 4
    parts = rp.read_designs(
        b"Part,Mode,Acquisition cost,Repair cost,Failure rate,Failure rate sd,MTTR\n"
        b"gearbox,oil leak,0,1,0.5,0.5,9\npitch system,motor,0,1,0.5,0.5,9\n"
        b",battery,,1,0.5,0.5,9\nconverter,fan,0,1,0.5,0.5,9\n",
        family="gamma",
    )
    result = rp.design_selection.evaluate(
        contract={"periods": [{"repeat": 4, "downtime_threshold": 30, "penalty_rate": 1}]},
        components=parts.components,
        fleet_size=10,
        history={"elapsed": 2, "failures": log.failures, "system_downtimes": [0] * 10},
    )
    # The gamma prior has shape 1 and rate 2, and the exposure is 20.
    means = [belief.posterior_mean for belief in result.beliefs]
    assert means == pytest.approx([3 / 22, 5 / 22, 2 / 22, 3 / 22])


@pytest.mark.parametrize(
    "data",
    [
        "Component,Date,Downtime (min)\npitch,2024-05-10,360\npitch,2025-03-01,720\n",
        "Component,Date,Duration\npitch,2024-05-10,6:00\nPitch,2025-03-01,12:00\n",
        "Part,Date,Downtime,Unit\npitch,2024-05-10,6,hours\npitch,2025-03-01,0.5,days\n",
        "Part;Start date;Start time;End date;End time\npitch;13.05.2024;22:00;14.05.2024;04:00\n"
        "pitch;01.03.2025;00:00;01.03.2025;12:00\n",
        "Part,Date,Start time,End time\npitch,2024-05-10,22:00,4:00\npitch,2025-03-01,0:00,12:00\n",
        HEADER + TWO + "T3,pitch,2023-12-31 23:00,2024-01-01 09:00\nT3,pitch,2026-01-01,\n",
        "Component,Date,Downtime,Type\npitch,2024-05-10,6,Corrective\n"
        "pitch,2024-06-10,3,Preventive\npitch,2025-03-01,12,Corrective\n",
        workbook(
            [
                ["Component", "Date", "Time", "End"],
                ["pitch", date(2024, 5, 10), time(10), datetime(2024, 5, 10, 16)],
                ["pitch", date(2025, 3, 1), time(0), datetime(2025, 3, 1, 12)],
            ]
        ),
        workbook(
            [["Component", "Date", "Downtime"]]
            + [["pitch", date(2024, 5, hours), timedelta(hours=hours)] for hours in (6, 12)]
        ),
    ],
    ids=range(9),
)
def test_other_layouts_of_one_log(data):
    log = work_orders(data)
    assert [(group.name, group.failures) for group in log.groups] == [("pitch", 2)]
    assert log.repair_times[0].mean == pytest.approx(9)


def test_planned_work_is_not_counted_as_failures():
    data = "Component,Date,Downtime,Kind\n" + "".join(
        f"pitch,2024-05-1{day},6,{kind}\n" for day, kind in enumerate(["ZM01", "ZM02", "ZM01"])
    )
    assert "column=failed:Kind" in refused(work_orders, data)["/columns/failed"]
    assert work_orders(data, column=["failed:Kind"], failed_value="ZM01").totals.failures == 2
    assert work_orders(data, ignore="Kind").totals.failures == 3


@pytest.mark.parametrize(
    ("header", "failure", "other"), [("Planned?", "N", "Y"), ("PM hours", 0, 3)]
)
def test_the_advice_on_a_column_of_planned_work_can_be_followed(header, failure, other):
    data = f"Part,Date,TTR,{header}\nfan,2024-05-10,4,{failure}\nfan,2024-06-10,0,{other}"
    detail = refused(work_orders, data)["/columns/failed"]
    assert f"column=failed:{header} with failed_value" in detail
    log = work_orders(data, column=[f"failed:{header}"], failed_value=failure)
    assert (log.totals.failures, log.totals.downtime) == (1, 4)


def test_a_cancelled_order_is_seen_beside_the_kind_of_work():
    data = (
        "Part,Date,TTR,Status,Type\nfan,2024-05-10,4,CLOSE,Corrective\n"
        "fan,2024-06-10,1,CAN,Preventive\nfan,2024-07-10,1,{},Corrective"
    )
    assert "withdrawn" in refused(work_orders, data.format("CAN"))["/columns/failed"]
    assert warned(work_orders(data.format("X9")), "cancelled")
    assert not warned(work_orders(data.format("CLOSE")), "cancelled")


def test_subtotals_are_skipped_and_grades_of_events_are_warned_of():
    log = work_orders(
        "Date,Part,TTR,Severity\n2024-05-10,fan,4,Stop\n2024-05-11,fan,1,Warning\n"
        "Total May,,5,\n2024-06-10,fan,2,Stop\nTotal June,,2,"
    )
    assert (log.totals.failures, log.totals.downtime) == (3, 7)
    assert warned(log, "column=failed:Severity")


def test_an_open_order_is_a_failure_without_a_repair_time():
    log = work_orders(HEADER + TWO + "T3,pitch,2025-12-30 08:00,\nT3,yaw,2025-12-31 08:00,\n")
    assert [group.failures for group in log.groups] == [3, 1]
    assert [(each.count, each.mean) for each in log.repair_times] == [(2, 9), (0, None)]
    assert warned(log, "under way: rows 4, 5")


def test_the_trend_is_the_laplace_test():
    days = [400, 520, 610, 660, 700, 720]
    moments = [datetime(2024, 1, 1, 6) + timedelta(day) for day in days]
    log = work_orders("Component,Date,Downtime\n" + "".join(f"fan,{m},1\n" for m in moments))
    # The exact law of a sum of uniform positions is Irwin and Hall's.
    exact = stats.irwinhall(6)
    total = sum(day + 0.25 for day in days) / 731
    (trend,) = log.trends
    assert trend.statistic == pytest.approx((total - exact.mean()) / exact.std())
    assert trend.p_value == pytest.approx(2 * exact.sf(total), abs=0.003)
    assert trend.direction == "rising"
    assert warned(log, "does not seem constant")
    assert work_orders(HEADER + TWO).trends[0].p_value is None


@pytest.mark.parametrize(
    ("data", "options", "pointer"),
    [
        (HEADER + TWO, {"fleet_size": 1}, "/query/fleet_size"),
        (HEADER + TWO, {"end": "2024-01-01"}, "/end"),
        (HEADER + TWO, {"end": "2024-02-01"}, "/query/start"),
        (HEADER + "T1,fan,2024-05-10,2024-05-09\n", {}, "/rows/2/end"),
        (HEADER + "T1,,2024-05-10,2024-05-11\n", {}, "/rows/2/component"),
        (HEADER + "T1,fan,05/10/2024,06/10/2024\n", {}, "/query/date_order"),
        ("Part,Date,Downtime\nfan,2024-05-10,-1\n", {}, "/rows/2/downtime"),
        ("WO,Part,Date,TTR\n7,fan,2024-05-10,1\n7,fan,2024-05-11,2\n", {}, "/columns/component"),
        ("Part,Date,TTR,Failures\nfan,2024-05-10,1,3\n", {}, "/columns/component"),
        ("Part,Date,TTR,Stops\nfan,2024-05-10,1,2\nfan,2024-06-10,1,1", {}, "/columns/component"),
        ("Part,Date,TTR\nfan,2024-05-10,1\nditto,2024-06-10,1", {}, "/rows/3/component"),
    ],
)
def test_refusals(data, options, pointer):
    assert list(refused(work_orders, data, **options)) == [pointer]
