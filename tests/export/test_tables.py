import csv
import subprocess
import sys

import networkx as nx
import pandas as pd
import pytest

import nx_evac
from nx_evac import export

EXPECTED = {
    "people": [0, 10, 30, 20],
    "zone": [0, 0, 0, 0],
    "load": [60, 0, 0, 0],
    "cost": [0, 30, 210, 255],
    "time": [0, 4, 10, 17],
    "flow": [0, 60, 50, 20],
    "delay": [0, 88.75, 56.25, 100],
}


def rows_of(file):
    with file.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_table_and_csv_hold_the_worked_answer(street, plan, tmp_path):
    export.write_csv(street, plan, tmp_path / "plan.csv")
    from_file = pd.read_csv(tmp_path / "plan.csv", index_col="node")
    for table in (export.node_table(plan), from_file):
        assert list(table.index) == list("abcd")
        assert list(table["sink"]) == list("aaaa")
        assert list(table["is_sink"]) == [True, False, False, False]
        for column, values in EXPECTED.items():
            assert list(table[column]) == pytest.approx(values), column
    assert list(from_file["x"]) == pytest.approx([25, 25.001, 25.002, 25.003])


def test_tuple_labels_stay_whole():
    table = export.node_table(nx_evac.minsum_k_sink(nx.grid_2d_graph(1, 3), 1))
    assert table.index.nlevels == 1
    assert list(table.index) == [(0, 0), (0, 1), (0, 2)]
    assert list(table["sink"]) == [(0, 1)] * 3


def test_a_node_without_a_sink_does_not_round_the_others_labels(town, tmp_path):
    huge = 2**53 + 1
    G = nx.relabel_nodes(town, {1: huge})
    plan = nx_evac.simulate(G, [huge])
    table = export.node_table(plan)
    assert table.loc[2, "sink"] == huge
    assert table.loc[3, ["sink", "zone"]].isna().all()
    export.write_csv(G, plan, tmp_path / "plan.csv")
    cells = [(row["sink"], row["zone"]) for row in rows_of(tmp_path / "plan.csv")]
    assert cells == [(str(huge), "0"), (str(huge), "0"), ("", "")]


@pytest.mark.parametrize(
    ("label", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("+44", "'+44"),
        ("-2+3", "'-2+3"),
        ("@home", "'@home"),
        (" =A1", "' =A1"),
        ("\t=A1", "'\t=A1"),
        ("-12", "-12"),
        ('Töölö, "east"\nwing', 'Töölö, "east"\nwing'),
    ],
)
def test_labels_stay_text_in_a_spreadsheet(label, cell, tmp_path):
    G = nx.path_graph(["left", label, "right"])
    export.write_csv(G, nx_evac.minsum_k_sink(G, 1), tmp_path / "plan.csv")
    middle = rows_of(tmp_path / "plan.csv")[1]
    assert (middle["node"], middle["sink"]) == (cell, cell)
    assert "x" not in middle


def test_csv_and_graphml_need_no_extra(tmp_path):
    script = """
import sys
sys.modules.update(dict.fromkeys(["pandas", "geopandas", "shapely", "pyproj", "matplotlib"]))
import networkx as nx, nx_evac
from nx_evac import export
G = nx.path_graph(3)
plan = nx_evac.minsum_k_sink(G, 1)
export.write_csv(G, plan, "plan.csv")
export.write_graphml(G, plan, "plan.graphml")
export.node_table(plan)
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert {file.name for file in tmp_path.iterdir()} == {"plan.csv", "plan.graphml"}
    assert 'pip install ".[osm]"' in run.stderr
