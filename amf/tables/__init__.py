"""Other people's tables: CSV, spreadsheets, Parquet, BehaviorSpace exports and Mesa batch runs."""

from amf.tables.draft import draft_study
from amf.tables.frames import read_table
from amf.tables.options import TABLE_SUFFIXES, TableOptions
from amf.tables.runs import RunTable, read_runs

__all__ = ["TABLE_SUFFIXES", "RunTable", "TableOptions", "draft_study", "read_runs", "read_table"]
