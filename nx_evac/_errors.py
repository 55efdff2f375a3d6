"""The one error class that NetworkX lacks."""

import networkx as nx


class InputError(nx.NetworkXError, ValueError):  # type: ignore[misc]
    """Bad input. The message names the place and the remedy, and nothing has been written."""

    __module__ = "nx_evac"  # as users name it, in tracebacks and pickles
