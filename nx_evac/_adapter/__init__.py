"""Between graphs and arrays: the only code that reads or writes a graph's attributes."""

from nx_evac._adapter.edges import positions_along
from nx_evac._adapter.shapes import shape_of

__all__ = ["positions_along", "shape_of"]
