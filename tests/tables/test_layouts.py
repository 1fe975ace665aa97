"""Known records, written in many layouts: each is read right or refused, and never misread.

A refusal is then answered as a user would, with the parameters that it names for the truth. Many
of the words are in no list of the reader's.
"""

import csv
import io
import random
from datetime import date, timedelta

import pytest

from reliplan.errors import InputError
from tests.tables.files import designs, lifetimes, workbook

STATES = [
    ("failed", "yes", "no"),
    ("Censored", 0, 1),
    ("Event (0=failure; 1=suspension)", 0, 1),
    ("Censored (1 - failed)", 1, 0),
    ("Status", 2, 1),
    ("Result", "Fail", "Pass"),
    ("Removal reason", "worn out", "sold"),
    ("Failure mode", "seal", ""),
    ("Tila", "rikki", "ehjä"),
    ("Durum", "arızalı", "sağlam"),  # noqa: RUF001
    ("状况", "坏", "好"),
    ("Hiba", "x", ""),
    ("Still running", "no", "yes"),
]
COUNTS = ["count", "Qty", "n_obs", "Stückzahl", "Darab", "Group size"]
EARLIER = [("entry", "entry"), ("entry", "Start"), ("entry", "Alku (h)")]
EARLIER += [("failed_after", name) for name in ("failed_after", "Last inspected", "Start")]
NOISE = {"Site": ["North", "South"], "Supplier": ["Acme", "Bolt"], "Temperature": [60, 80]}


def saved(generator, columns):
    items = list(columns.items())
    generator.shuffle(items)
    rows = [list(row) for row in zip(*([name, *cells] for name, cells in items), strict=True)]
    if generator.random() < 0.3:
        rows.insert(0, ["Export of the plant's records"])
    if generator.random() < 0.1:
        return workbook([[None if cell == "" else cell for cell in row] for row in rows])
    file = io.StringIO()
    csv.writer(file, delimiter=generator.choice(",;\t")).writerows(rows)
    return file.getvalue().encode(generator.choice(["utf-8", "utf-8-sig", "utf-16"]))


def read_following_advice(read, data, answers):
    """Add each answer only once a refusal names it. Return the result and the refusals met."""
    options = {"column": []}
    for refusals in range(len(answers) + 1):
        try:
            return read(data, **options), refusals
        except InputError as error:
            message = str(error)
        named = [cue for cue in answers if cue in message]
        assert named, message
        for cue in named:
            answer = answers.pop(cue)
            options |= answer | {"column": options["column"] + answer.get("column", [])}
    raise AssertionError("The advice never ends")


def mapped(field, header, **more):
    return {f"column={field}:{header}": {"column": [f"{field}:{header}"], **more}}


def lifetimes_layout(generator):
    size = generator.randint(6, 14)
    ages = [24 * days for days in generator.sample(range(20, 900), size)]
    failed = [True, True, False, False, *(generator.random() < 0.5 for _ in range(size - 4))]
    generator.shuffle(failed)
    records = [
        {"time": age, "failed": fails, "entry": 0, "count": 1, "failed_after": None}
        for age, fails in zip(ages, failed, strict=True)
    ]
    header, yes, no = generator.choice(STATES)
    columns = {header: [yes if fails else no for fails in failed]}
    answers = mapped("failed", header, failed_value=str(yes), blank_failed=False)
    hours = 1
    form = generator.choice(["plain", "plain", "units", "dates", "earlier", "earlier"])
    if form == "dates":
        starts = [date(2015, 1, 1) + timedelta(generator.randrange(999)) for _ in ages]
        shown, order = generator.choice(
            [("%Y-%m-%d", "ymd"), ("%d/%m/%y", "dmy"), ("%m/%d/%Y", "mdy")]
        )
        ends = [start + timedelta(hours=age) for start, age in zip(starts, ages, strict=True)]
        columns["Installed"], columns["Removal date"] = (
            [f"{d:{shown}}" for d in ds] for ds in (starts, ends)
        )
        answers[f"date_order={order}"], hours = {"date_order": order}, 24
    elif form == "units":
        in_days = [index % 2 for index in range(size)]
        columns["Age"] = [
            age // 24 if days else age for age, days in zip(ages, in_days, strict=True)
        ]
        columns[generator.choice(["Unit", "UoM", "Yksikkö"])] = [("h", "days")[d] for d in in_days]
        answers["give time_unit"] = {"time_unit": "hour"}
        answers |= mapped("time_unit", "Yksikkö")
    else:
        name = generator.choice(["time", "Age (h)", "Operating hours", "Ikä (h)"])
        columns[name] = ages
        answers["column=time:Header"] = {"column": [f"time:{name}"]}
    if form == "earlier":
        field, name = generator.choice(EARLIER)
        columns[name] = [int(age * generator.uniform(0.3, 0.9)) for age in ages]
        answers |= mapped(field, name)
        for record, age in zip(records, columns[name], strict=True):
            record[field] = age if record["failed"] or field == "entry" else None
    if generator.random() < 0.4:
        name = generator.choice(COUNTS)
        columns[name] = [1, *(generator.randint(2, 15) for _ in ages[1:])]
        answers |= mapped("count", name)
        for record, count in zip(records, columns[name], strict=True):
            record["count"] = count
    for name in generator.sample(sorted(NOISE), generator.randint(0, 2)):
        columns[name] = generator.choices(NOISE[name], k=size)
    columns["Serial"] = generator.sample(range(1000, 9999), size)
    return saved(generator, columns), answers, [r | {"time": r["time"] / hours} for r in records]


def test_lifetimes_are_read_right_or_refused_with_advice_that_reads_them_right():
    refusals = []
    for seed in range(300):
        data, answers, records = lifetimes_layout(random.Random(seed))
        result, met = read_following_advice(lifetimes, data, answers)
        assert [dict(record) for record in result.records] == records, seed
        refusals.append(met)
    # Refusing everything would pass too.
    assert refusals.count(0) > 30


# A header, and what a rate of one failure a year is in its unit.
RATES = {
    "Failure rate (per year)": 1,
    "Failure rate [1/h]": 1 / 8760,
    "Failure rate (FIT)": 1e9 / 8760,
    "Failure rate per million hours": 1e6 / 8760,
    "Failure rate (per 10⁶ h)": 1e6 / 8760,
    "Failure rate (x10^-6/h)": 1e6 / 8760,
    "Failures per 1000 hours": 1e3 / 8760,
    "AFR (%)": 100,
    "Failure rate % a year": 100,
    "failure_rate_per_month": 1 / 12,
}


def test_parts_lists_are_read_right_or_refused_with_advice_that_reads_them_right():
    def read(data, **options):
        return designs(data, time_unit="year", repair_unit="hour", decimal="point", **options)

    for seed in range(100):
        generator = random.Random(seed)
        quantities = [generator.randint(3, 40) for _ in range(3)]
        rates = [generator.uniform(0.01, 2) for _ in range(6)]
        header = generator.choice([*RATES, "MTBF (h)"])
        repair, scale = generator.choice([("MTTR (min)", 60), ("Repair time in days", 1 / 24)])
        counted = generator.choice(["Qty", "No. off", "Units per site", "Anzahl", "Darab"])
        columns = {
            "Part": ["pump", "pump", "fan", "fan", "psu", "psu"],
            "Option": ["a", "b"] * 3,
            "Purchase price": [100, 200] * 3,
            "Repair cost": [50] * 6,
            header: [rate * RATES[header] if header in RATES else 8760 / rate for rate in rates],
            repair: [12 * scale] * 6,
            counted: [quantity for quantity in quantities for _ in "ab"],
            "Supplier": generator.choices(NOISE["Supplier"], k=6),
        }
        data = saved(generator, columns)
        components = read_following_advice(read, data, mapped("quantity", counted))[0].components
        assert [component.quantity for component in components] == quantities, seed
        found = [design for component in components for design in component.designs]
        assert [design.failure_rate for design in found] == pytest.approx(rates), seed
        assert [design.repair_time for design in found] == pytest.approx([12] * 6), seed
