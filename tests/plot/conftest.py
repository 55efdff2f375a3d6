import matplotlib.pyplot as plt
import networkx as nx
import pytest
from matplotlib.figure import Figure


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def ax():
    return Figure(figsize=(9, 6), layout="constrained").add_subplot()


@pytest.fixture
def street():
    """Four nodes at 60° N. Towards "a", their last people arrive at 0, 4, 10 and 17.

    The waits on the three edges are 88.75, 56.25 and 100; tests/export/conftest.py has the working.
    """
    G = nx.Graph(crs="EPSG:4326")
    for step, (node, people) in enumerate(zip("abcd", [0, 10, 30, 20], strict=True)):
        G.add_node(node, weight=people, x=25 + step / 1000, y=60.0)
    for u, v, length, capacity in zip("abc", "bcd", [2, 1, 4], [5, 8, 2], strict=True):
        G.add_edge(u, v, length=length, capacity=capacity)
    return G


@pytest.fixture
def layer():
    """Find the artist that draws one named part of a picture."""

    def find(ax, name):
        (artist,) = [artist for artist in ax.get_children() if artist.get_gid() == name]
        return artist

    return find


@pytest.fixture
def legend_of():
    return lambda ax: [text.get_text() for text in ax.get_legend().get_texts()]
