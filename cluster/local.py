"""Validate on worker processes of this machine.

Run: python cluster/local.py 'RUNS*.nc' HISTORY.nc RESULT.nc
"""

import sys

from distributed import Client

import xsimval as xv

if __name__ == "__main__":
    runs, history, output = sys.argv[1:]
    # Without dashboard_address, Dask would serve its status pages on every interface.
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, memory_limit="2GB", **loopback):
        result = xv.validate(xv.open_ensemble(runs), xv.open_observed(history)).compute()
    result.to_netcdf(output)
    print(xv.report(result).text)
