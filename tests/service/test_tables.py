"""The routes for tables; reading itself is tested with the library."""

from tests.service.test_problems import faults

TABLE = """Part;design;acquisition_cost;repair_cost;failure_rate;failure_rate_sd;Hours
Kühler;007;1,234;5;1;1;8
"""
COLUMNS = [("column", "component:Part"), ("column", "repair_time:Hours")]


def test_options_settle_what_the_file_leaves_open(client):
    def post(*options):
        return client.post(
            "/v1/tables/designs", content=TABLE.encode("cp1252"), params=[*COLUMNS, *options]
        )

    assert "decimal" in faults(post())["/rows/2/acquisition_cost"]
    component = post(("decimal", "comma"), ("family", "gamma")).json()["components"][0]
    design = component["designs"][0]
    assert (component["name"], design["name"], design["acquisition_cost"]) == (
        "Kühler",
        "007",
        1.234,
    )
    assert design["failure_rate"] == {"type": "gamma", "mean": 1, "sd": 1}
    assert list(faults(post(("decimals", "comma")))) == ["/query/decimals"]


def test_a_large_table_passes_unchanged_into_the_estimate(client):
    rows = "".join(f"{1 + row % 97};{row % 2}\n" for row in range(30_000))
    records = client.post("/v1/tables/lifetimes", content=f"time;failed\n{rows}").json()["records"]
    answer = client.post(
        "/v1/estimate/lifetime", json={"records": records, "families": ["exponential"]}
    )
    # The exponential's mean is the exposure over the failures.
    mean = sum(1 + row % 97 for row in range(30_000)) / 15_000
    assert abs(answer.json()["fits"][0]["distribution"]["mean"] / mean - 1) < 1e-9


def test_a_broken_workbook_is_refused(client):
    assert list(faults(client.post("/v1/tables/designs", content=b"PK\x03\x04 and no more"))) == [
        ""
    ]
