"""Tell what kind of file the input is, and read it into a graph with lengths and capacities."""

from argparse import Namespace
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import Any

import networkx as nx

from nx_evac._cli import graphml
from nx_evac._cli.flags import SPACING, CommandError, given
from nx_evac._cli.names import Names
from nx_evac._cli.terminal import Progress
from nx_evac.stops import read_csv

MAP_SUFFIXES = (".osm", ".pbf", ".bz2", ".gz", ".xml")

_CSV_SUFFIXES = (".csv", ".tsv", ".txt")
_JUNCTIONS_ONLY = "It takes the map's own junctions, which --list-nodes --spacing 0 shows."
_CAPACITY_OPTIONS = (
    "flow_per_metre",
    "stair_factor",
    "lane_width",
    "vehicles_per_lane_hour",
    "people_per_vehicle",
)


class Kind(Enum):
    CSV = "a CSV file"
    GRAPHML = "GraphML that OSMnx did not save"
    OSMNX = "a map saved by OSMnx"
    OSM = "an OpenStreetMap file"

    @property
    def is_map(self) -> bool:
        return self in (Kind.OSMNX, Kind.OSM)


@dataclass
class Source:
    """The input as a graph, with how to read it and what was assumed on the way."""

    kind: Kind
    graph: nx.Graph
    assumptions: list[str] = field(default_factory=list)
    # What the library's functions take as weight=, length=, capacity=, speed= and path=.
    graph_options: dict[str, Any] = field(default_factory=dict)
    streets: nx.Graph | None = None  # the map that `graph` was cut from
    site_names: dict[Hashable, str] = field(default_factory=dict)
    people_left_out: float = 0.0

    @property
    def nodes(self) -> list[Hashable]:
        """The nodes that a plan covers."""
        return list(self.graph_options.get("path", self.graph))

    @property
    def has_xy(self) -> bool:
        return all({"x", "y"} <= self.graph.nodes[node].keys() for node in self.nodes)

    @property
    def is_on_earth(self) -> bool:
        return "crs" in self.graph.graph and self.has_xy


def kind_of(file: Path) -> Kind:
    """Decide from the file's name and, for GraphML, from the attributes that it declares."""
    file.open("rb").close()  # That the file is missing says more than any complaint about its name.
    suffix = file.suffix.lower()
    if suffix in _CSV_SUFFIXES:
        return Kind.CSV
    if suffix == ".graphml":
        return Kind.OSMNX if graphml.saved_by_osmnx(file) else Kind.GRAPHML
    if suffix in MAP_SUFFIXES:
        return Kind.OSMNX if file.stem.lower().endswith(".graphml") else Kind.OSM
    raise CommandError(
        f"{file.name} is not named like a file that nx-evac reads: "
        ".csv, .graphml, .osm, .osm.bz2, .osm.gz or .pbf. Save a spreadsheet as CSV."
    )


def read_source(options: Namespace, kind: Kind, progress: Progress) -> Source:
    """Read the input, and cut the route out of it."""
    progress.step(f"Reading {options.file.name}")
    if kind is Kind.CSV:
        return _from_csv(options)
    if kind is Kind.GRAPHML:
        return _from_graphml(options)
    return _from_map(options, kind, progress)


def _from_csv(options: Namespace) -> Source:
    G = read_csv(options.file, **given(options, "ring", "encoding", "decimal"))
    source = Source(Kind.CSV, G)
    source.assumptions.append("Lengths are in metres, and capacities in people per second.")
    if options.encoding is None and not G.graph["encoding"].startswith("utf"):
        source.assumptions.append(
            f"The file is read as {G.graph['encoding']}. If names look wrong, use --encoding."
        )
    if G.graph["ignored_columns"]:
        source.assumptions.append(f"These columns are not used: {G.graph['ignored_columns']}.")
    return source


def _from_graphml(options: Namespace) -> Source:
    source = Source(Kind.GRAPHML, graphml.read(options.file))
    G, settings = source.graph, source.graph_options
    for keyword in ("length",) if options.list_nodes else ("length", "capacity"):
        settings[keyword] = getattr(options, f"{keyword}_attribute") or keyword
        graphml.require_attribute(
            [data for *_, data in G.edges(data=True)],
            settings[keyword],
            f"No edge of {options.file.name}",
            f"Name the right one with --{keyword}-attribute.",
        )
    if options.route:
        settings["path"] = Names(G).find_all(options.route, "--route")
    source.assumptions.append(
        f"The edges' {settings['length']!r} is in metres, "
        f"and their {settings.get('capacity')!r} in people per second."
    )
    return source


def _from_map(options: Namespace, kind: Kind, progress: Progress) -> Source:
    from nx_evac import osm

    streets = osm.read_streets(options.file)
    progress.step("Measuring the streets")
    settings = given(options, "mode", "street", "max_gap", "keep_islands", *_CAPACITY_OPTIONS)
    settings["spacing"] = SPACING if options.spacing is None else options.spacing or None
    if options.widths:
        settings["widths"] = _widths(options.widths, streets)
    for name, texts in given(options, "between", "route").items():
        settings[name] = Names(streets).find_all(texts, f"--{name}", _JUNCTIONS_ONLY)
    is_route = settings.keys() & {"street", "between", "route"}
    G = (osm.corridor if is_route else osm.network)(streets, **settings)

    source = Source(kind, G, streets=streets)
    if G.graph.get("bridged"):
        source.assumptions.append(
            f"Gaps in {G.name} are bridged by {G.graph['bridged']:,.0f} m of other streets."
        )
    between_them = f", and at most {G.graph['spacing']:g} m apart" if "spacing" in G.graph else ""
    source.assumptions.append(f"People and shelters are at junctions{between_them}.")
    return source


def _widths(pairs: list[tuple[str, float]], streets: nx.Graph) -> dict[str, float]:
    classes = tag_values(tag for *_, tag in streets.edges(data="highway"))
    for name, _ in pairs:
        if name != "other" and name not in classes and f"{name}_link" not in classes:
            raise CommandError(
                f"--widths: no street in this map is of the class {name!r}. "
                f"It has {', '.join(classes)}."
            )
    return dict(pairs)


def tag_values(tags: Iterable[Any]) -> list[str]:
    """The distinct values of some edges' tags, which may be missing, lists, or joined text."""
    several = (tag if isinstance(tag, list) else str(tag).split("; ") for tag in tags if tag)
    return sorted({str(value) for values in several for value in values})
