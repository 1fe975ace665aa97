"""The page for a first visit."""

import base64
import hashlib
from functools import cache
from importlib.resources import files

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

from reliplan.examples import example_text
from reliplan.operations import JOB_KINDS, MODELS, model
from reliplan.reports import POLICY
from service.context import context_of
from service.templates import TEMPLATES

router = APIRouter(include_in_schema=False)


@cache
def _page(needs_key: bool) -> tuple[str, str]:
    """The page, and a policy that lets no script but its own run."""
    script = (files("service.templates") / "home.js").read_text()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = TEMPLATES.get_template("home.html").render(
        models=[model(name) for name in MODELS],
        examples={kind: example_text(kind) for kind in JOB_KINDS},
        needs_key=needs_key,
        script=script,
    )
    return page, f"{POLICY}; script-src 'sha256-{digest}'; connect-src 'self'"


@router.get("/")
def home(request: Request) -> HTMLResponse:
    page, policy = _page(bool(context_of(request).settings.keys))
    return HTMLResponse(page, headers={"Content-Security-Policy": policy})
