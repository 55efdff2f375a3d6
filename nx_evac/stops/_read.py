"""Build a graph from a table of stops."""

import math
import os
import re
from pathlib import Path
from typing import Literal

import networkx as nx

from nx_evac._errors import InputError
from nx_evac.stops._numbers import NumberReader
from nx_evac.stops._table import Row, Table, parse_table
from nx_evac.stops._text import read_text

YES_OR_NO = {
    **dict.fromkeys(("yes", "y", "true", "x", "1", "1.0"), True),
    **dict.fromkeys(("no", "n", "false", "0", "0.0"), False),
}
_NOTHING = ("", "-", "–", "—")
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def read_csv(
    file: str | os.PathLike[str],
    *,
    ring: bool = False,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> nx.Graph:
    """Read a CSV file that has one row per stop, in order, as a path graph.

    The columns are ``name``, ``people``, and the ``length`` (metres) and ``capacity`` (people
    per second) of the way to the next stop. ``candidate`` and ``required`` (yes or no) and
    ``shelter_capacity`` (people) are optional. The separator, the header's case, title rows and
    empty rows do not matter.

    Parameters
    ----------
    file : str or path
        The CSV file.
    ring : bool, default False
        Whether the last row's length and capacity lead back to the first stop. If not, they
        must be empty.
    encoding : str, optional
        The file's encoding. By default UTF-8, UTF-16 and Windows-1252 are recognised.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only for a number such as ``1,250`` in a file whose other
        numbers do not show the mark.

    Returns
    -------
    networkx.Graph
        The nodes are the names, in order, with ``weight``, ``candidate``, ``required`` and,
        where it is limited, ``sink_capacity``. The edges have ``length`` and ``capacity``.
        The graph's ``encoding`` and ``ignored_columns`` say, as text, how the file was read.

    Raises
    ------
    InputError
        If a value is missing, invalid or ambiguous, or the file is over 50 MB. The message
        gives the row and the column.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from nx_evac.stops import read_csv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "aisle.csv")
    ...     _ = file.write_text("Name;People;Length;Capacity\\nFront;12;7,5;1,3\\nBack;30;;\\n")
    ...     G = read_csv(file)
    >>> dict(G.nodes(data="weight"))
    {'Front': 12.0, 'Back': 30.0}
    >>> G.edges["Front", "Back"]
    {'length': 7.5, 'capacity': 1.3}
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal= must be '.' or ',', not {decimal!r}")
    try:
        text, encoding = read_text(Path(file), encoding)
        table = parse_table(text)
        numbers = NumberReader(table, decimal)
        G = nx.Graph(encoding=encoding, ignored_columns=", ".join(table.ignored_columns))
        _check_names(table.rows)
        _add_stops(G, table, numbers)
        _add_ways(G, table.rows, numbers, ring)
    except InputError as error:
        raise InputError(f"{Path(file).name!r}: {error}.") from None
    return G


def _check_names(rows: list[Row]) -> None:
    first_use: dict[str, int] = {}
    for row in rows:
        name = row.cells["name"]
        if not name:
            raise row.error(
                "name", "it is empty. Name the stop, or delete the row if it is no stop"
            )
        if not any(text for column, text in row.cells.items() if column != "name"):
            raise row.error(
                "people", f"the row holds only {name!r}. Fill it in, or delete it if it is no stop"
            )
        if _CONTROL.search(name):
            raise row.error("name", f"{name!r} holds a control character. Remove it")
        if first_use.setdefault(name, row.number) != row.number:
            raise row.error(
                "name", f"{name!r} is also in row {first_use[name]}. Give each stop its own name"
            )
    if _TOTAL.fullmatch(last := rows[-1].cells["name"]):
        raise rows[-1].error(
            "name", f"{last!r} looks like a row of totals. Delete it, or rename the stop"
        )


def _add_stops(G: nx.Graph, table: Table, numbers: NumberReader) -> None:
    for row, candidate in zip(table.rows, _candidates(table.rows), strict=True):
        if row.cells["people"] in _NOTHING:
            raise row.error("people", "it is empty. Write 0 if nobody starts there")
        data = {
            "weight": numbers.read(row, "people"),
            "candidate": candidate,
            "required": bool(_yes_or_no(row, "required")),
        }
        if row.cells.get("shelter_capacity", "") not in _NOTHING:
            room = numbers.read(row, "shelter_capacity", may_be_unlimited=True)
            if room < math.inf:
                data["sink_capacity"] = room
        G.add_node(row.cells["name"], **data)


def _candidates(rows: list[Row]) -> list[bool]:
    """An empty cell means the opposite of what the filled ones say, if they all agree."""
    answers = [_yes_or_no(row, "candidate") for row in rows]
    if {True, False, None} <= set(answers):
        raise rows[answers.index(None)].error(
            "candidate", "it is empty, while other rows say both yes and no. Write one of them"
        )
    unmarked = True not in answers
    return [unmarked if answer is None else answer for answer in answers]


def _yes_or_no(row: Row, column: str) -> bool | None:
    text = row.cells.get(column, "")
    if not text:
        return None
    if text.casefold() not in YES_OR_NO:
        raise row.error(column, f"{text!r} is neither yes nor no")
    return YES_OR_NO[text.casefold()]


def _add_ways(G: nx.Graph, rows: list[Row], numbers: NumberReader, ring: bool) -> None:
    if ring and len(rows) < 3:
        raise InputError(f"a ring needs at least 3 stops, and there are {len(rows)}")
    following = rows[1:] + rows[:1] if ring else rows[1:]
    for row, next_row in zip(rows, following, strict=False):
        here, there = row.cells["name"], next_row.cells["name"]
        for column in ("length", "capacity"):
            if row.cells[column] in _NOTHING:
                raise row.error(
                    column, f"it is empty. Give the {column} of the way from {here!r} to {there!r}"
                )
        G.add_edge(
            here,
            there,
            length=numbers.read(row, "length"),
            capacity=numbers.read(row, "capacity", may_be_unlimited=True),
        )
    # A capacity alone is what filling a column down leaves; a length means a way is described.
    last = rows[-1]
    if not ring and last.cells["length"] not in _NOTHING and numbers.read(last, "length") > 0:
        raise last.error(
            "length",
            f"{last.cells['name']!r} is the last stop, so it has no next one. "
            "Empty the cell, or use ring=True if the way leads back to the first stop",
        )
