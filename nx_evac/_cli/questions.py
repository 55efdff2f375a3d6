"""Pick the library function that answers the question on a graph of this shape."""

import inspect
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import nx_evac
from nx_evac._adapter.shapes import shape_of
from nx_evac._cli.flags import CommandError, flag, given
from nx_evac._cli.source import Kind, Source

_LIMIT_NAMES = {
    "candidates": "candidate sites (--candidates, or the file's marks)",
    "required": "required shelters (--required, or the file's marks)",
    "deadline": "--deadline",
    "sink_capacity": "shelter capacities. Set --shelter-capacity unlimited",
}


class Question(NamedTuple):
    """A function with the arguments that state the question, and what its answer is."""

    function: Callable[..., Any]
    arguments: dict[str, Any]
    shape: str
    answer: str

    def solve(self, source: Source) -> Any:
        return self.function(source.graph, **self.arguments, **source.graph_options)


def shape_of_source(source: Source) -> str:
    return "path" if "path" in source.graph_options else shape_of(source.graph)


def choose_question(options: Namespace, source: Source, limits: dict[str, Any]) -> Question:
    """The question that the flags ask. A limit that its function cannot honour is an error."""
    shape = shape_of_source(source)
    function, arguments, answer = (
        _on_a_path(options) if shape == "path" else _past_the_path(options, shape, source.kind)
    )
    takes = inspect.signature(function).parameters
    for keyword in limits:
        if keyword not in takes:
            asked = "--shelters" if options.shelters else "-k"
            raise CommandError(f"On a {shape}, {asked} cannot honour {_LIMIT_NAMES[keyword]}.")
    if "prefix" in takes:
        arguments["prefix"] = None  # Every output is made from the plan itself.
    return Question(function, arguments | limits, shape, answer)


def _on_a_path(options: Namespace) -> tuple[Callable[..., Any], dict[str, Any], str]:
    if options.shelters:
        return nx_evac.evaluate, {}, "with people divided for the least total time"
    if options.cost_curve:
        return nx_evac.cost_curve, {"max_k": options.cost_curve}, "the least total time"
    if options.minimize == "latest":
        return nx_evac.minmax_k_sink, {"k": options.k}, "placed for the soonest last arrival"
    if options.k:
        return nx_evac.minsum_k_sink, {"k": options.k}, "placed for the least total time"
    return nx_evac.fewest_sinks, {}, "the fewest that meet the deadline"


def _past_the_path(
    options: Namespace, shape: str, kind: Kind
) -> tuple[Callable[..., Any], dict[str, Any], str]:
    if options.shelters:
        return nx_evac.simulate, {}, "with everyone going to the nearest"
    if options.minimize != "latest":
        if shape == "ring" and options.k:
            return nx_evac.cycle_minsum_k_sink, {"k": options.k}, "placed for the least total time"
        if shape == "tree" and options.k == 1:
            return nx_evac.tree_minsum_sink, {}, "placed for the least total time"

    name = next(iter(given(options, "k", "cost_curve", "deadline")))
    asked = "--minimize latest" if options.minimize == "latest" else flag(name)
    if asked == "-k":
        asked += f" {options.k}"
    possible = {"ring": "-k N or ", "tree": "-k 1 or "}.get(shape, "")
    if kind.is_map:
        remedy = "Choose one with --street NAME (see --list-streets) or --between A B"
    elif kind is Kind.CSV:
        remedy = "Leave out --ring and the last row's length"
    else:
        remedy = "Choose one with --route NODE..."
    raise CommandError(
        f"{asked} needs a single route, and {options.file.name} is a {shape}. {remedy}; "
        f"or ask {possible}--shelters SITE... of the whole {shape}."
    )
