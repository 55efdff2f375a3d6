"""Take ways and node positions out of an OpenStreetMap file, with pyosmium.

Each kind of object gets its own pass. pyosmium's one-pass location cache would lose, without a
word, the nodes that follow their ways (Overpass) and those with negative ids (JOSM).
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import osmium

from nx_evac._errors import InputError
from nx_evac.osm._checks import one_line
from nx_evac.osm._files import MapFile

Positions = dict[int, tuple[float, float]]


class Way(NamedTuple):
    """The ids of a way's nodes in order, and some of its tags."""

    nodes: list[int]
    tags: dict[str, str]


class Multipolygon(NamedTuple):
    """The role of each member way by its id, and some of the relation's tags."""

    roles: dict[int, str]
    tags: dict[str, str]


def read_ways(
    file: MapFile, key: str, keep: Collection[str], also: Collection[int] = ()
) -> tuple[dict[int, Way], Positions]:
    """The ways with the tag `key` or an id in `also`, and the nodes of theirs that the file has."""
    ways: dict[int, Way] = {}
    positions: Positions = {}
    with _objects(file, osmium.osm.WAY, None if also else key) as objects:
        for way in objects:
            if way.visible and (key in way.tags or way.id in also):
                nodes = []
                for node in way.nodes:
                    nodes.append(node.ref)
                    if node.location.valid():  # Overpass's `out geom` puts positions in the ways.
                        positions[node.ref] = (node.lon, node.lat)
                ways[way.id] = Way(nodes, _tags(way, keep))
    wanted = {node for way in ways.values() for node in way.nodes}
    with _objects(file, osmium.osm.NODE, None) as objects:
        for node in objects:
            if node.id in wanted and node.visible:
                if not node.location.valid():
                    raise InputError(
                        f"Node {node.id} in {file.name} has no valid longitude and latitude."
                    )
                positions[node.id] = (node.lon, node.lat)
    return ways, positions


def read_multipolygons(file: MapFile, key: str, keep: Collection[str]) -> dict[int, Multipolygon]:
    """The multipolygon relations with the tag `key`."""
    with _objects(file, osmium.osm.RELATION, key) as objects:
        return {
            relation.id: Multipolygon(
                {member.ref: member.role for member in relation.members if member.type == "w"},
                _tags(relation, keep),
            )
            for relation in objects
            if relation.visible and relation.tags.get("type") == "multipolygon"
        }


def read_node_values(file: MapFile, key: str) -> list[str]:
    """The value of the tag `key` on each node that has it."""
    with _objects(file, osmium.osm.NODE, key) as objects:
        return [node.tags[key] for node in objects if node.visible]


def _tags(item: Any, keep: Collection[str]) -> dict[str, str]:
    return {key: value for key, value in item.tags if key in keep}


@contextmanager
def _objects(file: MapFile, kind: Any, key: str | None) -> Iterator[Any]:
    try:
        objects = osmium.FileProcessor(osmium.io.File(str(file.path), file.format), kind)
        yield objects if key is None else objects.with_filter(osmium.filter.KeyFilter(key))
    except InputError:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"Cannot read {file.name} as OpenStreetMap data: {one_line(error)}. "
            "Export or download it again."
        ) from None
