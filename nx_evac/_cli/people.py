"""Put people on the graph, from wherever the flags say."""

from argparse import Namespace
from typing import Any

import networkx as nx

from nx_evac._cli import graphml
from nx_evac._cli.flags import MAX_DISTANCE, CommandError, flag, given
from nx_evac._cli.source import MAP_SUFFIXES, Kind, Source
from nx_evac._cli.terminal import Progress


def add_people(options: Namespace, source: Source, progress: Progress) -> None:
    """Give the nodes their people, or check that they have them."""
    G = source.graph
    if options.people_per_node:
        nx.set_node_attributes(G, options.people_per_node, "weight")
        source.assumptions.append(f"Every node has {options.people_per_node:g} people.")
    elif options.people or source.kind is Kind.OSM:
        _add_from_features(options, source, progress)
    elif source.kind is not Kind.CSV:
        name = source.graph_options["weight"] = options.people_attribute or "weight"
        graphml.require_attribute(
            [G.nodes[node] for node in source.nodes],
            name,
            "No node",
            "Say where the people are, with --people FILE, --people-per-node N "
            "or --people-attribute NAME.",
        )
        source.assumptions.append(f"The nodes' {name!r} counts their people.")


def _add_from_features(options: Namespace, source: Source, progress: Progress) -> None:
    if not source.is_on_earth:
        raise CommandError(f"--people needs map coordinates, and {options.file.name} has none.")
    from nx_evac import osm

    progress.step(f"Counting people in {(options.people or options.file).name}")
    features = _read_features(options)
    estimates = given(options, "area_per_person", "default_levels")
    if estimates and not features.geom_type.isin(["Polygon", "MultiPolygon"]).any():
        raise CommandError(
            f"{flag(next(iter(estimates)))} is for buildings, and {options.people.name} has none."
        )
    if options.people_column is None and (columns := _number_columns(features)):
        source.assumptions.append(
            f"No --people-column is given, so these are not used: {', '.join(columns)}."
        )
    if "path" in source.graph_options:  # People must not go to nodes off the route.
        source.graph = source.graph.subgraph(source.nodes).copy()
    population = osm.add_population(
        source.graph,
        features,
        column=options.people_column,
        max_distance=options.max_distance or MAX_DISTANCE,
        **estimates,
    )
    source.people_left_out = population.left_out
    left_out = f" That leaves out {population.left_out:,.0f} people." if population.left_out else ""
    source.assumptions.append(population.assumptions + left_out)


def _read_features(options: Namespace) -> Any:
    from nx_evac import osm

    if options.people is None:
        return osm.read_buildings(options.file)
    if options.people.suffix.lower() not in MAP_SUFFIXES:
        return osm.read_features(options.people, layer=options.people_layer)
    if options.people_layer is not None:
        raise CommandError(f"--people-layer is for a GIS file, and {options.people.name} is a map.")
    return osm.read_buildings(options.people)


def _number_columns(features: Any) -> list[str]:
    return [str(name) for name in features.select_dtypes("number") if name != "building:levels"]
