"""From a map file to a plan, against the time that loading the file takes.

Run ``python benchmarks/map_to_plan.py``. It needs the ``examples`` extra, for Helsinki.
Map data © OpenStreetMap contributors.
"""

import warnings
from time import perf_counter

import pyrosm

import nx_evac
from nx_evac import osm

TARGET = 1.5
# A plain street, and a divided one in two pieces, which is the slow kind to find a route along.
STREETS = ("Fabianinkatu", "Mannerheimintie")


def measure(file: str, street: str) -> tuple[float, float]:
    """Seconds to load the streets and buildings, and seconds from the file to the plan."""
    start = perf_counter()
    streets, buildings = osm.read_streets(file), osm.read_buildings(file)
    loaded = perf_counter()
    path = osm.corridor(streets, street=street, spacing=50)
    osm.add_population(path, buildings)
    nx_evac.minsum_k_sink(path, 3, speed=1.2)
    return loaded - start, perf_counter() - start


def main() -> None:
    """Print both times and their ratio. Nothing is warmed up; only imports are not timed."""
    file = pyrosm.get_data("helsinki_pbf")
    print(f"{'Helsinki, k = 3':<18}{'load':>8}{'to plan':>10}{'ratio':>8}  (at most {TARGET})")
    with warnings.catch_warnings(action="ignore", category=osm.LeftOutWarning):
        for street in STREETS:
            load, total = measure(file, street)
            print(f"{street:<18}{load:>6.2f} s{total:>8.2f} s{total / load:>8.2f}")


if __name__ == "__main__":
    main()
