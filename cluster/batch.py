"""Validate on workers that Slurm or PBS starts, over TLS.

Run: python cluster/batch.py slurm 'RUNS*.nc' HISTORY.nc RESULT.nc --interface ib0

Start it in a folder that the compute nodes share: the job's temporary keys are passed there.
"""

import argparse

from dask_jobqueue import PBSCluster, SLURMCluster
from distributed import Client

import xsimval as xv
from xsimval.cli.cluster import check_versions

SYSTEMS = {"slurm": SLURMCluster, "pbs": PBSCluster}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", choices=SYSTEMS)
    for name in ("runs", "history", "output"):
        parser.add_argument(name)
    parser.add_argument("--interface", required=True, help="the network that the nodes share")
    parser.add_argument("--queue")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--memory", default="4GB", help="of each job")
    parser.add_argument("--walltime", default="01:00:00")
    parser.add_argument("--show", action="store_true", help="print the job script and stop")
    options = parser.parse_args()

    with SYSTEMS[options.system](
        cores=1,
        memory=options.memory,
        queue=options.queue,
        walltime=options.walltime,
        interface=options.interface,
        security=True,  # an open Dask port runs anyone's code
        shared_temp_directory=".",
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--no-dashboard"],
        job_script_prologue=["export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1"],
    ) as cluster:
        if options.show:
            print(cluster.job_script())
            return
        runs, history = xv.open_ensemble(options.runs), xv.open_observed(options.history)
        cluster.scale(jobs=options.jobs)
        with Client(cluster) as client:
            client.wait_for_workers(1)
            check_versions(client)
            result = xv.validate(runs, history).compute()
    result.to_netcdf(options.output)
    print(xv.report(result).text)


if __name__ == "__main__":
    main()
