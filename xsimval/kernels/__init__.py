"""Arrays in, arrays out, core axes last. Nothing here knows xarray or Dask."""
