"""Read a hallway, an aisle or a road from a spreadsheet that has one row per stop."""

from nx_evac.stops._read import read_csv

__all__ = ["read_csv"]
