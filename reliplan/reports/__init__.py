"""A result as text, as rows, as a figure and as a page, for notebooks and the service alike.

Each package that gives results has a module of its name here. That holds `REPORTS`, which maps a
result's type to the function from (request, result) to a `Report`, and `HEADLINES` for sweeps. The
request is None for a result that was loaded from JSON or a pickle, or taken out of another.
Simulations all share one report.

`text`, `spreadsheet`, `page` and `figure` show a `Report`, and know nothing of the models.
"""

from collections.abc import Callable

from reliplan.reports.compose import stored_report
from reliplan.reports.page import POLICY, as_page
from reliplan.reports.spreadsheet import as_csv

__all__ = ["POLICY", "Renderer", "render_csv", "render_html"]

Renderer = Callable[[str, bytes, bytes], bytes]


def render_html(kind: str, request: bytes, result: bytes) -> bytes:
    """Write the page of a job of that kind, from its request and result in JSON."""
    return as_page(stored_report(kind, request, result)).encode()


def render_csv(kind: str, request: bytes, result: bytes) -> bytes:
    """Write the main table of a job of that kind, from its request and result in JSON."""
    return as_csv(stored_report(kind, request, result).tables[0])
