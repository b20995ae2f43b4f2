"""Tables in, discrete states out, and back again."""

from labtab.tabular.atomic import atomic_write
from labtab.tabular.binning import POOLED_BINS, SOURCE_BINS, Binning
from labtab.tabular.codec import Codec
from labtab.tabular.conditions import parse_where
from labtab.tabular.constraints import Combinations, Constraint, Ordered
from labtab.tabular.errors import DataError
from labtab.tabular.options import ReadOptions
from labtab.tabular.reading import TableLike
from labtab.tabular.restriction import Restriction
from labtab.tabular.schema import ColumnTypes, read_schema
from labtab.tabular.tables import Tables, load_tables
from labtab.tabular.variable import States, Variable
from labtab.tabular.writing import check_destination, write_table

__all__ = [
    "POOLED_BINS",
    "SOURCE_BINS",
    "Binning",
    "Codec",
    "ColumnTypes",
    "Combinations",
    "Constraint",
    "DataError",
    "Ordered",
    "ReadOptions",
    "Restriction",
    "States",
    "TableLike",
    "Tables",
    "Variable",
    "atomic_write",
    "check_destination",
    "load_tables",
    "parse_where",
    "read_schema",
    "write_table",
]
