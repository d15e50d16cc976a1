"""The Zarr store, the Dask cluster and progress. Private."""
