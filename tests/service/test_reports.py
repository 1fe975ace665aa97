"""Reports and the first page, in a real browser."""

import csv
import io
import json
import os

import pytest
from playwright.sync_api import expect, sync_playwright

from reliplan.examples import example
from reliplan.operations import JOB_KINDS, MODELS
from reliplan.reports.report import Table
from reliplan.reports.spreadsheet import as_csv
from reliplan.reports.wording import number, percent
from tests.design_selection.catalogues import graded
from tests.service.processes import PATIENCE, Service, lasting

HOSTILE = ['=SUM(A1)<script>alert("x")</script>', "$5 to $9 \\frac &amp; 泵", "007"]
# Pairs of labels in one plot that overlap, and labels that stick out of their plot.
COLLISIONS = """() => [...document.querySelectorAll("svg")].flatMap((svg) => {
  const frame = svg.getBoundingClientRect();
  const labels = [...svg.querySelectorAll("text")]
    .map((label) => [label.textContent, label.getBoundingClientRect()]);
  const shared = (a, b, low, high) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]);
  return labels.flatMap(([text, box], index) => [
    ...(shared(box, frame, "left", "right") < box.width - 2 ? [text] : []),
    ...labels.slice(0, index)
      .filter(([, other]) => shared(box, other, "left", "right") > 1)
      .filter(([, other]) => shared(box, other, "top", "bottom") > 3)
      .map(([other]) => `${text} / ${other}`),
  ]);
})"""


@pytest.fixture(scope="module")
def browser(program):
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """A page on which any error, and any request beyond loopback, fails the test."""
    page, faults = browser.new_page(viewport={"width": 900, "height": 900}), []
    page.set_default_timeout(1000 * PATIENCE)
    expect.set_options(timeout=1000 * PATIENCE)

    def gate(route):
        if route.request.url.startswith("http://127.0.0.1:"):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    page.route("**/*", gate)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
    yield page
    page.close()
    assert faults == []


def open_report(page, service, document, kind):
    """Shows the report, and returns the table. REPORT_SCREENSHOTS names a folder for pictures."""
    job = service.client.submit(document, kind)
    service.client.result(job)
    address = f"{service.url}/v1/jobs/{job['id']}"
    assert page.goto(f"{address}/report").ok
    if folder := os.environ.get("REPORT_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{kind}-{job['id'][:4]}.png", full_page=True)
    assert page.evaluate(COLLISIONS) == []
    overflow = "tables => tables.filter((t) => t.scrollWidth > t.clientWidth).length"
    assert page.locator(".wide").evaluate_all(overflow) == 0
    assert page.locator("script, img, [src], link:not([href='data:,'])").count() == 0
    table = service.client.get(f"{address}/table.csv").content
    assert table.startswith(b"\xef\xbb\xbf")
    return list(csv.reader(io.StringIO(table.decode("utf-8-sig"), newline="")))


@pytest.mark.parametrize("kind", [*JOB_KINDS, "sweep"])
def test_every_kind_has_a_decision_plots_and_a_table(page, service, kind):
    header, *rows = open_report(page, service, example(kind), kind)
    assert {len(row) for row in rows} == {len(header)}
    for sentence in (".decision", ".trust"):
        assert page.inner_text(sentence).strip().endswith(".")
    assert page.locator("svg").count() > 0


def test_a_hundred_components_stay_readable(page, service):
    document = {**graded(100, 3), "relative_gap": 1e-3}
    for component in document["components"]:
        component["name"] = f"Main hydraulic power unit, accumulator assembly {component['name']}"
    assert len(open_report(page, service, document, "design-selection.optimize")) == 101
    assert "the first 20 of 100" in page.inner_text("body")


def test_users_names_stay_text(page, service, catalogue):
    for component, name in zip(catalogue["components"], HOSTILE, strict=True):
        component["name"] = name
    table = open_report(page, service, catalogue, "design-selection.optimize")
    assert [row[0] for row in table[1:]] == [f"'{HOSTILE[0]}", HOSTILE[1], "'007"]
    assert all(name in page.inner_text(".decision") for name in HOSTILE)
    assert HOSTILE[1] in page.locator("svg text").all_text_contents()


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("design-selection.optimize", {"acquisition_budget": 1}, "No selection fits"),
        ("design-selection.optimize", lasting(0.01), "not proven"),
        ("design-selection.optimize", {"method": "zero_uncertainty"}, "approximates"),
        ("mission-loading.optimize", {"min_success_probability": 1}, "No load is safe enough"),
        ("design-selection.simulate", {"method": "zero_uncertainty"}, "disagrees"),
        ("design-selection.simulate", {"samples": 1}, "In 1 sample "),
        (
            "sweep",
            {"vary": [{"pointer": "/acquisition_budget", "values": [1, 2e4, None]}]},
            "Not feasible",
        ),
    ],
)
def test_a_report_says_what_is_lacking(page, service, kind, change, words):
    open_report(page, service, {**example(kind), **change}, kind)
    assert words in page.inner_text("body")


def test_a_probability_near_one_is_not_rounded_to_certainty():
    assert (percent(0.99997), percent(0.12345), number(0.9999999)) == (
        "99.997%",
        "12.3%",
        "0.9999999",
    )


def test_the_first_page_runs_each_question(page, service):
    page.goto(service.url)
    for model in MODELS:
        # By keyboard: just after scrolling, Chromium may send a click to the report's frame.
        page.press(f"[value={model}]", "Space")
        page.press("#run", "Enter")
        expect(page.locator("#outcome")).to_be_visible()
        title = page.frame_locator("#report").locator("h1")
        expect(title).to_have_text(f"{model.replace('-', ' ').capitalize()} optimum")


def test_the_first_page_shows_faults_and_progress_and_cancels(page, service):
    page.goto(service.url)
    page.fill("#input", json.dumps({**lasting(600), "<b>bold</b>": 1}))
    page.click("#run")
    expect(page.locator("#problem")).to_have_text("/<b>bold<~1b>: Unknown field")
    page.fill("#input", json.dumps(lasting(600)))
    page.click("#run")
    expect(page.locator("#progress")).not_to_have_attribute("value", "0")
    page.click("#cancel")
    expect(page.locator("#problem")).to_have_text("The job was canceled.")
    expect(page.locator("#key")).to_be_hidden()


def test_the_first_page_takes_a_key(page, tmp_path):
    with Service(tmp_path, workers=1, api_keys="open sesame") as service:
        page.goto(service.url)
        page.click("#run")
        expect(page.locator("#problem")).to_contain_text("API key")
        page.fill("#key", "open sesame")
        page.click("#run")
        expect(page.frame_locator("#report").locator(".trust")).to_contain_text("proven optimal")


def test_the_reference_works_offline(page, service):
    page.goto(f"{service.url}/docs")
    page.click("#operations-design-selection-evaluate_design_selection")
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text("error_bound")


@pytest.mark.parametrize(
    ("kind", "change", "factor", "words"),
    [
        (
            "mission-loading.optimize",
            {},
            ("/min_success_probability", [0.5, 1]),
            "feasible at 1 of the 2",
        ),
        (
            "standby-design.optimize",
            {"time_limit": 1e-9},
            ("/goals/reliability/target", [0.9]),
            "without proof",
        ),
    ],
)
def test_a_sweep_tells_of_points_without_an_answer(page, service, kind, change, factor, words):
    vary = [{"pointer": factor[0], "values": factor[1]}]
    open_report(
        page, service, {"kind": kind, "input": example(kind) | change, "vary": vary}, "sweep"
    )
    assert words in page.inner_text("body")
    assert "stays the same" not in page.inner_text("body")


def test_only_names_that_a_spreadsheet_would_alter_are_marked():
    altered = ["1.10", "MAR1", "3 May", "true", "1e5", "5%", "1-2", "$5", "@home", " =1", "1" * 16]
    safe = ["12", "0", "Marine pump", "May", "2 stage pump", "E1", "v1.10"]
    text = as_csv(Table("", [*altered, *safe], [])).decode("utf-8-sig")
    assert next(csv.reader([text])) == [*(f"'{name}" for name in altered), *safe]
