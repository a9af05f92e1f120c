"""Plays the trials of simulated runs in shares: here, in other processes, or on a Dask cluster."""
