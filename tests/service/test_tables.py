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


def test_a_log_of_work_orders_passes_into_the_estimate(client):
    log = "Part,Date,Downtime (min),Code\nfan,2024-05-10,90,R\nfan,2024-06-10,30,P\n"
    query = {"start": "2024-01-01", "end": "2024-12-31", "fleet_size": 4, "failed_value": "R"}
    read = client.post("/v1/tables/work-orders", content=log, params=query).json()
    assert read["groups"] == [{"name": "fan", "failures": 1, "exposure": 4}]
    assert read["summary"]["downtime"] == 1.5
    assert client.post("/v1/estimate/failure-rate", json={"groups": read["groups"]}).is_success
    early = client.post("/v1/tables/work-orders", content=log, params=query | {"end": "2023-01-01"})
    assert list(faults(early)) == ["/query/end"]
