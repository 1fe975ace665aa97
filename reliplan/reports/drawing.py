"""Kinds of plot that several reports use."""

from collections.abc import Mapping, Sequence

import numpy as np

from reliplan.reports.report import Axes, Plot
from reliplan.reports.wording import number, shortened

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#555555", "#bbbb22"]
MOST_BARS = 20


def legend(axes: Axes, columns: int = 3) -> None:
    """Put the legend above the plot, where it hides nothing."""
    axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def legend_label(name: str, most: int) -> str:
    """Shorten a user's name. Matplotlib would drop one that starts with an underscore."""
    return shortened(name, most).replace("_", "\u200b_", name.startswith("_"))


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label a row with each name, the first on top."""
    axes.set_yticks(range(len(names)), [shortened(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(False, axis="y")


def rows_height(count: int, per_row: float = 0.24) -> float:
    return 1.2 + per_row * count


def whole_ticks(axes: Axes) -> None:
    """Put ticks at whole numbers only, for periods along the x axis."""
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def mark(axes: Axes, x: float, y: float, label: str) -> None:
    """Mark the chosen point with a star."""
    axes.plot([x], [y], "*", color="black", markersize=12, label=label, zorder=5, clip_on=False)


def bars(
    title: str,
    x_label: str,
    y_label: str,
    names: Sequence[str],
    series: Mapping[str, Sequence[float]],
) -> Plot:
    """Plot horizontal bars, a group for each name, with their values written beside them."""

    def draw(axes: Axes) -> None:
        thickness = 0.8 / len(series)
        for index, (label, values) in enumerate(series.items()):
            places = [row - 0.4 + thickness * (index + 0.5) for row in range(len(names))]
            drawn = axes.barh(places, np.nan_to_num(values), thickness, label=label)
            texts = [number(None if np.isnan(value) else value, 3) for value in values]
            axes.bar_label(drawn, texts, padding=3, fontsize=8)
        name_rows(axes, names)
        axes.margins(x=0.18)
        if len(series) > 1:
            legend(axes)

    return Plot(title, x_label, y_label, draw, rows_height(len(names), 0.12 + 0.14 * len(series)))


def line(title: str, x_label: str, y_label: str, x: Sequence[float], y: Sequence[float]) -> Plot:
    return Plot(title, x_label, y_label, lambda axes: axes.plot(x, y))
