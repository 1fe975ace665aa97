"""The base of what an operation returns."""

import textwrap
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import ConfigDict

from reliplan.schema import Schema

# The reports know every result type, so they are imported when one is shown, and not before.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from reliplan.reports.report import Report

_LONGEST_REPR = 200


class Result(Schema):
    """An answer that can show itself as text, as rows, as a figure and as a page.

    A field that JSON calls `summary`, `table` or `plot` needs another name in Python, with the
    JSON name as its alias.
    """

    model_config = ConfigDict(serialize_by_alias=True, validate_by_name=True)

    # A slot, unlike a field or a private attribute, takes no part in equality, JSON or pickling.
    __slots__ = ("_request",)

    def __init_subclass__(cls, **options: Any) -> None:
        if hidden := sorted(vars(Result).keys() & cls.__annotations__.keys() - {"model_config"}):
            raise TypeError(f"The field {hidden[0]} would hide a method; make that name its alias")
        super().__init_subclass__(**options)

    def summary(self) -> str:
        """Return the conclusion, how far it can be trusted, and the tables, as text."""
        from reliplan.reports.text import as_text

        return as_text(self._report())

    def table(self, which: int | str = 0) -> list[dict[str, Any]]:
        """Return a table as a dict for each row, which `pandas.DataFrame` takes.

        `which` is a position or words from a title in the summary. By default it is the main table.
        """
        from reliplan.reports.report import chosen

        return chosen(self._report().tables, which).records()

    def plot(self, which: int | str | None = None) -> "Figure":
        """Draw the report's plots in one Matplotlib figure.

        `which` picks one, by its position or by words from its title. Jupyter shows the figure as
        a cell's value, and `savefig` writes it to a file.
        """
        from reliplan.reports.figure import as_figure
        from reliplan.reports.report import chosen

        report = self._report()
        plots = report.plots if which is None else [chosen(report.plots, which)]
        return as_figure(plots, otherwise=f"There is nothing to plot. {report.conclusion}")

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write the report as one HTML page that needs nothing from outside."""
        from reliplan.reports.page import as_page

        Path(path).write_bytes(as_page(self._report()).encode())

    def write_table(self, path: str | PathLike[str], which: int | str = 0) -> None:
        """Write a table as CSV that Excel opens correctly. `which` is as for `table`."""
        from reliplan.reports.report import chosen
        from reliplan.reports.spreadsheet import as_csv

        Path(path).write_bytes(as_csv(chosen(self._report().tables, which)))

    def with_request(self, request: Schema) -> Self:
        """Return a copy that knows the request which it answers, and so has a fuller report."""
        copy = self.model_copy()
        object.__setattr__(copy, "_request", request)
        return copy

    def _report(self) -> "Report":
        from reliplan.reports.compose import report_of

        return report_of(getattr(self, "_request", None), self)

    def _repr_html_(self) -> str:
        from reliplan.reports.page import as_fragment

        return as_fragment(self._report())

    def __repr__(self) -> str:
        from reliplan.reports.wording import printable

        text = textwrap.shorten(
            printable(self._report().conclusion), _LONGEST_REPR, placeholder=" …"
        )
        return f"<{type(self).__name__}: {text}>"

    def __str__(self) -> str:
        return str(self.summary())
