"""A result as a page or a table, from its request and result in JSON.

Each model has a module here, named after it, with `evaluation` and `optimum` (request, result) to
`Report`, and `HEADLINES` for sweeps.
"""

from collections.abc import Callable

from service.reports.compose import compose
from service.reports.spreadsheet import as_csv

Renderer = Callable[[str, bytes, bytes], bytes]

# Users' text is escaped; this keeps a page from running or loading anything even so.
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def render_html(kind: str, request: bytes, result: bytes) -> bytes:
    # Matplotlib is loaded only by the process that draws.
    from service.reports.page import as_html

    return as_html(kind, compose(kind, request, result), POLICY)


def render_csv(kind: str, request: bytes, result: bytes) -> bytes:
    return as_csv(compose(kind, request, result).tables[0])
