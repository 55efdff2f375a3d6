"""Choose two refuges in a made-up school hallway that a spreadsheet describes.

The command gives the same plan: nx-evac examples/hallway.csv -k 2
"""

from pathlib import Path

import nx_evac
from nx_evac.stops import read_csv

WALKING_SPEED = 1.2  # metres per second


def main() -> None:
    G = read_csv(Path(__file__).with_name("hallway.csv"))
    candidates = [stop for stop, allowed in G.nodes(data="candidate") if allowed]
    options = {"speed": WALKING_SPEED, "sink_capacity": "sink_capacity"}

    plan = nx_evac.minsum_k_sink(G, 2, candidates=candidates, **options)
    for zone in plan.zones:
        print(f"{zone.sink} takes {zone.load:.0f} people, from {zone.nodes[0]} to {zone.nodes[-1]}")
    print(f"Best two refuges: mean {plan.mean_time:.1f} s, last {plan.completion_time:.1f} s")

    stairs = nx_evac.evaluate(G, ["West stairs", "East stairs"], **options)
    print(f"The stairs alone: mean {stairs.mean_time:.1f} s, last {stairs.completion_time:.1f} s")


if __name__ == "__main__":
    main()
