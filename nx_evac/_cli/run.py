"""Run the command from its arguments to its exit status."""

import io
import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

import networkx as nx

from nx_evac._adapter.shapes import path_order
from nx_evac._cli import text
from nx_evac._cli.flags import WALKING_SPEED, CommandError, parse
from nx_evac._cli.outputs import check_outputs_fit, reserve_outputs, write_outputs
from nx_evac._cli.people import add_people
from nx_evac._cli.questions import choose_question, shape_of_source
from nx_evac._cli.report import Report, curve_report, places, plan_report
from nx_evac._cli.rules import check_flags
from nx_evac._cli.sites import find_limits
from nx_evac._cli.source import Kind, Source, kind_of, read_source
from nx_evac._cli.terminal import Progress, printable
from nx_evac._cli.wording import in_flags

OUT_OF_REACH, BAD_INPUT, NO_PLAN, INTERRUPTED = 1, 2, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run ``nx-evac``, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Any name prints in any locale.
    try:
        _run(parse(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except BrokenPipeError:
        # A reader such as `head` has seen enough. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except CommandError as error:
        return _fail(f"error: {error}", BAD_INPUT)
    except nx.NetworkXUnfeasible as error:
        return _fail(in_flags(str(error)), NO_PLAN)
    except nx.NetworkXException as error:
        return _fail(f"error: {in_flags(str(error))}", BAD_INPUT)
    except OSError as error:
        reason = f"{error.filename}: {error.strerror}." if error.filename else error
        return _fail(f"error: {reason}", OUT_OF_REACH)
    except ModuleNotFoundError as error:
        return _fail(f"error: {error}", OUT_OF_REACH)
    except MemoryError:
        return _fail("error: there is not enough memory. Use a smaller input.", OUT_OF_REACH)
    return 0


def _fail(message: str, status: int) -> int:
    _tell(message)
    return status


def _tell(message: str) -> None:
    print(f"nx-evac: {printable(message)}", file=sys.stderr)


def _run(options: Namespace) -> None:
    kind = kind_of(options.file)
    check_flags(options, kind)
    with warnings.catch_warnings(record=True) as caught, Progress() as progress:
        warnings.simplefilter("always", UserWarning)
        if options.list_streets:
            report, lines = _list_streets(options, progress)
        elif options.list_nodes:
            report, lines = _list_nodes(read_source(options, kind, progress))
        else:
            report, lines = _answer(options, kind, progress)
    for_users = (item.message for item in caught if issubclass(item.category, UserWarning))
    report["warnings"] = list(dict.fromkeys(in_flags(str(message)) for message in for_users))
    if options.json:
        print(json.dumps(report, indent=2, allow_nan=False))
    else:
        sys.stdout.writelines(f"{printable(line)}\n" for line in lines)
    sys.stdout.flush()
    for warning in report["warnings"]:
        _tell(f"warning: {warning}")


def _list_streets(options: Namespace, progress: Progress) -> tuple[Report, list[str]]:
    progress.step(f"Reading {options.file.name}")
    from nx_evac import osm

    names = osm.street_names(osm.read_streets(options.file))
    if not names:
        warnings.warn("No street in this map has a name. Try --list-nodes.", stacklevel=1)
    return {"streets": names}, names


def _list_nodes(source: Source) -> tuple[Report, list[str]]:
    path = None
    if shape_of_source(source) == "path":
        path = path_order(source.graph, source.graph_options.get("path"))
    report = {"nodes": list(places(source, path or source.nodes, path).values())}
    return report, text.nodes_text(report)


def _answer(options: Namespace, kind: Kind, progress: Progress) -> tuple[Report, list[str]]:
    with reserve_outputs(options) as drafts:
        source = read_source(options, kind, progress)
        _set_speed(options, source)
        question = choose_question(options, source, find_limits(options, source))
        check_outputs_fit(options, source, question.shape)
        add_people(options, source, progress)

        progress.step(f"Solving for {len(source.nodes):,} nodes")
        answer = question.solve(source)
        if options.cost_curve:
            report = curve_report(source, question, answer)
            lines = text.curve_text(report, question.answer)
        else:
            report = plan_report(source, question, answer)
            lines = text.plan_text(report, question.answer)

        progress.step("Writing the results")
        write_outputs(options, source, question.shape, answer, drafts)
    return report, lines


def _set_speed(options: Namespace, source: Source) -> None:
    if options.speed is None and source.graph.graph.get("mode") == "drive":
        raise CommandError(f"{options.file.name} was made for driving, so it needs --speed.")
    speed = source.graph_options["speed"] = options.speed or WALKING_SPEED
    source.assumptions.insert(
        0, f"Everyone leaves at once and moves at {speed:g} m/s, except while queuing."
    )
