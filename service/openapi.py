"""The OpenAPI document, shaped so that generated clients read well."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from reliplan.operations import KINDS, MODELS, SWEEP, model, operation
from service.problems import Problem

DESCRIPTION = """\
Reliability decisions for those who build and run capital goods.

Each model answers three questions. **evaluate** says at once what a decision costs. **optimize**
finds the best one, and **simulate** checks it by Monte Carlo; both are jobs. Send
`Prefer: wait=30` to get a short job's result in the same answer.

Units are yours. Lifetimes, rates and periods share one clock (say years). The contract models have
a second for repair times, thresholds and penalty rates (say hours). Numbers other than 0 lie
between 1e-30 and 1e30.
"""

_TAGS = {
    "field-data": "From spreadsheets and failure records to model inputs.",
    "sweeps": "What happens if an input changes?",
    "jobs": "Progress, results and reports.",
    "operations": "Probes and metrics.",
}


def openapi_document(app: FastAPI) -> dict[str, Any]:
    tags = {**{name: model(name).question for name in MODELS}, **_TAGS}
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=DESCRIPTION,
        routes=app.routes,
        tags=[{"name": name, "description": text} for name, text in tags.items()],
        license_info={"name": "MIT", "identifier": "MIT"},
        separate_input_output_schemas=False,
    )
    # FastAPI does not see these, since the routes read their own bodies.
    unseen: list[type[BaseModel]] = [
        Problem,
        *(operation(kind).request_type for kind in (*KINDS, SWEEP)),
    ]
    _, found = models_json_schema(
        [(schema, "validation") for schema in unseen], ref_template="#/components/schemas/{model}"
    )
    schemas = dict(sorted({**document["components"]["schemas"], **found["$defs"]}.items()))
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            # A generator would name an inline type after its title, and such names collide.
            field.pop("title", None)
    key = {
        "type": "http",
        "scheme": "bearer",
        "description": "Needed once RELIPLAN_API_KEYS is set.",
    }
    document["components"] = {"schemas": schemas, "securitySchemes": {"ApiKey": key}}
    document["security"] = [{}, {"ApiKey": []}]
    return document
