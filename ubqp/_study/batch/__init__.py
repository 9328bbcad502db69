"""Batches of notebooks, on local processes or a Dask cluster."""
