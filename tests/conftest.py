import os
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=100
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of other programs' results, which is not part of the project."""
    folder = os.environ.get("GEODIRSTAT_REFERENCE_DIR")
    if not folder:
        pytest.skip("GEODIRSTAT_REFERENCE_DIR is not set, so there are no outside results")
    return Path(folder)


@pytest.fixture
def rng():
    return np.random.default_rng(20260101)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
