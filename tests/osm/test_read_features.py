import zipfile

import geopandas as gpd
import osmnx as ox
import pytest

from nx_evac import InputError, osm
from tests.osm.maps import DEGREE, UTM, block, multipolygon_xml, nodes_xml, way_xml

# A square of 100 m, and one of 50 m inside it.
NODES = nodes_xml(
    {1: (0, 0), 2: (100, 0), 3: (100, 100), 4: (0, 100)}
    | {5: (25, 25), 6: (75, 25), 7: (75, 75), 8: (25, 75)}
)
OUTER, INNER = [1, 2, 3, 4, 1], [5, 6, 7, 8, 5]
HOUSE = {"building": "house"}


def areas(buildings):
    return {key: shape.area * DEGREE**2 for key, shape in buildings.geometry.items()}


def test_only_buildings_are_read_with_their_tags(map_file):
    ways = (
        way_xml(1, OUTER, HOUSE | {"building:levels": "3"}),
        way_xml(2, INNER, {"building": "no"}),
        way_xml(3, INNER, {"leisure": "park"}),
    )
    buildings = osm.read_buildings(map_file(*ways, NODES))
    assert areas(buildings) == pytest.approx({("way", 1): 10_000}, rel=1e-3)
    assert buildings["building:levels"].tolist() == ["3"]
    assert buildings.crs == "EPSG:4326"


def test_a_courtyard_is_a_hole_in_an_outline_of_several_ways(map_file):
    ways = way_xml(1, [1, 2, 3], {}), way_xml(2, [1, 4, 3], {}), way_xml(3, INNER, {})
    relation = multipolygon_xml(9, {1: "outer", 2: "outer", 3: "inner"}, HOUSE)
    buildings = osm.read_buildings(map_file(NODES, *ways, relation))
    assert areas(buildings) == pytest.approx({("relation", 9): 7500}, rel=1e-3)


def test_a_tagged_outer_ring_counts_once_and_a_building_in_the_courtyard_counts(map_file):
    ways = way_xml(1, OUTER, HOUSE), way_xml(2, INNER, HOUSE)
    relation = multipolygon_xml(9, {1: "outer", 2: "inner"}, HOUSE)
    buildings = osm.read_buildings(map_file(NODES, *ways, relation))
    assert areas(buildings) == pytest.approx({("relation", 9): 7500, ("way", 2): 2500}, rel=1e-3)


def test_an_outline_that_crosses_itself_keeps_both_halves(map_file):
    buildings = osm.read_buildings(map_file(NODES, way_xml(1, [1, 3, 2, 4, 1], HOUSE)))
    assert areas(buildings) == pytest.approx({("way", 1): 5000}, rel=1e-3)


def test_incomplete_outlines_are_reported(map_file):
    parts = (
        way_xml(1, INNER, HOUSE),
        way_xml(2, [1, 2, 3, 99, 1], HOUSE),
        way_xml(3, [1, 2, 3], HOUSE),
        multipolygon_xml(9, {98: "outer"}, HOUSE),
    )
    with pytest.warns(osm.LeftOutWarning, match="3 of the 4 buildings"):
        assert list(osm.read_buildings(map_file(NODES, *parts)).index) == [("way", 1)]


def test_files_without_buildings(map_file, tmp_path):
    with pytest.raises(InputError, match="has no buildings"):
        osm.read_buildings(map_file(NODES))
    ox.save_graphml(block(), tmp_path / "town.graphml")
    with pytest.raises(InputError, match="GraphML, which holds no buildings"):
        osm.read_buildings(tmp_path / "town.graphml")


@pytest.fixture
def homes():
    return gpd.GeoDataFrame(
        {"people": [3, 4]}, geometry=gpd.points_from_xy([5, 6], [7, 8]), crs=UTM
    )


@pytest.mark.parametrize("name", ["homes.geojson", "homes.gpkg", "homes.shp", "homes.shp.zip"])
def test_gis_formats(tmp_path, homes, name):
    homes.to_file(tmp_path / name, driver="ESRI Shapefile" if ".shp" in name else None)
    features = osm.read_features(tmp_path / name)
    assert features["people"].tolist() == [3, 4]
    assert (features.crs, features.geometry.x.tolist()) == (UTM, [5, 6])


def test_one_of_several_layers_must_be_chosen(tmp_path, homes):
    file = tmp_path / "town.gpkg"
    homes.to_file(file, layer="night")
    homes.assign(people=[30, 40]).to_file(file, layer="day")
    assert osm.read_features(file, layer="day")["people"].tolist() == [30, 40]
    with pytest.raises(InputError, match=r"several layers.*night, day"):
        osm.read_features(file)
    with pytest.raises(InputError, match=r"no layer 'noon'.*night, day"):
        osm.read_features(file, layer="noon")


def test_a_shapefile_without_its_crs(tmp_path, homes):
    homes.to_file(tmp_path / "homes.shp")
    (tmp_path / "homes.prj").unlink()
    with pytest.raises(InputError, match=r"\.prj"):
        osm.read_features(tmp_path / "homes.shp")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("homes.geojson", '{"type": "FeatureCollection", "features": [', "Cannot read"),
        ("homes.geojson", '{"type": "FeatureCollection", "features": []}', "no features"),
        ("homes.gpkg", "", "Cannot read"),
        ("homes.csv", "name,people\nA,3\n", "no geometry"),
    ],
)
def test_bad_gis_files(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        osm.read_features(tmp_path / name)


def test_a_malformed_feature_is_not_skipped(tmp_path, homes):
    (tmp_path / "homes.geojson").write_text(homes.to_json().replace('"Feature"', '"feature"', 1))
    with pytest.raises(InputError, match="Only 1 of the 2 features"):
        osm.read_features(tmp_path / "homes.geojson")


def test_a_missing_gis_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="homes"):
        osm.read_features(tmp_path / "homes.gpkg")


def test_a_zip_that_unpacks_too_far(tmp_path):
    with zipfile.ZipFile(tmp_path / "homes.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("homes.geojson", b" " * 21_000_000)
    with pytest.raises(InputError, match="limit of 200 times"):
        osm.read_features(tmp_path / "homes.zip")
