"""Many runs on Dask: a study file in, one table and one page out."""
