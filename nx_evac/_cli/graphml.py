"""Read GraphML with NetworkX alone, so that it needs no extra."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import networkx as nx

from nx_evac._cli.flags import CommandError

MAX_BYTES = 500_000_000


def saved_by_osmnx(file: Path) -> bool:
    """Whether the file declares a CRS and OSM ids. Only its head is read."""
    declared = set()
    with _parsing(file), file.open("rb") as stream:
        for _, element in ElementTree.iterparse(stream, events=["start"]):
            if element.tag.rpartition("}")[2] == "graph":
                break
            declared.add((element.get("for"), element.get("attr.name")))
    return {("graph", "crs"), ("edge", "osmid")} <= declared


def read(file: Path) -> nx.Graph:
    """Read a graph, and fill in the file's default values, which NetworkX only sets aside."""
    if file.stat().st_size > MAX_BYTES:
        raise CommandError(f"{file.name} is larger than the limit of {MAX_BYTES // 10**6} MB.")
    with _parsing(file):
        G = nx.read_graphml(file)
    if not G:
        raise CommandError(f"{file.name} has no nodes.")
    for part, items in (("node", G.nodes), ("edge", G.edges)):
        defaults = G.graph.get(f"{part}_default", {})
        for *_, data in items(data=True):
            data.update(defaults | data)
    return G


def require_attribute(
    rows: Sequence[Mapping[str, Any]], name: str, none_of: str, remedy: str
) -> None:
    """Refuse nodes or edges that all lack `name`. The library would count bare ones as 1."""
    present = {key for data in rows for key in data}
    if rows and name not in present:
        others = f", only {', '.join(map(repr, sorted(present)))}" if present else ""
        raise CommandError(f"{none_of} has the attribute {name!r}{others}. {remedy}")


@contextmanager
def _parsing(file: Path) -> Iterator[None]:
    try:
        yield
    except KeyError as error:  # NetworkX looks types and booleans up in tables.
        raise CommandError(
            f"{file.name} is not valid GraphML: {error} is not a known type or boolean."
        ) from None
    except (ElementTree.ParseError, nx.NetworkXError, LookupError, TypeError, ValueError) as error:
        raise CommandError(f"{file.name} is not valid GraphML: {error}.") from None
