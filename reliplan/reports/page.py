"""A report as HTML: a page that needs nothing from outside, or a summary for a notebook."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from reliplan.reports.report import Report
from reliplan.reports.text import MOST_ROWS, MOST_WARNINGS
from reliplan.reports.wording import cell_text
from reliplan.version import __version__

# Users' text is escaped; this keeps a page from running or loading anything even so.
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
MOST_PAGE_ROWS = 300

TEMPLATES = Environment(
    loader=PackageLoader("reliplan.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters["cell_text"] = cell_text


def as_page(report: Report) -> str:
    # Matplotlib is loaded only by a process that draws.
    from reliplan.reports.figure import as_svg

    return TEMPLATES.get_template("page.html").render(
        report=report,
        plots=[(plot.title, as_svg(plot, index)) for index, plot in enumerate(report.plots)],
        most_rows=MOST_PAGE_ROWS,
        most_warnings=len(report.warnings),
        policy=POLICY,
        version=__version__,
    )


def as_fragment(report: Report) -> str:
    """Leave out the plots, which take seconds and would be drawn whenever a result is shown."""
    return TEMPLATES.get_template("notebook.html").render(
        report=report, plots=[], most_rows=MOST_ROWS, most_warnings=MOST_WARNINGS
    )
