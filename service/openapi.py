"""The OpenAPI document, shaped so that generated clients read well."""

import functools
import json
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema
from starlette.routing import Route

from reliplan.operations import KINDS, MODELS, SWEEP, model, operation
from service.problems import Problem

DESCRIPTION = """\
Reliability decisions for those who build and run capital goods.

Each model answers three questions. **evaluate** says at once what a decision costs. **optimize**
finds the best one, and **simulate** checks it by Monte Carlo; both are jobs. Send
`Prefer: wait=30` to get a short job's result in the same answer.

Units are yours. Lifetimes, rates and periods share one clock (say years). The contract models have
a second for repair times, thresholds and penalty rates (say hours). Numbers go up to 1e30, and
times and rates other than 0 start at 1e-30.
"""

_TAGS = {
    "field-data": "From spreadsheets and failure records to model inputs.",
    "sweeps": "What happens if an input changes?",
    "jobs": "Progress, results and reports.",
    "operations": "Probes and metrics.",
}


# Generators would call these "DesignSelectionOptimumSelectionType0" and the like.
_MAP_NAMES = {
    "selection": "Selection",
    "installed": "Selection",
    "failure_rates": "FailureRates",
    "beliefs": "ModeBeliefs",
    "failures": "FailureCounts",
    "resources": "ResourceAmounts",
    "limits": "ResourceAmounts",
    "input": "OperationInput",
}


def _name_map(inline: dict[str, Any], name: str, schemas: dict[str, Any]) -> None:
    """Move a map to the components. A result's and a request's become one type, with its limits."""
    moved = {key: inline.pop(key) for key in list(inline) if key not in ("description", "default")}
    schemas[name] = max(schemas.get(name, {}), {**moved, "title": name}, key=lambda s: len(str(s)))
    # An object as a default is more than generators can render, and it is always the empty one.
    inline.pop("default", None)
    inline["$ref"] = f"#/components/schemas/{name}"


def serve_document(app: FastAPI) -> None:
    """In place of FastAPI's own route, which would write the document out on the event loop."""
    text = functools.cache(lambda: json.dumps(openapi_document(app)))

    def document(request: Request) -> Response:
        return Response(text(), media_type="application/json")

    app.router.routes.insert(0, Route("/openapi.json", document, include_in_schema=False))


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
    schemas = {**document["components"]["schemas"], **found["$defs"]}
    for schema in list(schemas.values()):
        for name, field in schema.get("properties", {}).items():
            for member in field.get("anyOf", [field]):
                if member.get("type") == "object":
                    _name_map(member, _MAP_NAMES[name], schemas)
            # A generator would name an inline type after its title, and such names collide.
            field.pop("title", None)
    key = {
        "type": "http",
        "scheme": "bearer",
        "description": "Needed once RELIPLAN_API_KEYS is set.",
    }
    document["components"] = {
        "schemas": dict(sorted(schemas.items())),
        "securitySchemes": {"ApiKey": key},
    }
    document["security"] = [{}, {"ApiKey": []}]
    return document
