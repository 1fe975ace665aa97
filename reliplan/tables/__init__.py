"""Tables: from a CSV, TSV or XLSX file to the inputs of the models.

A file is read as people save it, and gives what the clean file would. What is skipped or assumed
is told in `warnings`; what could be read in two ways is refused, with the option that settles it.

`text` and `workbook` turn bytes into rows of cells, `header` finds the columns, `table` finds the
rows of data, `numbers` and `flags` read the cells, and `designs` and `lifetimes` build the result.

A fault's path is one of

    rows / number / field    a cell; rows are numbered as a spreadsheet shows them
    rows / number            a row
    columns / field          a column, or the lack of it
    query / option           an option

or is empty for the file as a whole.
"""

from reliplan.tables.designs import read_designs
from reliplan.tables.lifetimes import read_lifetimes
from reliplan.tables.types import (
    DesignsTable,
    DesignsTableOptions,
    LifetimesTable,
    LifetimesTableOptions,
)

__all__ = [
    "DesignsTable",
    "DesignsTableOptions",
    "LifetimesTable",
    "LifetimesTableOptions",
    "read_designs",
    "read_lifetimes",
]
