"""This package makes calls in other processes, on this machine or on a Dask cluster.

The rest of stnsim uses only `pool.WorkerPool`, which hands calls to `local` or to `cluster`.
"""
