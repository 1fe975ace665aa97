import unicodedata
from importlib.resources import files

import pandas as pd
import pytest

from reliplan.design_selection import MODEL, Design
from reliplan.design_selection.components import MultiModeDesign
from tests.support import run
from tests.tables.files import designs, refused, warned, workbook

HEADER = "component,design,acquisition_cost,repair_cost,failure_rate,failure_rate_sd,repair_time\n"
BODY = """\
Kühlpumpe,standard,12500,950.5,0.47,0.17,32
Kühlpumpe,"sealed, heavy",21000,1400,0.23,0.05,12.5
007,NA,4837.5,483.75,0.0005,0.0002,8
"""
CLEAN = HEADER + BODY
GERMAN = HEADER.replace(",", ";") + (
    "Kühlpumpe;standard;12.500 €;950,50 €;0,47;0,17;32\n"
    "Kühlpumpe;sealed, heavy;21.000,- €;1.400 €;0,23;0,05;12,5\n"
    "007;NA;4\xa0837,50 €;483,75 €;5,0E-04;0,0002;8\n"
)
TITLED = """\
"Design options, revision C",,,,,,
,,,,,,
Component, DESIGN ,Acquisition Cost ($),Repair-cost [USD],Failure rate per year,Failure rate (SD),MTTR_h
Kühlpumpe,standard,"$12,500.00",$950.50,0.47,0.17,32 h

,"sealed, heavy","$21,000","$1,400",0.23,0.05,12.5
,Subtotal,"$33,500","$2,350.50",0.7,0.22,44.5
="007",NA,"$4,837.50",$483.75,.0005,2e-4,8
Total,,"$38,337.50",,,,
Prices of last spring,,,,,,
"""  # noqa: E501
ROWS = [
    ["Design options"],
    HEADER.strip().split(","),
    ["Kühlpumpe", "standard", 12500, 950.5, 0.47, 0.17, 32],
    [None, "sealed, heavy", 21000, "1400", 0.23, 0.05, 12.5],
    [7, "NA", 4837.5, 483.75, 0.0005, 0.0002, 8],
]
SAVED = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "old line ends": CLEAN.replace("\n", "\r"),
    "german": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "tabs": GERMAN.replace(";", "\t"),
    "sep line": "sep=|\n" + GERMAN.replace(";", "|"),
    "titled": TITLED,
    "units row": HEADER + ",,$,$,1/yr,1/yr,(h)\n" + BODY,
    "repeated header": CLEAN.replace("007", HEADER + "007"),
    "heading rows": HEADER + "Kühlpumpe\n" + BODY.replace("Kühlpumpe", ""),
    "extra column": CLEAN.replace("\n", ",x\n"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "workbook": workbook(ROWS, {"A5": "000"}, lambda book: book.active.merge_cells("A3:A4")),
}


def one(values, header=HEADER):
    return f"{header}pump,a,{values}\n"


def first(data, **options):
    return designs(data, **options).components[0].designs[0]


def test_the_clean_table():
    result = designs(CLEAN)
    names = [(c.name, [design.name for design in c.designs]) for c in result.components]
    assert names == [("Kühlpumpe", ["standard", "sealed, heavy"]), ("007", ["NA"])]
    assert result.components[0].designs[0].model_dump() == {
        "name": "standard",
        "acquisition_cost": 12500,
        "repair_cost": 950.5,
        "failure_rate": {"type": "lognormal", "mean": 0.47, "sd": 0.17},
        "repair_time": 32,
    }
    assert result.warnings == []
    assert first(CLEAN, family="gamma").failure_rate.type == "gamma"


@pytest.mark.parametrize("form", SAVED)
def test_every_way_to_save_it_gives_the_same_components(form):
    assert designs(SAVED[form]).components == designs(CLEAN).components


def test_what_is_skipped_or_assumed_is_told():
    result = designs(TITLED)
    for words in ("row 1, above", "rows 7, 9, holding totals", "row 10", "above: row 6", "MTTR_h"):
        assert warned(result, words), words
    assert not warned(result, "disagree")
    assert warned(designs(SAVED["german"]), "Windows-1252")
    assert warned(designs(SAVED["extra column"]), "Ignored the column H ('x')")


def test_the_example_pastes_into_design_selection():
    table = designs((files("reliplan.tables") / "examples" / "designs.csv").read_bytes())
    components = table.model_dump(mode="json")["components"]
    assert run(MODEL.optimize, MODEL.example("optimize") | {"components": components}).optimal


@pytest.mark.parametrize(
    ("name", "encoding"), [("Фильтр", "cp1251"), ("泵", "gbk"), ("Wałek", "cp1250")]
)
def test_another_code_page_needs_the_encoding(name, encoding):
    data = CLEAN.replace("Kühlpumpe", name).encode(encoding)
    assert "encoding=" in refused(designs, data)["/rows/2/component"]
    assert designs(data, encoding=encoding).components[0].name == name


def test_other_headers_are_mapped():
    data = CLEAN.replace("repair_cost", "Spares: cost (€)")
    assert "column=repair_cost:Header" in refused(designs, data)["/columns/repair_cost"]
    for header in ("Spares: cost (€)", "spares cost"):
        assert first(data, column=[f"repair_cost:{header}"]).repair_cost == 950.5
    assert "no header" in refused(designs, data, column=["repair_cost:Price"])["/query/column"]
    assert "field:Header" in refused(designs, data, column=["price:Price"])["/query/column"]


def test_mtbf_stands_for_the_failure_rate():
    header = "component,design,acquisition_cost,repair_cost,MTBF (h),repair_time\n"
    assert first(one("1,1,4000,2", header)).failure_rate == 1 / 4000
    assert warned(designs(one("1,1,4000,2", header)), "periods must be in hours")
    assert "above 0" in refused(designs, one("1,1,0,2", header))["/rows/2/mtbf"]
    both = one("1,1,4000,2,2.19", header.replace("\n", ",failure_rate\n"))
    assert "column=mtbf:" in refused(designs, both)["/rows/2/mtbf"]
    assert first(both, column=["mtbf:"]).failure_rate == 2.19


def test_units_that_disagree_are_refused():
    header = HEADER.replace("rate,", "rate (per year),").replace("_sd", "_sd (1/d)")
    assert "time_unit" in refused(designs, header + BODY)["/columns/failure_rate_sd"]
    rate = first(header + BODY, time_unit="year").failure_rate
    assert (rate.mean, rate.sd) == (0.47, pytest.approx(0.17 * 365))
    assert "currencies disagree" in refused(designs, one("$5,4 EUR,1,1,1"))["/columns/repair_cost"]
    assert warned(designs(CLEAN.replace("n_cost", "n_cost (k$)")), "not scaled by 'k$'")


def test_a_percentage_is_a_failure_rate_and_nothing_else():
    assert first(one("1,1,4.7%,,2")).failure_rate == 0.047
    assert "/rows/2/failure_rate_sd" in refused(designs, one("1,1,0.4,20%,2"))
    in_percent = HEADER.replace("_sd", "_sd (%)")
    assert "percent" in refused(designs, one("1,1,0.4,20,2", in_percent))["/rows/2/failure_rate_sd"]
    rows = [ROWS[1], ["pump", "a", 1, 1, 0.047, 0.2, 2]]
    assert first(workbook(rows, {"E2": "0.0%"})).failure_rate.mean == 0.047
    assert "/rows/2/failure_rate_sd" in refused(designs, workbook(rows, {"F2": "0%"}))


def test_a_column_that_may_be_a_spread_is_not_dropped():
    data = CLEAN.replace("failure_rate_sd", "Sigma")
    assert "column=failure_rate_sd:Sigma" in refused(designs, data)["/columns/failure_rate_sd"]
    assert first(data, column=["failure_rate_sd:Sigma"]).failure_rate.sd == 0.17
    assert first(data, column=["failure_rate_sd:", "repair_time_sd:"]).failure_rate == 0.47


def test_a_value_merged_over_two_designs_holds_for_both():
    data = workbook(ROWS, change=lambda book: book.active.merge_cells("F3:F4"))
    assert [d.failure_rate.sd for d in designs(data).components[0].designs] == [0.17, 0.17]


def test_a_design_may_be_called_max_and_a_component_total():
    data = f"{HEADER}Total,min,1,1,1,1,1\n,max,2,1,1,1,1\n"
    assert [design.name for design in designs(data).components[0].designs] == ["min", "max"]


@pytest.mark.parametrize(
    ("rows", "pointer", "words"),
    [
        ("pump,a,,1,1,1,1", "/rows/2/acquisition_cost", "blank"),
        ("pump,a,-5,1,1,1,1", "/rows/2/acquisition_cost", "greater than or equal to 0"),
        ("pump,a,12k,1,1,1,1", "/rows/2/acquisition_cost", "not a number"),
        ("pump,a,1e999,1,1,1,1", "/rows/2/acquisition_cost", "finite"),
        ("pump,a,1,1,0,0.1,1", "/rows/2/failure_rate_sd", "1000 times"),
        ("pump,a,1,1,1,1,$4", "/rows/2/repair_time", "plain value"),
        ("pump,a,12,500,1,1,1,1", "/rows/2", "8 cells"),
        (",a,1,1,1,1,1", "/rows/2/component", "blank"),
        ("#REF!,a,1,1,1,1,1", "/rows/2/component", "error"),
        (f"pump,{'a' * 201},1,1,1,1,1", "/rows/2/design", "limit is 200"),
        ("pump,a,1,1,1,1,1\npump,a,2,1,1,1,1", "/rows/3/design", "in row 2"),
        ("pump,a,1,1,1,1,1\nPump,b,2,1,1,1,1", "/rows/3/component", "nearly 'pump'"),
        ("pump,a,$1,1,1,1,1\npump,b,€2,1,1,1,1", "/rows/3/acquisition_cost", "one unit"),
        ("pump,a,1,1,1,1,8\npump,b,2,1,1,1,2 d", "/rows/3/repair_time", "one unit"),
        ('pump,a,1,1,1,1,1\n"pump,b,2,1,1,1,1"', "/rows/3/design", "blank"),
        ("\n".join(f"pump,{n},1,1,1,1,1" for n in range(101)), "/rows/102/design", "at most 100"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_row_and_the_cause(rows, pointer, words):
    detail = refused(designs, HEADER + rows)[pointer]
    assert detail.startswith(f"Row {pointer.split('/')[2]}")
    assert words in detail


PARTS = "Part,Design,Acquisition cost,Repair cost,Failure rate,MTTR"


def test_modes_quantities_and_development_costs():
    result = designs(
        f"{PARTS},Mode,Qty,NRE\npump,a,100,5,0.1,4,seal,3,\n,,,9,0.2,8,motor,,\n"
        ",b,150,5,0.05,4,,3,7000\n,c,120,5,0.07,4,,,0\n"
    )
    (pump,) = result.components
    assert [type(design) for design in pump.designs] == [MultiModeDesign, MultiModeDesign, Design]
    modes = [(m.name, m.repair_cost, m.failure_rate, m.repair_time) for m in pump.designs[0].modes]
    assert modes == [("seal", 5, 0.1, 4), ("motor", 9, 0.2, 8)]
    assert (pump.quantity, pump.designs[1].development_cost) == (3, 7000)
    assert (result.totals.lowest_acquisition_cost, result.totals.designs) == (300, 3)
    again = designs(pd.DataFrame(result.table()), family="gamma").table()
    assert again == result.table()


def test_a_failure_mode_that_only_describes_a_design_leaves_it_plain():
    assert type(first(f"{PARTS},Failure mode\npump,a,1,1,1,1,seal\n")) is Design


@pytest.mark.parametrize(
    ("extra", "rows", "words"),
    [
        ("Qty", "p,a,1,1,1,1,2\np,b,1,1,1,1,3", "one quantity"),
        ("Qty", "p,a,1,1,1,1,2.5", "whole number"),
        ("Mode", "p,a,1,1,1,1,x\np,a,2,1,1,1,y", "one acquisition_cost"),
        ("Mode", "p,a,1,1,1,1,x\np,a,1,1,1,1,x", "already has the mode"),
        ("Cause", "p,a,1,1,1,1,x\np,a,1,1,1,1,y", "column=mode:Header"),
        ("Valuta", "p,a,1,1,1,1,HUF\np,b,1,1,1,1,RON", "different currencies"),
        ("Parts per site", "p,a,1,1,1,1,3", "column=quantity:Parts per site"),
        ("Qty each", "p,a,1,1,1,1,3x", "column=quantity:Qty each"),
        ("Tooling", "p,a,1,1,1,1,900", "column=development_cost:Tooling"),
        ("Weibull shape", "p,a,1,1,1,1,2.5", "ignore=Weibull shape"),
        ("Redundancy", "p,a,1,1,1,1,2oo3", "ignore=Redundancy"),
        ("Unit", "p,a,1,1,1,1,days\np,b,1,1,1,1,hours", "column=repair_time_unit:Unit"),
    ],
)
def test_columns_that_would_change_the_optimum_are_not_dropped(extra, rows, words):
    assert words in " ".join(refused(designs, f"{PARTS},{extra}\n{rows}\n").values())


def test_columns_of_units_and_scales_of_money():
    data = (
        "Part,Acquisition cost (k€),Repair cost (EUR),Failure rate,Unit,MTTR,Unit\n"
        "pump,1.5,20,1000,FIT,2,days\nfan,2,30,0.5,per year,90,min\n"
    )
    pump, fan = (
        c.designs[0] for c in designs(data, time_unit="year", repair_unit="hour").components
    )
    assert (pump.acquisition_cost, pump.repair_cost, pump.repair_time) == (1500, 20, 48)
    assert (pump.failure_rate, fan.failure_rate, fan.repair_time) == (
        pytest.approx(0.00876),
        0.5,
        1.5,
    )
    assert "time_unit" in refused(designs, data)["/rows/3/failure_rate"]


def test_a_further_cost_or_delay_is_told():
    result = designs(f"{PARTS},Installation cost,Lead time (days)\npump,a,1,1,1,1,50,14\n")
    assert warned(result, "seem too cheap")
    assert warned(result, "repair times, those are too low")
