import runpy
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples" / "hallway.py"


def test_the_hallway_example(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    # The fire door is the bottleneck, so nobody is sent through it.
    assert lines[:2] == [
        f"Library takes {28 + 31 + 45} people, from West stairs to Fire door",
        f"Changing rooms takes {140 + 12 + 24 + 85} people, from Lecture hall to East stairs",
    ]
    # The canteen's 85 come last: they set off at 1.1 a second, and meet no other queue.
    assert lines[2].endswith(f"last {85 / 1.1 + (10 + 8) / 1.2:.1f} s")
