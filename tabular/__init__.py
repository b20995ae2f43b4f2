"""Tables in, discrete states out, and back again."""

from labtab.tabular.atomic import atomic_write
from labtab.tabular.errors import DataError
from labtab.tabular.variable import States, Variable

__all__ = ["DataError", "States", "Variable", "atomic_write"]
