"""Run the map examples as a user would, and check that what they print adds up."""

import re
import runpy
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"

pytestmark = pytest.mark.filterwarnings("ignore::nx_evac.osm.LeftOutWarning")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run_example(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # To restore it.
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        printed = capsys.readouterr().out
        assert "© OpenStreetMap contributors" in printed
        return re.sub(r"(?<=\d),(?=\d{3})", "", printed)

    yield run_example
    plt.close("all")


def numbers(pattern, text):
    return [float(found) for found in re.findall(pattern, text, re.MULTILINE)]


def is_a_picture(file):
    return plt.imread(file)[..., :3].std() > 0.05


def test_helsinki_street(run, tmp_path):
    printed = run("helsinki_street.py")
    (people,) = numbers(r"^Fabianinkatu, Helsinki: 969 m, (\d+) people", printed)
    loads = numbers(r"60\.1\d+ +24\.9\d+ +(\d+) +\d+ s$", printed)
    assert len(loads) == 3
    assert sum(loads) == pytest.approx(people, abs=2)
    assert "Assumed" in printed
    assert is_a_picture(tmp_path / "build" / "helsinki_street.png")


def test_more_shelters(run, tmp_path):
    printed = run("more_shelters.py", "curves.png")
    (added,) = numbers(r"within 240 s, add (\d+) shelters", printed)
    assert numbers(r"^Queues counted +(\d+)", printed) == [added + 1]
    today, counted, ignored = numbers(r" s +(\d+) s +\d+$", printed)
    assert counted <= 240 < today
    (promised,) = numbers(r"promises safety by (\d+) s", printed)
    assert promised <= min(240, ignored)
    assert is_a_picture(tmp_path / "curves.png")


def test_district(run, tmp_path):
    printed = run("district.py", "map.png")
    (people,) = numbers(r"^(\d+) people on", printed)
    loads = numbers(r"^\d \D+ (\d+) +\d+ s$", printed)
    assert len(loads) == 5
    assert sum(loads) == pytest.approx(people, abs=3)
    assert is_a_picture(tmp_path / "map.png")


def test_every_street(run):
    printed = run("every_street.py")
    planned, names = map(int, re.search(r"Planned (\d+) of (\d+) streets", printed).groups())
    assert planned >= 0.9 * names
    assert printed.count("\n- ") == names - planned
    times = numbers(r"(\d+) s +\d+%$", printed)
    assert len(times) == 10
    assert times == sorted(times, reverse=True)
