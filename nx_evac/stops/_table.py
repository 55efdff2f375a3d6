"""Find the table in a spreadsheet's text: its separator, its header and its rows."""

import csv
import difflib
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from nx_evac._errors import InputError

NEEDED_COLUMNS = ("name", "people", "length", "capacity")
SITE_COLUMNS = ("candidate", "required", "shelter_capacity")

_SYNONYMS = {
    "stop": "name",
    "candidates": "candidate",
    "sink_capacity": "shelter_capacity",
}
_PEOPLE = ("people", "persons")
# The units that a header may state. The first is the one that messages show.
_UNITS = {
    "people": _PEOPLE,
    "shelter_capacity": _PEOPLE,
    "length": ("m", "metres", "meters"),
    "capacity": (
        *(who + per for who in (*_PEOPLE, "p") for per in ("/s", "/sec", " per second")),
        "per second",
        "1/s",
        "/s",
    ),
}
_TITLE = re.compile(r"(?P<words>.*?) ?(?:[(\[](?P<unit>[^()\[\]]*)[)\]])?")
_SEPARATORS = ",;\t|"
_MAX_ROWS_ABOVE_HEADER = 50


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: dict[str, str]

    def error(self, column: str, problem: str) -> InputError:
        return InputError(f"row {self.number}, column {column!r}: {problem}")


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    separator: str
    ignored_columns: list[str]


def parse_table(text: str) -> Table:
    """Return the rows below the header that hold anything, each with its known columns."""
    separator, header_number, header = _find_header(text)
    positions = _column_positions(header, header_number)
    body = [
        (number, cells)
        for number, cells in _split(text, separator, strict=True)
        if number > header_number and any(cells)
    ]
    if not body:
        raise InputError(f"there are no stops below the header in row {header_number}")
    ragged = len({len(cells) for _, cells in body}) > 1
    rows = []
    for number, cells in body:
        # An unquoted 2,5 shifts the cells after it, even if the one pushed out is empty.
        if len(cells) > len(header) and (ragged or any(cells[len(header) :])):
            raise InputError(
                f"row {number} has {len(cells)} cells, but the header has {len(header)}. "
                f"Put double quotes around a value that contains {separator!r}"
            )
        cells += [""] * (len(header) - len(cells))
        rows.append(Row(number, {column: cells[i] for column, i in positions.items()}))
    ignored = [title for i, title in enumerate(header) if title and i not in positions.values()]
    return Table(rows, separator, ignored)


def _split(text: str, separator: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's number and trimmed cells. `strict` refuses a quote that never closes."""
    number = 0
    # The strict reader would also refuse a harmless space after a closing quote.
    lines = io.StringIO(re.sub(rf'" +(?=[{separator}\r\n]|$)', '"', text), newline=None)
    try:
        for number, cells in enumerate(
            csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict), 1
        ):
            yield number, [" ".join(unicodedata.normalize("NFC", c).split()) for c in cells]
    except csv.Error as error:
        raise InputError(
            f"row {number + 1} is not valid CSV ({error}). Check its double quotes"
        ) from None


def _find_header(text: str) -> tuple[str, int, list[str]]:
    """Return the separator, number and cells of the early row that names the most columns."""
    if not text.strip():
        raise InputError("the file is empty")
    early_rows = [
        (separator, number, cells)
        for separator in _SEPARATORS
        for number, cells in itertools.islice(
            _split(text, separator, strict=False), _MAX_ROWS_ABOVE_HEADER + 1
        )
    ]

    def known(cells: list[str]) -> int:
        return len({_column_and_unit(title)[0] for title in cells} & set(NEEDED_COLUMNS))

    separator, number, cells = max(early_rows, key=lambda row: known(row[2]))
    if not known(cells):
        raise InputError(f"no header was found. Start with the row {','.join(NEEDED_COLUMNS)}")
    return separator, number, cells


def _column_and_unit(title: str) -> tuple[str, str | None]:
    match = _TITLE.fullmatch(title.casefold())
    assert match is not None  # every part of the pattern is optional
    column = "_".join(re.findall(r"[^\W_]+", match["words"]))
    column = re.sub(r"_to_(the_)?next(_stop)?$", "", column)
    return _SYNONYMS.get(column, column), match["unit"]


def _column_positions(header: list[str], number: int) -> dict[str, int]:
    positions: dict[str, int] = {}
    unknown: dict[str, str] = {}
    for position, title in enumerate(header):
        column, unit = _column_and_unit(title)
        if column not in NEEDED_COLUMNS + SITE_COLUMNS:
            unknown[column] = title
        elif column in positions:
            raise InputError(
                f"row {number}: the columns {header[positions[column]]!r} and {title!r} "
                "mean the same. Remove or rename one"
            )
        elif unit and column in _UNITS and unit.strip() not in _UNITS[column]:
            raise InputError(
                f"row {number}, column {title!r}: the unit must be {_UNITS[column][0]}. "
                "Convert the values and change the header"
            )
        else:
            positions[column] = position

    for column in NEEDED_COLUMNS + SITE_COLUMNS:
        if column in positions:
            continue
        # A misspelt site column would otherwise drop a constraint without a word.
        if close := difflib.get_close_matches(column, unknown, n=1, cutoff=0.8):
            raise InputError(
                f"row {number}, column {unknown[close[0]]!r}: is this {column!r}? "
                "Spell it so, or give it a name that is less alike"
            )
        if column in NEEDED_COLUMNS:
            found = ", ".join(repr(title) for title in header if title)
            raise InputError(
                f"row {number}: the header has no column {column!r}, only {found}. "
                f"It needs {', '.join(NEEDED_COLUMNS)}"
            )
    return positions
