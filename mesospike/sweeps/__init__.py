"""Many runs of one circuit on Dask workers: sweeps over parameters, and tuning to targets."""
