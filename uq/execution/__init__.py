"""Getting points evaluated: in child processes, on Dask, and through the journal."""
