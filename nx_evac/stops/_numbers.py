"""Read numbers as spreadsheets write them, and refuse those that have two readings."""

import math
import re
import unicodedata

from nx_evac.stops._table import Row, Table

NUMBER_COLUMNS = ("people", "length", "capacity", "shelter_capacity")

_UNLIMITED = ("inf", "infinity", "∞", "unlimited")
_PATTERNS = {
    mark: re.compile(
        rf"""[+-]?
        (?: (?: \d+ | [1-9]\d{{0,2}} (?P<gap>[{other}\ '’]) \d{{3}} (?:(?P=gap)\d{{3}})* )
            (?: [{mark}]\d* )?
          | [{mark}]\d+ )
        (?: [eE][+-]?\d+ )?""",
        re.VERBOSE,
    )
    for mark, other in (".,", ",.")
}


class NumberReader:
    """Reads a table's numbers. Those with one reading, like 2,5, settle the rest, like 1,250."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._decimal = decimal
        texts = {row.cells.get(column, "") for row in table.rows for column in NUMBER_COLUMNS}
        self._marks_seen = {
            next(iter(readings)) for text in texts if len(readings := _readings(text)) == 1
        }
        self._comma_separated = table.separator == ","

    def read(self, row: Row, column: str, *, may_be_unlimited: bool = False) -> float:
        text = row.cells[column]
        if may_be_unlimited and text.casefold() in _UNLIMITED:
            return math.inf
        readings = _readings(text)
        if self._decimal is not None and readings:
            if self._decimal not in readings:
                raise row.error(column, f"{text!r} does not fit decimal={self._decimal!r}")
            readings = {self._decimal: readings[self._decimal]}
        if not readings:
            raise row.error(column, f"{text!r} is not a number. Write a plain one, with no unit")
        values = set(readings.values())
        value = values.pop() if len(values) == 1 else self._settle(row, column, readings)
        if not 0 <= value < math.inf:
            raise row.error(column, f"{text!r} must be finite and not negative")
        return value

    def _settle(self, row: Row, column: str, readings: dict[str, float]) -> float:
        text = row.cells[column]
        if len(self._marks_seen) == 1:
            return readings[next(iter(self._marks_seen))]
        if not self._marks_seen and self._comma_separated and "." in text:
            return readings["."]
        raise row.error(
            column,
            f"{text!r} could be {readings['.']:g} or {readings[',']:g}. "
            "Choose with decimal='.' or decimal=','",
        )


def _readings(text: str) -> dict[str, float]:
    """Map each decimal mark under which `text` is a number to that number."""
    # Only full-width forms are folded: NFKC would also turn 10² into 102.
    text = re.sub("[\uff01-\uff5e]+", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    readings = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            ungrouped = text.replace(match["gap"], "") if match["gap"] else text
            readings[mark] = float(ungrouped.replace(mark, "."))
    return readings
