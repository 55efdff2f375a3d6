from pathlib import Path

import pytest

SHARED_STREETS = Path(__file__).resolve().parents[2] / "shared" / "streets"


@pytest.fixture(scope="session")
def streets():
    """The folder of real map files, which is kept beside the clone and not in it."""
    if not SHARED_STREETS.is_dir():
        pytest.skip("the real map files are not at ../shared/streets")
    return SHARED_STREETS
