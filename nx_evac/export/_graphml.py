"""A plan as a GraphML file."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import networkx as nx

from nx_evac.export._atomic import whole_file
from nx_evac.export._records import as_travelled, check_plan_fits, edges_between, node_records
from nx_evac.export._scalars import Scalar, file_labels, typed_columns

if TYPE_CHECKING:
    from nx_evac import Plan

# XML 1.0 has no way to hold these characters, not even as entities.
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_graphml(G: nx.Graph, plan: Plan, file: str | os.PathLike[str]) -> None:
    """Write the plan's part of a graph as GraphML, with the plan in it. Needs no extra.

    The file holds the plan's nodes and the edges along its path, or every edge if it has no
    path. They keep their attributes, and get ``evac_sink``, ``evac_is_sink``, ``evac_zone``,
    ``evac_cost``, ``evac_time``, ``evac_flow`` and ``evac_delay`` from `plan`, whatever was last
    written on `G`. Lists, geometries and other values that GraphML lacks become text, in the
    form that OSMnx reads.

    Parameters
    ----------
    G : networkx.Graph
        The graph that the plan was made on. It is not changed.
    plan : Plan
        Any plan.
    file : str or path
        Written whole or not at all, and compressed if its name ends in ``.gz`` or ``.bz2``.

    Raises
    ------
    InputError, networkx.NodeNotFound
        If the plan was not made on `G`, two nodes have the same label as text, or the file's
        folder does not exist.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import networkx as nx
    >>> import nx_evac
    >>> from nx_evac import export
    >>> G = nx.path_graph(["hall", "lobby", "stairs"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "plan.graphml")
    ...     export.write_graphml(G, nx_evac.minsum_k_sink(G, 1), file)
    ...     nx.read_graphml(file).nodes["hall"]["evac_sink"]
    'lobby'
    """
    check_plan_fits(G, plan)
    labels = file_labels(plan.nodes)
    node_rows = (
        {
            **G.nodes[record.node],
            "evac_sink": labels.get(record.sink),
            "evac_is_sink": record.is_sink,
            "evac_zone": record.zone,
            "evac_cost": record.cost,
            "evac_time": record.time,
        }
        for record in node_records(plan)
    )
    if plan.path is None:
        edges = list(G.edges)
    else:
        edges = [edge for u, v in pairwise(plan.path) for edge in edges_between(G, u, v)]
    edge_rows = (
        {
            **G.get_edge_data(*edge),
            "evac_flow": plan.edge_flow.get(as_travelled(G, plan, edge), 0.0),
            "evac_delay": plan.edge_delay.get(as_travelled(G, plan, edge), 0.0),
        }
        for edge in edges
    )

    ids = {node: _as_xml(str(label)) for node, label in labels.items()}
    copy = nx.create_empty_copy(G.subgraph(()), with_data=False)
    copy.add_nodes_from(zip(ids.values(), _xml_rows(node_rows), strict=True))
    copy.add_edges_from(
        (ids[u], ids[v], *key, row)
        for (u, v, *key), row in zip(edges, _xml_rows(edge_rows), strict=True)
    )
    # NetworkX's reader keeps a file's default values under these names, and its writer wants them.
    defaults = {"node_default", "edge_default"} & G.graph.keys()
    copy.graph.update(
        *_xml_rows([{name: G.graph[name] for name in G.graph if name not in defaults}])
    )
    copy.graph.update({name: _xml_rows([G.graph[name]])[0] for name in defaults})
    with whole_file(file) as draft:
        nx.write_graphml_xml(copy, draft)


def _xml_rows(rows: Iterable[Mapping[Any, Any]]) -> list[dict[str, Scalar]]:
    return [
        {
            _as_xml(name): _as_xml(value) if isinstance(value, str) else value
            for name, value in row.items()
        }
        for row in typed_columns(rows)
    ]


def _as_xml(text: str) -> str:
    return _NOT_XML.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
