import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# The tests run side by side, where more threads in each only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Otherwise each collection of garbage walks through all the tests and their imports."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real NetLogo runs and other people's exports, which is not in the project."""
    folder = os.environ.get("AMF_REFERENCE_DATA")
    if not folder:
        pytest.skip("AMF_REFERENCE_DATA is not set")
    return Path(folder)
