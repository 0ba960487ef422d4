"""The rounds from a centre on a Dask cluster: each worker has a share of the parts, and the caller the root."""
