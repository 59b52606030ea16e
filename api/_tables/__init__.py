"""Reading logger files: bytes to text, text to columns, columns to a time line."""

from frazil._tables.reader import read_table
from frazil._tables.table import Table

__all__ = ["Table", "read_table"]
