"""A report's plots as a Matplotlib figure or as SVG. Neither needs pyplot or a display."""

import io
import re
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib.style
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter, ScalarFormatter

from reliplan.reports.drawing import COLOURS
from reliplan.reports.report import Plot

# In inches.
_WIDTH = 7.6
_TITLE_LINE = 0.22

_STYLE: dict[str, Any] = {
    # A dollar sign in a name starts no formula.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}
# On a page, labels stay text, in the reader's fonts.
_SVG_STYLE = {"svg.fonttype": "none", "font.sans-serif": ["DejaVu Sans", "Verdana"]}


class ReportFigure(Figure):
    """A figure that Jupyter shows as a cell's value. Pyplot would show it a second time."""

    def draw(self, renderer: RendererBase) -> None:
        # Ticks are made as they are drawn, and take the style that holds then.
        with matplotlib.style.context(_STYLE):
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def as_figure(plots: Sequence[Plot], otherwise: str) -> Figure:
    """Stack the plots, each under its title. Without any, show the text `otherwise`."""
    titles = [textwrap.wrap(plot.title, 80) for plot in plots] or [textwrap.wrap(otherwise, 80)]
    # A title has a row of its own, since Matplotlib would lay it over a legend above the plot.
    heights = [0.15 + _TITLE_LINE * len(lines) for lines in titles]
    for index, plot in enumerate(plots):
        heights.insert(2 * index + 1, plot.height)
    with matplotlib.style.context(_STYLE):
        figure = ReportFigure(figsize=(_WIDTH, sum(heights)), layout="constrained")
        grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
        rows = [figure.add_subfigure(grid[row]) for row in range(len(heights))]
        for row, lines in zip(rows[::2], titles, strict=True):
            row.text(0.01, 0.15, "\n".join(lines), size=10.5, weight="bold", va="bottom")
        for row, plot in zip(rows[1::2], plots, strict=True):
            _draw(plot, row)
    return figure


def as_svg(plot: Plot, index: int) -> str:
    """Draw the plot that stands at `index` on a page, whatever the caller's own style."""
    styles: list[Any] = ["default", _STYLE, _SVG_STYLE, {"svg.hashsalt": str(index)}]
    with matplotlib.style.context(styles), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, text = Figure(figsize=(_WIDTH, plot.height), layout="constrained"), io.StringIO()
        _draw(plot, figure)
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=metadata)
    svg = text.getvalue()
    # Several plots share the page, so their groups' ids go; a page needs no namespaces.
    return re.sub(r'(?<=<g) id="[^"]*"| xmlns(:xlink)?="http[^"]*"', "", svg[svg.index("<svg") :])


def _draw(plot: Plot, figure: Figure | SubFigure) -> None:
    axes = figure.subplots()
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    plot.draw(axes)
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), ScalarFormatter | LogFormatter):
            axis.set_major_formatter(FuncFormatter(_tick))
            axis.set_minor_formatter(NullFormatter())
    # Long numbers need more room than Matplotlib gives a tick.
    if axes.get_xscale() == "linear" and max(map(abs, axes.get_xlim())) >= 1e5:
        axes.locator_params(axis="x", nbins=5)


def _tick(value: float, position: int) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e10 else f"{value + 0.0:,.7g}"
