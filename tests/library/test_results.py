"""How results show themselves."""

import io
import math
import pickle
import re
from functools import cache

import matplotlib
import pandas as pd
import pytest
from pydantic import Field

import reliplan as rp
from reliplan.operations import KINDS, SWEEP, operation
from reliplan.reports import render_csv, render_html

HOSTILE = '<script>alert("x")</script> $5 to $9 \\frac \x1b[2J'
OPTIMIZE = "design-selection.optimize"


def request_of(kind):
    return rp.example(kind) | ({"samples": 500} if kind.endswith("simulate") else {})


@cache
def result_of(kind):
    return operation(kind).entry_point()(request_of(kind))


def from_json(result):
    return type(result).model_validate_json(result.to_json())


@pytest.mark.parametrize("kind", [*KINDS, SWEEP])
def test_every_result_shows_itself_with_its_request_and_without(kind):
    result = result_of(kind)
    assert pickle.loads(pickle.dumps(result)) == from_json(result) == result
    for shown in (result, from_json(result)):
        text = shown.summary()
        assert repr(text) == text == str(shown)
        assert not re.search(r"\b(None|nan)\b", text)
        assert len(repr(shown)) < 250
        assert "<table>" in shown._repr_html_()
        frame = pd.DataFrame(shown.table())
        assert len(frame.select_dtypes("number").columns) > 0
        assert all(frame[name].dropna().map(type).nunique() <= 1 for name in frame)
    # The service's tests draw each report that has its request.
    assert all(axes.has_data() for axes in from_json(result).plot(0).axes)


@pytest.mark.parametrize("model", ["design-selection", "mission-loading", "standby-design"])
def test_every_plot_can_do_without_the_request(model):
    result = result_of(f"{model}.optimize")
    # A settlement is drawn from the contract's terms, which no result repeats.
    of_settlement = "Chance of each range", "Owed per system"
    others = [
        axes for axes in result.plot().axes if not axes.get_ylabel().startswith(of_settlement)
    ]
    assert len(from_json(result).plot().axes) >= len(others) > 1


def test_tables_hold_the_results_own_numbers():
    best = result_of(OPTIMIZE)
    assert {row["Component"]: row["Design"] for row in best.table()} == best.selection
    assert best.table("cost")[-1] == {"Part": "Total", "Present value": best.evaluation.cost.total}
    assert best.table(2) == best.table("by period") == best.evaluation.table(-1)
    for which in ("absent", "the", 9):
        with pytest.raises(rp.InputError, match="1: Expected cost"):
            best.table(which)


def test_words_in_a_column_of_numbers_become_numbers():
    design = result_of("standby-design.optimize")
    assert "hard limit" in design.summary()
    assert [row["Weight"] for row in design.table("goals")] == [25, 1, 0]
    policy = result_of("redesign-investment.optimize")
    never = [rule.model_copy(update={"full_above": None}) for rule in policy.policy]
    policy = policy.model_copy(update={"policy": never})
    assert "never" in policy.summary()
    assert {row["Full above"] for row in policy.table()} == {math.inf}


@pytest.mark.parametrize("kind", ["spare-replacement.evaluate", SWEEP])
def test_the_files_are_those_of_the_service(kind, tmp_path):
    result = result_of(kind)
    stored = kind, operation(kind).parse(request_of(kind)).to_json(), result.to_json()
    # A notebook's own style must not reach the page.
    with matplotlib.rc_context({"axes.facecolor": "black"}):
        result.write_report(tmp_path / "report.html")
    result.write_table(str(tmp_path / "table.csv"))
    assert (tmp_path / "report.html").read_bytes() == render_html(*stored)
    assert (tmp_path / "table.csv").read_bytes() == render_csv(*stored)


def test_users_text_stays_text_and_no_style_leaks():
    document = rp.example(OPTIMIZE)
    document["components"][0]["name"] = HOSTILE
    best, style = rp.design_selection.optimize(document), dict(matplotlib.rcParams.copy())
    html = best._repr_html_()
    assert "<script" not in html
    assert "&lt;script&gt;" in html
    rules = re.findall(r"([^{}]+)\{", re.search("<style>(.*)</style>", html, re.DOTALL)[1])
    assert {selector.split()[0] for rule in rules for selector in rule.split(",")} == {".reliplan"}
    assert "\x1b" not in best.summary() + repr(best)
    assert best.table()[0]["Component"] == HOSTILE
    assert best.plot("drive")._repr_png_().startswith(b"\x89PNG")
    assert matplotlib.rcParams["text.parse_math"] == style["text.parse_math"] is True


def test_a_large_result_shows_its_start_and_gives_all_rows():
    log = rp.read_lifetimes(io.StringIO("time\n" + "\n".join(map(str, range(1, 3001)))))
    log = log.model_copy(update={"warnings": ["Look again."] * 500})
    assert len(log.table()) == 3000
    assert "20 of 3,000 rows" in log.summary()
    assert len(log.summary()) < 2000
    assert len(log._repr_html_()) < 8000
    assert len(log.plot().axes[0].patches) == 60


def test_a_result_without_a_decision_says_so():
    none = rp.design_selection.optimize(rp.example(OPTIMIZE), acquisition_budget=1)
    for shown in (none, from_json(none)):
        assert "No selection fits" in shown.summary()
        assert "No selection fits" in shown.plot().subfigs[0].texts[0].get_text()


def test_a_sweep_without_its_request_keeps_its_numbers():
    vary = [{"pointer": "/acquisition_budget", "values": [None, 1, 15_000, 15_000]}]
    swept = rp.run_sweep(kind=OPTIMIZE, input=rp.example(OPTIMIZE), vary=vary)
    rows = [[list(row.values()) for row in each.table()] for each in (swept, from_json(swept))]
    assert rows[0] == rows[1]
    assert [row[0] for row in rows[0]] == [None, 1, 15_000, 15_000]


def test_a_field_named_like_a_method_goes_by_an_alias():
    with pytest.raises(TypeError, match="summary would hide a method"):

        class Hiding(rp.tables.LifetimesTable):
            summary: int

    class Totalled(rp.tables.LifetimesTable):
        totals: int = Field(alias="summary")

    table = Totalled(records=[{"time": 2, "failed": True}], warnings=[], totals=1)
    assert table.to_json().endswith(b'"summary":1}')
    assert from_json(table) == table
    assert "summary" in Totalled.model_json_schema()["properties"]
    assert "1 unit" in table.summary()


def test_a_converged_cost_is_not_called_proven():
    best = result_of("failure-mode-removal.optimize")
    for converged in (True, False, None):
        text = best.model_copy(update={"optimal": False, "converged": converged}).summary()
        assert "not proven optimal" in text
        assert ("has converged" in text) is bool(converged)


def test_a_small_chance_of_failing_keeps_its_digits():
    document = rp.example("standby-design.optimize") | {"mission_time": 1e-8}
    best = rp.standby_design.optimize(document)
    found = best.evaluation
    assert 0 < found.unreliability < 1e-8
    assert f"chance {found.unreliability:.3g}." in " ".join(best.summary().split())
    assert best.table("system")[-1]["Value"] == found.unreliability
    front = best.plot("chance of failing").axes[0].lines[0]
    assert list(front.get_ydata()) == [design.unreliability for design in best.front]
    best.front[0] = best.front[0].model_copy(update={"unreliability": 1e-5})
    assert best.plot("chance of failing").axes[0].get_yscale() == "log"
    assert "failing" not in found.model_copy(update={"unreliability": None}).summary()


@pytest.mark.parametrize("kind", KINDS)
def test_a_results_warnings_and_those_of_its_evaluation_are_shown_once(kind):
    def warned(result, warning):
        holds = "warnings" in type(result).model_fields
        return result.model_copy(update={"warnings": [warning, "Both."]}) if holds else result

    result = warned(result_of(kind), "Outer.")
    if inner := getattr(result, "evaluation", None):
        result = result.model_copy(update={"evaluation": warned(inner, "Inner.")})
    for warning in ("Outer.", "Inner.", "Both."):
        held = int(warning.encode() in result.to_json())
        assert result.summary().count(warning) == result._repr_html_().count(warning) == held


def test_a_contracts_units_label_its_results():
    document = rp.example(OPTIMIZE)
    document["contract"]["units"] = {"time": "year", "repair_time": "hour", "currency": "<EUR>"}
    best = rp.design_selection.optimize(document)
    assert "per year, and downtime is in hours. Money is in <EUR>." in best.summary()
    assert "Money is in &lt;EUR&gt;." in best._repr_html_()


def test_a_sweep_over_a_fit_without_a_mean_has_a_blank():
    records = [{"time": time, "failed": True} for time in (0.1, 0.3, 1, 3, 9, 40)]
    vary = [{"pointer": "/families", "values": [["loglogistic"], ["exponential"]]}]
    swept = rp.run_sweep(kind="estimate.lifetime", input={"records": records}, vary=vary)
    # The log-logistic's shape is about 0.8; the exponential's mean is that of the sample.
    means = [row["Mean life of the best fit"] for row in swept.table()]
    assert means == [None, pytest.approx(53.4 / 6)]
