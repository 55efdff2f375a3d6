"""Lay a report out for a person to read."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from nx_evac._cli.report import Report
from nx_evac._cli.terminal import printable, width

_LINE_WIDTH = 88


class _Column(NamedTuple):
    """A column of a table, which is left out if no row has a value in it."""

    title: str
    cell: Callable[[Report], str | None]
    is_text: bool = False


def _number(title: str, key: str, form: str | None = None) -> _Column:
    def cell(row: Report) -> str | None:
        if row[key] is None:
            return None
        return format(row[key], form) if form else _figure(row[key])

    return _Column(title, cell)


def _figure(value: float) -> str:
    if 0 < value < 0.1:
        return f"{value:.2g}"
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}".removesuffix(".0")


def _coordinates(row: Report) -> str | None:
    """In the form that a SITE takes, to a metre or so."""
    return None if row["latitude"] is None else f"{row['latitude']:.5f},{row['longitude']:.5f}"


_NODE = _Column("Node", lambda row: str(row["node"]), is_text=True)
_NAME = _Column("Place", lambda row: row["name"], is_text=True)
_POSITION = _number("At (m)", "position")
_COORDINATES = _Column("Lat,lon", _coordinates, is_text=True)


def plan_text(report: Report, answer: str) -> list[str]:
    """The shelters, the totals, the worst queues and the assumptions."""
    shelters = [{"number": n, **row} for n, row in enumerate(report["shelters"], 1)]
    columns = [
        _number("#", "number", "d"),
        _NODE._replace(title="Shelter"),
        _POSITION,
        _number("People", "people"),
        _number("Holds", "capacity"),
        _number("Mean (s)", "mean_time"),
        _number("Last (s)", "completion_time"),
        _COORDINATES,
        _NAME,
    ]
    if report["shape"] == "path" and shelters[0]["latitude"] is None:
        columns.append(_Column("Serves", _span, is_text=True))
    total = report["total_time"]
    lines = [
        f"{_count(len(shelters), 'shelter')} on {_where(report)}, {answer}",
        "",
        *_table(columns, shelters),
        "",
        f"People        {_figure(report['people'])}",
        f"Mean arrival  {_duration(report['mean_time'])}",
        f"Last arrival  {_duration(report['completion_time'])}"
        + ("" if report["deadline"] is None else f", for a deadline of {report['deadline']:g} s"),
        f"Total time    {_figure(total)} person-seconds"
        + (f", {report['queue_time'] / total:.0%} of it in queues" if total else ""),
    ]
    if report["queues"]:
        columns = [
            _NODE._replace(title="Worst queues"),
            _Column("Toward", lambda row: str(row["toward"]), is_text=True),
            _number("People", "people"),
            _number("Mean wait (s)", "mean_wait"),
            _COORDINATES,
            _NAME,
        ]
        lines += ["", *_table(columns, report["queues"])]
    return lines + _assumptions(report)


def curve_text(report: Report, answer: str) -> list[str]:
    """The total time for each number of shelters, and what each further one saves."""
    costs = {row["k"]: row["total_time"] for row in report["cost_curve"]}
    rows = [
        {"k": k, "cost": cost, "saving": costs[k - 1] - cost if k - 1 in costs else None}
        for k, cost in costs.items()
    ]
    columns = [
        _number("Shelters", "k", ",d"),
        _number("Total time (person-seconds)", "cost"),
        _number("Saved by the last", "saving"),
    ]
    title = f"For each possible number of shelters on {_where(report)}, {answer}"
    return [title, "", *_table(columns, rows), *_assumptions(report)]


def nodes_text(report: Report) -> list[str]:
    return _table([_NODE, _POSITION, _COORDINATES, _NAME], report["nodes"])


def _where(report: Report) -> str:
    return f"{report['street'] or 'a ' + report['shape']} ({_count(report['node_count'], 'node')})"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _duration(seconds: float) -> str:
    return f"{_figure(seconds)} s" + (f" ({_figure(seconds / 60)} min)" if seconds >= 120 else "")


def _span(shelter: Report) -> str:
    nodes = shelter["serves"]
    return f"{nodes[0]} to {nodes[-1]}" if len(nodes) > 1 else str(nodes[0])


def _assumptions(report: Report) -> list[str]:
    lines = ["", "Assumptions"]
    for sentence in report["assumptions"]:
        lines += textwrap.wrap(sentence, _LINE_WIDTH, initial_indent="- ", subsequent_indent="  ")
    return lines


def _table(columns: Sequence[_Column], rows: Sequence[dict[str, Any]]) -> list[str]:
    padded = []
    for column in columns:
        values = [column.cell(row) for row in rows]
        if any(value is not None for value in values):
            cells = [column.title, *(printable(value or "") for value in values)]
            widest = max(map(width, cells))
            gaps = [" " * (widest - width(cell)) for cell in cells]
            pairs = zip(cells, gaps, strict=True)
            padded.append([cell + gap if column.is_text else gap + cell for cell, gap in pairs])
    return ["  ".join(line).rstrip() for line in zip(*padded, strict=True)]
