"""The colours, frame and wording that all pictures share."""

import math
from collections.abc import Hashable

import networkx as nx
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

# From Okabe and Ito's and Paul Tol's colour-blind-safe sets. Warm colours are kept for queues.
ZONE_COLOURS = ("#0072B2", "#009E73", "#882255", "#56B4E9", "#332288", "#CC79A7")
QUEUE_COLOUR = "#F6B93B"
NO_ZONE_COLOUR = "#A6A6A6"
BACKGROUND_COLOUR = "#DDDDDD"
INK = "#222222"
FONT_SIZE = 9
_LONGEST_NAME = 28


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The caller's Axes, or that of a new figure of this many inches."""
    if ax is not None:
        return ax
    # Not at the top: pyplot picks a window system, which a caller with an Axes may not want.
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained").add_subplot()


def frame_chart(ax: Axes, x_label: str, y_label: str) -> None:
    """Label the axes, with a light grid and thousands separators."""
    ax.set_xlabel(x_label)
    ax.set_ylabel(y_label)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color=BACKGROUND_COLOUR, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize=FONT_SIZE)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))


def with_unit(label: str, unit: str) -> str:
    """An axis label, with its unit in brackets if there is one."""
    return f"{label} ({literal(unit)})" if unit else label


def total_unit(people_unit: str, time_unit: str) -> str:
    """The unit of a sum of people's times."""
    return f"{people_unit} × {time_unit}" if people_unit and time_unit else time_unit


def amount(value: float, unit: str = "") -> str:
    """A number to read at a glance, with its unit: whole from 100 up, three digits below."""
    number = f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"
    return "1 person" if (number, unit) == ("1", "people") else f"{number} {literal(unit)}".rstrip()


def round_down(value: float) -> float:
    """The largest of 1, 2, 5, 10, 20, 50 and so on that is at most this positive value."""
    power = 10.0 ** math.floor(math.log10(value))
    return max((step * power for step in (2, 5) if step * power <= value), default=power)


def literal(text: object) -> str:
    """The user's text on one line, with no part that Matplotlib would read as mathematics."""
    shown = "".join(char if char.isprintable() else " " for char in str(text))
    return shown.replace("$", r"\$")


def node_name(G: nx.Graph, node: Hashable) -> str:
    """A node's `name` attribute, or else its label, cut short enough for a legend."""
    name = G.nodes[node].get("name")
    text = name if isinstance(name, str) and name else f"node {node}"
    return literal(text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…")
