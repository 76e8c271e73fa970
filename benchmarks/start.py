"""What a new process waits for: the import, and each family's first call."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from harness import Row, Timing, benchmark, costs, main

SCRIPT = """
import time
start = time.perf_counter()
import geopandas
middle = time.perf_counter()
import geodirstat
end = time.perf_counter()
wind = geodirstat.datasets.wind().dropna(subset="temperature")
output = geodirstat.datasets.productivity()
ready = time.perf_counter()
{call}
print(middle - start, end - middle, time.perf_counter() - ready)
"""
CALLS = {
    "ellipse": "output.dirstat.ellipse('gsp', 'year')",
    "summary": "wind.dirstat.summary('direction', 'speed')",
    "local_mean": "wind.dirstat.local_mean('direction', 'speed')",
    "streamlines": "wind.dirstat.streamlines('direction', 'speed', bandwidth='200 km')",
    "bearing_correlogram": "wind.dirstat.bearing_correlogram('temperature')",
    "gwpr": "output.dirstat.gwpr('log(gsp) ~ log(emp)', 'state', 'year')",
}


def new_process(call, cache, repeats=1):
    """The least times to import geopandas, then geodirstat, then to make the call."""
    command = [sys.executable, "-W", "ignore", "-c", SCRIPT.format(call=call)]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    # Away from the checkout, so that the installed package is the one that is timed.
    run = partial(subprocess.check_output, command, env=environment, cwd=tempfile.gettempdir())
    runs = [run().split() for _ in range(repeats)]
    return [Timing(min(map(float, times)), None) for times in zip(*runs, strict=True)]


@benchmark
def first_calls():
    base, own, _ = new_process("", "", 7)
    yield costs("import geodirstat", "after geopandas", own, "importing geopandas", base, 0.15)
    for name, call in CALLS.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (new_process(call, cache, repeats)[2] for repeats in (1, 3))
        job = f"{name}, first call"
        yield costs(job, "bundled data, warm cache", warm, "importing geopandas", base, 2)
        yield Row(
            job, "nothing compiled yet", cold, "importing geopandas", cold.seconds / base.seconds
        )


if __name__ == "__main__":
    main()
