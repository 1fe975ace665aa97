"""Tables: from a CSV, TSV or XLSX file, or a data frame, to the inputs of the models.

A file is read as people save it, and gives what the clean file would. What is skipped or assumed
is told in `warnings`; what could be read in two ways is refused, with the option that decides it.

`readers` takes what a Python caller gives. `text`, `workbook` and `frame` turn it into rows of
cells, `header` finds the columns, `table` finds the rows of data, `quantities`, `dates` and
`status` read the cells, and `designs`, `lifetimes` and `work_orders` build the result.

No column is dropped unseen. `contents` describes what an unused one holds, and `design_columns`,
`status_columns`, `count_columns`, `ages` and `unit_columns` ask whether it could change the result.
It is read if its meaning is plain, refused if it seems to matter, warned of if it might, and
otherwise ignored. `lifetime_rows` asks the same of notes and other sheets.

A fault's path is one of

    rows / number / field    a cell; rows are numbered as a spreadsheet shows them
    rows / number            a row
    columns / field          a column, or the lack of it
    query / option           an option

or is empty for the file as a whole.
"""

from reliplan.tables.readers import read_designs, read_lifetimes, read_work_orders
from reliplan.tables.results import DesignsTable, LifetimesTable, WorkOrdersTable
from reliplan.tables.types import DesignsTableOptions, LifetimesTableOptions, WorkOrdersTableOptions

__all__ = [
    "DesignsTable",
    "DesignsTableOptions",
    "LifetimesTable",
    "LifetimesTableOptions",
    "WorkOrdersTable",
    "WorkOrdersTableOptions",
    "read_designs",
    "read_lifetimes",
    "read_work_orders",
]
