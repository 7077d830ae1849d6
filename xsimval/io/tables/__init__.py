"""Read series from delimited text, worksheets and DataFrames."""

from xsimval.io.tables.read import read_table
from xsimval.io.tables.rows import is_table

__all__ = ["is_table", "read_table"]
