"""Tables in, discrete states out, and back again."""

from labtab.tabular.atomic import atomic_write
from labtab.tabular.binning import POOLED_BINS, SOURCE_BINS, Binning
from labtab.tabular.codec import Codec
from labtab.tabular.errors import DataError
from labtab.tabular.options import ReadOptions
from labtab.tabular.tables import TableLike, Tables, load_tables
from labtab.tabular.variable import States, Variable

__all__ = [
    "POOLED_BINS",
    "SOURCE_BINS",
    "Binning",
    "Codec",
    "DataError",
    "ReadOptions",
    "States",
    "TableLike",
    "Tables",
    "Variable",
    "atomic_write",
    "load_tables",
]
