"""``.dirstat`` on dask-geopandas. Only `hook` is imported before Dask is."""
