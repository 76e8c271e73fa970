"""Fifty million points from GeoParquet, on a local cluster whose workers have 2 GB each."""

import resource
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import dask_geopandas
import numpy as np
from distributed import Client, LocalCluster
from harness import Row, agree, benchmark, costs, faster, frame, main, peer

FILES, ROWS = 100, 500_000


def write(path):
    rng = np.random.default_rng(int(path.stem))
    direction = np.degrees(rng.vonmises(1, 2, ROWS)) % 360
    columns = {
        "direction": direction,
        "speed": rng.gamma(2, size=ROWS),
        "ship": rng.integers(100, size=ROWS),
    }
    frame(rng.random((ROWS, 2)) * 30, 4326, **columns).to_parquet(path)


def summary(data):
    return data.dirstat.summary("direction", "speed", by="ship")


def peak_megabytes():
    """The most that this process has held, libraries included."""
    status = Path("/proc/self/status")
    if status.exists():  # Unlike getrusage, this leaves out what the parent held.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def cluster(workers):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": "2GB"}
    return LocalCluster(n_workers=workers, threads_per_worker=1, silence_logs=40, **options)


def on_cluster(workers, paths):
    with cluster(workers) as processes, Client(processes) as client:
        summary(dask_geopandas.read_parquet(paths[:workers]))
        timing = peer(lambda: summary(dask_geopandas.read_parquet(paths)))
        return replace(timing, megabytes=max(client.run(peak_megabytes).values()))


@benchmark
def geoparquet():
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{number}.parquet" for number in range(FILES)]
        with cluster(2) as processes, Client(processes) as client:
            client.gather(client.map(write, paths))
        paths = list(map(str, paths))
        fifth, two, one = (
            on_cluster(2, paths[: FILES // 5]),
            on_cluster(2, paths),
            on_cluster(1, paths),
        )
        held = summary(dask_geopandas.read_parquet(paths[: FILES // 5]).compute())

    agree(fifth.answer.mean_direction, held.mean_direction, 1e-9)
    same = agree(one.answer.mean_direction, two.answer.mean_direction, 0)
    size = f"{FILES * ROWS:,} points in {FILES} files"
    job = f"summary on Dask, two workers: {FILES * ROWS / two.seconds:.2g} rows/s"
    yield faster(job, size, two, "one worker", one, 1.6, same)
    yield costs("summary on Dask", size, two, "a fifth of the points", fifth, 5.5)
    growth = two.megabytes / fifth.megabytes
    against, target = "a worker's memory for a fifth", "≤ 1.2× as much"
    yield Row("summary on Dask", size, two, against, growth, target, growth <= 1.2)


if __name__ == "__main__":
    main()
