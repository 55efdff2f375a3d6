"""From a map to a plan: what this package builds is what the solver reads."""

import networkx as nx
import pytest

import nx_evac
from nx_evac import osm
from tests.osm.maps import block, nodes_xml, row, way_xml

pytestmark = pytest.mark.filterwarnings("ignore::nx_evac.osm.LeftOutWarning")


def test_a_small_town_by_hand(map_file):
    # Blocks of 20 m by 20 m hold 10 people a level: 100 at the west end and 30 at the east.
    parts = [nodes_xml(row(0, 120)), way_xml(1, [1, 2], {"highway": "path", "width": "2"})]
    for first, x, levels in [(10, -10, "10"), (20, 110, "3")]:
        corners = dict(enumerate([(x, 5), (x + 20, 5), (x + 20, 25), (x, 25)], start=first))
        tags = {"building": "yes", "building:levels": levels}
        parts += [nodes_xml(corners), way_xml(first, [*corners, first], tags)]
    file = map_file(*parts)

    P = osm.corridor(osm.read_streets(file), between=(1, 2), spacing=50)
    osm.add_population(P, osm.read_buildings(file))
    plan = nx_evac.minsum_k_sink(P, 1, speed=1.2)

    assert plan.sinks == (1,)
    # The 30 walk for 100 s, after waiting for half of 30 / 2.6 s on average. The map is laid out
    # on a sphere, whose areas at the equator are 0.45% larger than the ellipsoid's.
    assert plan.cost == pytest.approx(30 * (100 + 15 / 2.6), rel=0.006)


def test_cars_cannot_go_back_up_a_one_way_street():
    P = osm.corridor(block(oneway=True), [1, 2], mode="drive", spacing=50)
    plan = nx_evac.minsum_k_sink(P, 1, weight={1: 10, 2: 1}, speed=10)
    assert plan.sinks == (2,)
    assert plan.cost == pytest.approx(10 * (10 + 30))  # Ten cars leave over 60 s and drive for 10.


@pytest.mark.parametrize(
    ("town", "name", "street"),
    [
        ("frederiksted", "frederiksted.osm.pbf", "Strand Street"),
        ("neukolln", "neukolln.osm.bz2", "Karl-Marx-Straße"),
    ],
)
def test_a_real_street_shelters_everyone_placed(request, streets, town, name, street):
    P = osm.corridor(request.getfixturevalue(town), street=street, spacing=50)
    people = osm.add_population(P, osm.read_buildings(streets / name))
    plan = nx_evac.minsum_k_sink(P, 3, speed=1.2)
    assert plan.path == tuple(P)
    assert sum(zone.load for zone in plan.zones) == pytest.approx(people.placed)


@pytest.mark.parametrize("mode", ["walk", "drive"])
def test_any_one_shelter_serves_a_whole_network(helsinki, helsinki_buildings, mode):
    N = osm.network(helsinki, mode=mode)
    people = osm.add_population(N, helsinki_buildings)
    shelter = next(iter(N))
    plan = nx_evac.simulate(N, [shelter], speed=1.2)
    metres = nx.shortest_path_length(N, target=shelter, weight="length")
    walking = sum(weight * metres[node] / 1.2 for node, weight in N.nodes(data="weight"))
    assert plan.zones[0].load == pytest.approx(people.placed)
    assert plan.free_flow_cost == pytest.approx(walking)
