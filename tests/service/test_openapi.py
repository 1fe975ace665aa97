import copy
import json
import re

import jsonschema
import pytest

from tests.service.compatibility import breaking_changes
from tests.service.processes import ROOT

DOCUMENT = json.loads((ROOT / "openapi" / "openapi.json").read_text())
BASELINE = json.loads((ROOT / "openapi" / "baseline.json").read_text())
OPERATIONS = [
    (path, spec) for path, methods in DOCUMENT["paths"].items() for spec in methods.values()
]
WITH_BODY = {path: spec for path, spec in OPERATIONS if "requestBody" in spec}


def conforms(answer, spec):
    schema = spec["responses"][str(answer.status_code)]["content"]["application/json"]["schema"]
    jsonschema.Draft202012Validator({**schema, "components": DOCUMENT["components"]}).validate(
        answer.json()
    )


def test_the_committed_document_is_the_one_served(client):
    assert client.get("/openapi.json").json() == DOCUMENT


def test_everything_is_described_and_plainly_named():
    assert all(spec["description"] for _, spec in OPERATIONS)
    assert len({spec["operationId"] for _, spec in OPERATIONS}) == len(OPERATIONS)
    for name, schema in DOCUMENT["components"]["schemas"].items():
        assert re.fullmatch(r"[A-Z][A-Za-z0-9]+", name)
        for field, about in schema.get("properties", {}).items():
            assert field == "type" or about.get("description"), f"{name}.{field}"


@pytest.mark.parametrize("path", WITH_BODY)
def test_the_example_runs_and_its_answer_has_the_documented_type(client, path):
    content = WITH_BODY[path]["requestBody"]["content"]
    example = next(media["example"] for media in content.values() if "example" in media)
    body = example if isinstance(example, str) else json.dumps(example)
    required = (each for each in WITH_BODY[path].get("parameters", []) if each.get("required"))
    query = {each["name"]: each["schema"]["examples"][0] for each in required}
    answer = client.post(path, content=body, params=query, headers={"Prefer": "wait=60"})
    assert answer.is_success, answer.text
    conforms(answer, WITH_BODY[path])
    if answer.status_code == 202:
        assert answer.json()["status"] == "succeeded"
        conforms(
            client.get(answer.headers["Location"]), DOCUMENT["paths"]["/v1/jobs/{job_id}"]["get"]
        )


def test_nothing_breaks_a_program_written_against_the_baseline():
    assert list(breaking_changes(BASELINE, DOCUMENT)) == []


@pytest.mark.parametrize(
    ("schema", "path", "value", "breaks"),
    [
        ("Period", ["properties", "bonus_rate"], None, True),
        ("Period", ["properties", "length", "default"], 2, True),
        ("Period", ["properties", "repeat", "maximum"], 10, True),
        ("Period", ["properties", "repeat", "maximum"], 10_000, False),
        ("Period", ["properties", "note"], {"type": "string"}, False),
        ("Period", ["required"], ["downtime_threshold", "penalty_rate", "length"], True),
        ("PeriodResult", ["required"], [], True),
        ("PeriodResult", ["properties", "period", "type"], "string", True),
        (
            "Quantile",
            ["properties", "value"],
            {"anyOf": [{"type": "number"}, {"type": "null"}]},
            True,
        ),
        ("Weibull", ["properties", "type", "const"], "Weibull", True),
        ("DowntimeMethod", ["enum"], ["exact"], True),
    ],
)
def test_a_breaking_change_would_be_noticed(schema, path, value, breaks):
    changed = copy.deepcopy(DOCUMENT)
    place = changed["components"]["schemas"][schema]
    for step in path[:-1]:
        place = place[step]
    if value is None:
        del place[path[-1]]
    else:
        place[path[-1]] = value
    assert bool(list(breaking_changes(DOCUMENT, changed))) is breaks
