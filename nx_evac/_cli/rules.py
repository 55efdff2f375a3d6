"""Which flags go together. A flag that would be ignored is an error, before any slow work."""

from argparse import Namespace
from collections.abc import Iterator

from nx_evac._cli.flags import CommandError, flag, given
from nx_evac._cli.sites import SITE_OPTIONS, is_placed
from nx_evac._cli.source import Kind

_QUESTIONS = ("k", "shelters", "cost_curve", "list_streets", "list_nodes")
_ROUTES = ("street", "between", "route")
_PEOPLE_SOURCES = ("people", "people_per_node", "people_attribute")
_ESTIMATES = ("area_per_person", "default_levels")
_PEOPLE = (*_PEOPLE_SOURCES, *_ESTIMATES, "people_column", "people_layer")
_WALKING = ("widths", "flow_per_metre", "stair_factor", "lane_width")
_DRIVING = ("vehicles_per_lane_hour", "people_per_vehicle")
_MAP = ("list_streets", "street", "between", "spacing", "max_gap", "keep_islands", "mode")
_FOR_A_NODE_LIST = ("list_nodes", *_ROUTES, *_MAP, "ring", "encoding", "decimal")


def check_flags(options: Namespace, kind: Kind) -> None:
    """Refuse flags that clash, that do not apply, or that are missing."""
    for rivals in (_QUESTIONS, _ROUTES, _PEOPLE_SOURCES):
        if len(clash := [flag(name) for name in given(options, *rivals)]) > 1:
            raise CommandError(f"{clash[0]} and {clash[1]} cannot go together. Choose one.")
    if not given(options, *_QUESTIONS, "deadline"):
        raise CommandError(
            "Ask a question: -k N, --deadline SECONDS, --shelters SITE..., --cost-curve N, "
            + ("--list-streets or --list-nodes." if kind.is_map else "or --list-nodes.")
        )
    for names, applies, reason in _rules(options, kind):
        if not applies and (idle := given(options, *names)):
            raise CommandError(f"{flag(next(iter(idle)))} {reason}.")


def _rules(options: Namespace, kind: Kind) -> Iterator[tuple[tuple[str, ...], object, str]]:
    """Yield options, whether they apply, and what to say if they do not."""

    def all_but(*names: str) -> tuple[str, ...]:
        return tuple(name for name in vars(options) if name not in ("file", "json", *names))

    this_file = f"and {options.file.name} is {kind.value}"
    yield ("ring", "encoding", "decimal"), kind is Kind.CSV, f"is for a CSV file, {this_file}"
    yield (*_MAP, *_WALKING, *_DRIVING), kind.is_map, f"is for a street map, {this_file}"
    yield (*_PEOPLE, "route"), kind is not Kind.CSV, f"is for a map or GraphML, {this_file}"
    yield ("people_attribute",), kind is not Kind.OSM, f"is for GraphML, {this_file}"
    yield (
        ("length_attribute", "capacity_attribute"),
        kind is Kind.GRAPHML,
        f"is for GraphML that OSMnx did not save, {this_file}",
    )

    yield all_but("list_streets"), not options.list_streets, "has no effect on --list-streets"
    yield (
        all_but(*_FOR_A_NODE_LIST, "length_attribute"),
        not options.list_nodes,
        "has no effect on --list-nodes",
    )
    yield ("minimize",), options.k, "needs -k"
    yield (
        ("deadline",),
        options.minimize != "latest",
        "has no effect with --minimize latest, which finds the soonest time possible",
    )
    yield (
        ("candidates", "required"),
        not options.shelters,
        "has no effect with --shelters. To add to existing shelters, use --required with -k",
    )
    yield (
        ("output", "plot_kind"),
        not options.cost_curve,
        "needs a single plan. For --cost-curve, use --json or --plot",
    )
    yield ("plot_kind",), options.plot, "needs --plot FILE"

    yield ("max_gap",), options.street is not None, "needs --street"
    yield ("keep_islands",), not given(options, *_ROUTES), "is for a whole network, not a route"
    driving = options.mode == "drive"
    yield _WALKING, not driving, "is for walkers, not --mode drive"
    yield _DRIVING, driving, "needs --mode drive"
    yield (
        ("mode",),
        not driving or options.speed or options.list_nodes,
        "drive needs --speed, in metres per second: 30 km/h is 8.3",
    )

    yield ("people_column", "people_layer"), options.people, "needs --people FILE"
    from_features = options.people or (kind is Kind.OSM and not options.people_per_node)
    yield (
        _ESTIMATES,
        from_features and options.people_column is None,
        "is only for people who are estimated from buildings",
    )
    sites = [site for sites in given(options, *SITE_OPTIONS).values() for site in sites]
    yield (
        ("max_distance",),
        from_features or (kind is not Kind.CSV and any(map(is_placed, sites))),
        "is only for people or sites that are placed by their coordinates",
    )
