"""The command's flags. Each is None unless given, so the library's defaults stay in the library."""

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from nx_evac import __version__

WALKING_SPEED = 1.2
SPACING = 50.0
MAX_DISTANCE = 100.0

_USAGE = "nx-evac FILE [--street NAME | --between A B] QUESTION [more flags]"
_DESCRIPTION = """\
Place shelters so that people reach safety soonest, queues included.
Lengths are in metres and times in seconds.

examples:
  nx-evac hallway.csv -k 2
  nx-evac town.osm.pbf --list-streets
  nx-evac town.osm.pbf --street "Strand Street" -k 3 -o plan.geojson --plot plan.png
  nx-evac town.osm.pbf --shelters 17.712,-64.882 17.716,-64.881"""
_EPILOG = """\
A SITE is a stop's name or a node's id; on a map it may also be LATITUDE,LONGITUDE
or a GIS file of places, which go to the nearest node.

exit status: 0 done, 1 a file or a package is out of reach, 2 bad flags or input,
3 no plan is possible, 130 interrupted"""


class CommandError(Exception):
    """Bad flags or input, in a message that is already in the command's words."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CommandError(f"{message.removeprefix('argument ')}. See nx-evac --help.")


class _Once(argparse.Action):
    """Store a value, and refuse a second one, which would silently replace the first."""

    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        if getattr(options, self.dest) is not None:
            parser.error(f"{flag} is given twice")
        setattr(options, self.dest, True if self.nargs == 0 else value)


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Read the command line."""
    # argparse takes a southern -33.9,151.2 for a flag, unless it holds a space.
    spaced = [re.sub(r"^(-[\d.]+,)(?=[-+\d])", r"\1 ", argument) for argument in arguments]
    return build_parser().parse_args(spaced)


def flag(name: str) -> str:
    """The flag that sets the option `name`."""
    return "-k" if name == "k" else "--" + name.replace("_", "-")


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the named options that are on the command line."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def build_parser() -> argparse.ArgumentParser:
    """Declare every flag."""
    parser = _Parser(
        prog="nx-evac",
        usage=_USAGE,
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # A new flag must not break a script's abbreviation.
    )
    parser.register("action", None, _Once)
    parser.add_argument(
        "file",
        type=_path,
        metavar="FILE",
        help="a CSV of stops, GraphML, or a map (.osm, .osm.bz2, .osm.gz, .pbf)",
    )
    parser.add_argument("--version", action="version", version=f"nx-evac {__version__}")
    for title, flags in _GROUPS.items():
        group = parser.add_argument_group(title)
        for names, metavar, text, settings in flags:
            shown = {"metavar": metavar} if metavar else {"nargs": 0}
            group.add_argument(*names.split(), help=text, **shown, **settings)
    return parser


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _amount(text: str) -> float:
    try:
        if 0 <= (number := float(text)) < math.inf:
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of 0 or more, such as 90 or 1.5")


def _positive(text: str) -> float:
    if (number := _amount(text)) == 0:
        raise argparse.ArgumentTypeError("it must be above 0")
    return number


def _limit(text: str) -> float:
    return math.inf if text == "unlimited" else _amount(text)


def _width(text: str) -> tuple[str, float]:
    kind, equals, metres = text.partition("=")
    if not (kind and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form footway=2.5")
    return kind, _positive(metres)


_COUNT = {"type": _count}
_AMOUNT = {"type": _amount}
_POSITIVE = {"type": _positive}
_SEVERAL = {"nargs": "+", "action": "extend"}

# Each flag's names, its value's name ("" for a switch), its help, and further settings.
_GROUPS: dict[str, list[tuple[str, str, str, dict[str, Any]]]] = {
    "question (give one)": [
        ("-k", "N", "place N shelters", _COUNT),
        (
            "--deadline",
            "SECONDS",
            "alone: the fewest shelters that have everyone safe by then; otherwise a limit",
            _AMOUNT,
        ),
        ("--shelters", "SITE", "how these shelters perform", _SEVERAL),
        ("--cost-curve", "N", "the total time with 1, 2, ... N shelters", _COUNT),
        ("--list-streets", "", "list the map's street names", {}),
        ("--list-nodes", "", "list the nodes that can be sites, and where they are", {}),
    ],
    "aim and limits": [
        (
            "--minimize",
            "{total,latest}",
            "with -k: the sum of all arrival times (default), or the last arrival",
            {"choices": ["total", "latest"]},
        ),
        ("--candidates", "SITE", "the only places where a shelter may go", _SEVERAL),
        ("--required", "SITE", "shelters that exist already; they count toward N", _SEVERAL),
        (
            "--shelter-capacity",
            "PEOPLE",
            "the most that each shelter holds, or 'unlimited'",
            {"type": _limit},
        ),
    ],
    "route (without one, the whole file)": [
        ("--street", "NAME", "the street of this name on a map", {}),
        ("--between", "NODE", "the shortest route between two nodes of a map", {"nargs": 2}),
        ("--route", "NODE", "every node of a route through a map or GraphML, in order", _SEVERAL),
        (
            "--spacing",
            "METRES",
            f"on a map, the most between nodes (default {SPACING:g}; 0 for junctions only)",
            _AMOUNT,
        ),
        ("--max-gap", "METRES", "the longest gap in --street to bridge", _AMOUNT),
        ("--keep-islands", "", "keep streets that are cut off from the main network", {}),
    ],
    "people (on a map, by default from its buildings)": [
        ("--people", "FILE", "points or buildings in a GIS file or a map", {"type": _path}),
        ("--people-column", "NAME", "the column of --people that counts them", {}),
        ("--people-layer", "NAME", "the layer of --people to read", {}),
        ("--people-per-node", "N", "the same number at every node", _POSITIVE),
        ("--area-per-person", "M2", "square metres of a building's floor for each", _POSITIVE),
        ("--default-levels", "N", "the levels of a building that states none", _POSITIVE),
        (
            "--max-distance",
            "METRES",
            f"how far from the street people and sites may be (default {MAX_DISTANCE:g})",
            _POSITIVE,
        ),
    ],
    "travel (all but --speed are for maps)": [
        ("--speed", "M_PER_S", f"metres per second (default {WALKING_SPEED} on foot)", _POSITIVE),
        (
            "--mode",
            "{walk,drive}",
            "walk (default), or drive, which needs --speed",
            {"choices": ["walk", "drive"]},
        ),
        (
            "--widths",
            "CLASS=METRES",
            "the width of streets that have none mapped, as in footway=2.5",
            {"type": _width, **_SEVERAL},
        ),
        ("--flow-per-metre", "RATE", "walkers per second through a metre of width", _POSITIVE),
        ("--stair-factor", "SHARE", "the flow on stairs, as a share of that", _POSITIVE),
        ("--lane-width", "METRES", "the width that walkers get from a lane", _POSITIVE),
        ("--vehicles-per-lane-hour", "N", "the flow of cars", _POSITIVE),
        ("--people-per-vehicle", "N", "the people in each car", _POSITIVE),
    ],
    "CSV input": [
        ("--ring", "", "the last row leads back to the first stop", {}),
        ("--encoding", "NAME", "the code page, if not UTF-8, UTF-16 or Windows-1252", {}),
        (
            "--decimal",
            "MARK",
            "the decimal mark, . or , where the file leaves it in doubt",
            {"choices": [".", ","]},
        ),
    ],
    "GraphML input": [
        ("--people-attribute", "NAME", "the nodes' people (default weight)", {}),
        ("--length-attribute", "NAME", "the edges' metres (default length)", {}),
        ("--capacity-attribute", "NAME", "the edges' people per second (default capacity)", {}),
    ],
    "output": [
        (
            "-o --output",
            "FILE",
            "write the plan as .csv, .geojson or .graphml; may be repeated",
            {"type": _path, "action": "append"},
        ),
        ("--plot", "FILE", "draw the answer as .png, .svg or .pdf", {"type": _path}),
        (
            "--plot-kind",
            "KIND",
            "map, strip, safe-over-time or site-costs (default: the first that fits)",
            {"choices": ["map", "strip", "safe-over-time", "site-costs"]},
        ),
        ("--json", "", "print the answer as JSON", {}),
    ],
}
