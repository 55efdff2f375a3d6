"""Made-up maps, laid out in metres east and north of a point on the equator."""

import math
from itertools import pairwise
from xml.sax.saxutils import quoteattr

import networkx as nx
import pytest

UTM = "EPSG:32631"  # True to scale within 0.04% at EAST.
EAST = 500_000
DEGREE = math.radians(6_371_009)  # Metres, on the sphere that OSMnx measures on.


def graph(places, *ways):
    """An OSMnx-style graph in UTM from ``{node: (x, y)}`` and ``(nodes, tags)`` ways."""
    G = nx.MultiDiGraph(crs=UTM)
    G.add_nodes_from((node, {"x": EAST + x, "y": y}) for node, (x, y) in places.items())
    for nodes, tags in ways:
        for u, v in pairwise(nodes):
            data = {"highway": "residential", "length": math.dist(places[u], places[v])}
            data |= {"oneway": False} | tags
            G.add_edge(u, v, **data, reversed=False)
            if not data["oneway"]:
                G.add_edge(v, u, **data, reversed=True)
    return G


def row(*xs):
    """Nodes 1, 2, ... from west to east."""
    return {node: (x, 0) for node, x in enumerate(xs, start=1)}


def block(**tags):
    """One street of 100 m, from node 1 to node 2."""
    return graph(row(0, 100), ([1, 2], tags))


def assert_runs_along(P):
    """`P` is a path in node order, and each geometry leads from one node to the next."""
    assert P.number_of_edges() == len(P) - 1
    for u, v in pairwise(P):
        coords = P.edges[u, v]["geometry"].coords
        assert coords[0] == pytest.approx((P.nodes[u]["x"], P.nodes[u]["y"]), rel=1e-12)
        assert coords[-1] == pytest.approx((P.nodes[v]["x"], P.nodes[v]["y"]), rel=1e-12)


def nodes_xml(places):
    return "".join(
        f'<node id="{node}" lon="{x / DEGREE:.7f}" lat="{y / DEGREE:.7f}"/>\n'
        for node, (x, y) in places.items()
    )


def way_xml(way_id, nodes, tags):
    refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
    return f'<way id="{way_id}">{refs}{_tags_xml(tags)}</way>\n'


def multipolygon_xml(relation_id, roles, tags):
    members = "".join(f'<member type="way" ref="{w}" role="{role}"/>' for w, role in roles.items())
    tags = _tags_xml({"type": "multipolygon"} | tags)
    return f'<relation id="{relation_id}">{members}{tags}</relation>\n'


def osm_xml(*parts):
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{"".join(parts)}</osm>\n'


def _tags_xml(tags):
    return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())
