import unicodedata

import pytest

from nx_evac import InputError, osm
from tests.osm.maps import block, graph, row

pytestmark = pytest.mark.filterwarnings("error::nx_evac.osm.LeftOutWarning")

QUAY = {"name": "Quay"}
ONE_WAY = QUAY | {"oneway": True}


def follow(G, **options):
    """The route's nodes, from whichever end has the lower id."""
    nodes = list(osm.corridor(G, street="Quay", **options))
    return min(nodes, nodes[::-1])


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("Strand Street", "  strand\u00a0 STREET "),
        ("Thomasstraße", "THOMASSTRASSE"),
        ("Töölönkatu", unicodedata.normalize("NFD", "töölönkatu")),
        ("King’s Road", "King's Road"),
        ("İstiklal Caddesi", "istiklal caddesi"),
    ],
)
def test_names_match_however_they_are_typed(name, typed):
    assert osm.corridor(block(name=name), street=typed).name == name


@pytest.mark.parametrize("name", [["Quay", "Pier"], "['Quay', 'Pier']", "Pier;Quay"])
def test_an_edge_with_several_names(name):
    assert follow(block(name=name)) == [1, 2]
    assert osm.street_names(block(name=name)) == ["Pier", "Quay"]


@pytest.mark.parametrize(
    ("name", "typed", "message"),
    [
        ("Strand Street", "Stand Stret", "Did you mean 'Strand Street'"),
        ("Veterans Shore Drive", "shore", "Did you mean 'Veterans Shore Drive'"),
        ("Strand Street", "Xyz", "names include 'Strand Street'"),
        (None, "Quay", "No street in this map has a name"),
        ("Quay", " ", "must be a street's name"),
    ],
)
def test_a_miss(name, typed, message):
    with pytest.raises(InputError, match=message):
        osm.corridor(block(name=name), street=typed)


def test_a_crescent_is_followed_past_any_short_cut():
    places = {1: (0, 0), 2: (0, 300), 3: (60, 300), 4: (60, 0)}
    G = graph(places, ([1, 2, 3, 4], QUAY), ([1, 4], {}), ([2, 3], {"length": 10}))
    assert follow(G) == [1, 2, 3, 4]
    assert osm.corridor(G, street="Quay").size("length") == 660


def test_hairpin_bends_are_followed_to_the_top():
    places = {n: (200 * (n % 2), 15 * n) for n in range(9)}
    assert follow(graph(places, (list(places), QUAY))) == list(places)


def test_hairpin_bends_with_a_branch_are_still_followed():
    bends = {n: (200 * (n % 2), 15 * n) for n in range(10)}
    G = graph(bends | {99: (-20, 60)}, (list(bends), QUAY), ([4, 99], QUAY))
    with pytest.warns(osm.LeftOutWarning, match="leaves out 20 m"):
        assert follow(G) == list(bends)


def test_a_branch_is_left_out_with_a_warning():
    G = graph(row(0, 200, 500) | {4: (200, 80)}, ([2, 4], QUAY), ([1, 2, 3], QUAY))
    with pytest.warns(osm.LeftOutWarning, match="follows 500 m of Quay and leaves out 80 m") as w:
        P = osm.corridor(G, street="Quay")
    assert sorted(P) == [1, 2, 3]
    warning = w.pop(osm.LeftOutWarning)
    assert (P.graph["left_out"], warning.filename) == (str(warning.message), __file__)


def test_a_street_with_very_many_branches():
    spine = {n: (50 * n, 0) for n in range(100)}
    spurs = {-n: (50 * n, 40) for n in range(1, 99)}
    G = graph(spine | spurs, *(([n, -n], QUAY) for n in spurs), (list(spine), QUAY))
    with pytest.warns(osm.LeftOutWarning):
        assert follow(G) == list(spine)


@pytest.mark.parametrize("mode", ["walk", "drive"])
def test_a_divided_road_is_not_followed_up_and_back(mode):
    places = {1: (-30, 0), 2: (0, 0), 3: (20, 8), 4: (600, 8), 5: (20, -8), 6: (590, -8)}
    G = graph(places, ([1, 2], QUAY), ([2, 3, 4], ONE_WAY), ([6, 5, 2], ONE_WAY))
    with pytest.warns(osm.LeftOutWarning, match="other carriageways"):
        assert follow(G, mode=mode) == [1, 2, 3, 4]


def test_separate_carriageways_give_one_of_them():
    places = row(0, 500) | {3: (0, 15), 4: (490, 15)}
    G = graph(places, ([1, 2], ONE_WAY), ([4, 3], ONE_WAY), ([1, 3], {}), ([2, 4], {}))
    with pytest.warns(osm.LeftOutWarning, match="leaves out 490 m"):
        assert follow(G) == [1, 2]


def test_a_ring_gives_half_of_itself():
    places = {1: (0, 0), 2: (300, 0), 3: (300, 300), 4: (0, 300)}
    with pytest.warns(osm.LeftOutWarning, match="follows 600 m of Quay and leaves out 600 m"):
        follow(graph(places, ([1, 2, 3, 4, 1], QUAY)))


def test_cars_get_a_route_that_they_can_drive_from_end_to_end():
    G = graph(row(0, 100, 400), ([2, 1], ONE_WAY), ([2, 3], ONE_WAY))
    assert follow(G) == [1, 2, 3]
    with pytest.warns(osm.LeftOutWarning, match="leaves out 100 m"):
        assert list(osm.corridor(G, street="Quay", mode="drive").edges) == [(2, 3)]


def test_short_gaps_are_bridged():
    places = row(0, 200, 230, 260, 400, 540, 600)
    G = graph(places, (list(places), {}), ([1, 2], QUAY), ([4, 5], QUAY), ([6, 7], QUAY))
    assert follow(G) == list(places)
    assert osm.corridor(G, street="Quay").graph["bridged"] == pytest.approx(60 + 140)


def test_two_bridges_do_not_add_up_to_a_long_one():
    # The stub at node 6 is within 110 m of both pieces, which are 200 m apart.
    places = row(0, 500, 600, 700, 1000) | {6: (600, 10), 7: (600, 30)}
    streets = [(nodes, QUAY) for nodes in ([1, 2], [4, 5], [6, 7])]
    with pytest.warns(osm.LeftOutWarning, match="leaves out 300 m"):
        assert follow(graph(places, ([2, 3, 4], {}), ([3, 6], {}), *streets)) == [1, 2, 3, 6, 7]


def test_pieces_of_similar_length_are_listed_with_their_ends():
    G = graph(row(0, 300, 1000, 1200), ([1, 2], QUAY), ([2, 3], {}), ([3, 4], QUAY))
    with pytest.raises(InputError, match=r"300 m, between=\(1, 2\); 200 m, between=\(3, 4\)"):
        follow(G)
    assert follow(G, max_gap=700) == [1, 2, 3, 4]


def test_a_small_far_piece_is_left_out_with_its_ends():
    G = graph(row(0, 300, 1000, 1040), ([1, 2], QUAY), ([3, 4], QUAY))
    with pytest.warns(osm.LeftOutWarning, match=r"40 m, between=\(3, 4\)"):
        assert follow(G) == [1, 2]


def test_streets_without_a_route():
    with pytest.raises(InputError, match="Quay is closed to cars"):
        follow(block(name="Quay", highway="pedestrian"), mode="drive")
    with pytest.raises(InputError, match="Quay is one loop"):
        follow(graph(row(0, 100), ([1, 2], {}), ([2, 2], QUAY | {"length": 300})))
