"""A report as one page that needs nothing from outside."""

import io
import re
import warnings

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter, ScalarFormatter

from reliplan import __version__
from service.reports.drawing import COLOURS
from service.reports.report import Cell, Plot, Report
from service.reports.wording import number
from service.templates import TEMPLATES

MAX_ROWS = 300

_STYLE = {
    # Labels stay text, in the reader's fonts, and a dollar sign starts no formula.
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}


def _svg(plot: Plot, index: int) -> str:
    style = {**_STYLE, "svg.hashsalt": str(index)}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(7.6, plot.height), layout="constrained")
        axes = figure.subplots()
        axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
        plot.draw(axes)
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), ScalarFormatter | LogFormatter):
                axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
                axis.set_minor_formatter(NullFormatter())
        # Long numbers need more room than Matplotlib gives a tick.
        if axes.get_xscale() == "linear" and max(map(abs, axes.get_xlim())) >= 1e5:
            axes.locator_params(axis="x", nbins=5)
        text = io.StringIO()
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    svg = text.getvalue()
    # Several plots share the page, so their groups' ids go; a page needs no namespaces.
    return re.sub(r'(?<=<g) id="[^"]*"| xmlns(:xlink)?="http[^"]*"', "", svg[svg.index("<svg") :])


def _tick(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e10 else f"{value + 0.0:,.7g}"


def _shown(cell: Cell) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return "" if cell is None else cell if isinstance(cell, str) else number(cell)


def as_html(kind: str, report: Report, policy: str) -> bytes:
    page = TEMPLATES.get_template("report.html").render(
        title=kind.replace("-", " ").replace(".", ": ").capitalize(),
        report=report,
        plots=[(plot.title, _svg(plot, index)) for index, plot in enumerate(report.plots)],
        shown=_shown,
        max_rows=MAX_ROWS,
        policy=policy,
        version=__version__,
    )
    return page.encode()
