"""Coordinates: where nodes and edges lie, and how to measure and cut them in metres."""

import math
from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike, NDArray

from nx_evac._errors import InputError
from nx_evac.osm._tags import values

Point = tuple[float, float]


def position(G: nx.Graph, node: Hashable) -> Point:
    """The node's coordinates, in the graph's CRS."""
    data = G.nodes[node]
    try:
        x, y = float(data["x"]), float(data["y"])
    except (KeyError, TypeError, ValueError):
        x = y = math.nan
    if not math.isfinite(x + y):
        raise InputError(
            f"Node {node!r} needs numbers in its attributes 'x' and 'y', "
            f"but has x={data.get('x')!r} and y={data.get('y')!r}."
        )
    return x, y


def edge_points(G: nx.Graph, u: Hashable, v: Hashable, data: Mapping[str, Any]) -> list[Point]:
    """The vertices of an edge from `u` to `v`, whichever way its geometry is stored."""
    start, end = position(G, u), position(G, v)
    line = data.get("geometry")
    if not isinstance(line, shapely.Geometry):
        if not values(line):
            return [start, end]
        line = shapely.from_wkt(str(line), on_invalid="ignore")
    if not isinstance(line, shapely.LineString) or line.is_empty:
        raise InputError(f"The geometry of edge ({u!r}, {v!r}) must be a LineString, or absent.")
    points = [(x, y) for x, y in shapely.get_coordinates(line).tolist()]
    along = math.dist(points[0], start) + math.dist(points[-1], end)
    against = math.dist(points[0], end) + math.dist(points[-1], start)
    return points[::-1] if against < along else points


class Plane:
    """A flat map in metres around a graph.

    The graph's own CRS will not do, even where it is projected: it may be in feet, or be Web
    Mercator, which doubles distances at Helsinki.
    """

    def __init__(self, G: nx.Graph) -> None:
        if not G.graph.get("crs"):
            raise InputError(
                "The graph has no CRS. For longitude and latitude, set G.graph['crs']='EPSG:4326'."
            )
        self._graph_to_degrees = _ToDegrees(G.graph["crs"], "the graph")
        ((lon, lat),) = self._graph_to_degrees(np.array([position(G, next(iter(G)))]))
        self._flatten = pyproj.Transformer.from_pipeline(
            f"+proj=laea +lon_0={lon} +lat_0={lat} +ellps=WGS84"
        )

    def points(self, points: ArrayLike) -> NDArray[np.float64]:
        """Rows of coordinates in the graph's CRS, in metres."""
        return self._metres(self._graph_to_degrees(np.asarray(points, dtype=float)))

    def features(self, shapes: Any, crs: Any) -> Any:
        """An array of geometries in any CRS, in metres."""
        to_degrees = _ToDegrees(crs, "the features")
        return shapely.transform(shapes, lambda points: self._metres(to_degrees(points)))

    def distances(self, points: list[Point]) -> NDArray[np.float64]:
        """Metres along a line to each of its vertices."""
        steps = np.hypot(*np.diff(self.points(points), axis=0).T)
        return np.concatenate([[0.0], np.cumsum(steps)])

    def cut(self, points: list[Point], count: int) -> list[list[Point]]:
        """Cut a line into `count` equally long lines that keep its bends."""
        if count == 1:
            return [points]
        distances = self.distances(points)
        marks = np.linspace(0, distances[-1], count + 1)
        xs, ys = (np.interp(marks, distances, axis).tolist() for axis in np.transpose(points))
        ends = [points[0], *zip(xs[1:-1], ys[1:-1], strict=True), points[-1]]
        after = np.searchsorted(distances, marks[:-1], side="right")
        before = np.searchsorted(distances, marks[1:], side="left")
        return [
            [start, *points[first:last], end]
            for (start, end), first, last in zip(pairwise(ends), after, before, strict=True)
        ]

    def _metres(self, degrees: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.column_stack(self._flatten.transform(degrees[:, 0], degrees[:, 1]))


class _ToDegrees:
    """Converts to longitude and latitude, and refuses coordinates that cannot be in the CRS."""

    def __init__(self, crs: Any, owner: str) -> None:
        self._owner = owner
        try:
            self._crs = pyproj.CRS(crs)
            self._transformer = pyproj.Transformer.from_crs(self._crs, "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"The CRS of {owner}, {str(crs)[:60]!r}, cannot be placed on the Earth. "
                "Set one such as 'EPSG:4326'."
            ) from None

    def __call__(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        degrees = np.column_stack(self._transformer.transform(points[:, 0], points[:, 1]))
        valid = (np.abs(degrees) <= (360, 90)).all(axis=1)
        if not valid.all():
            x, y = points[valid.argmin()]
            raise InputError(
                f"The point ({x:.10g}, {y:.10g}) of {self._owner} cannot be in {self._crs.name}. "
                "Set the CRS that the coordinates are really in."
            )
        return degrees
