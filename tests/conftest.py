import os
from pathlib import Path

import matplotlib
import numpy as np
import pytest

matplotlib.use("Agg")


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
