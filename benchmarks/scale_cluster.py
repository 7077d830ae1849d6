"""Memory and time on ensembles larger than the workers, and the size of large graphs.

Run: python benchmarks/scale_cluster.py write FOLDER    (15 GB of files)
     python benchmarks/scale_cluster.py run FOLDER [--layout cmip] [--runs 10] [--workers 1] JOB...
     python benchmarks/scale_cluster.py graph [--by-time]
     python benchmarks/scale_cluster.py many

Compare `run` at 100 runs (8.2 GB) and at 10. It fails if a worker is lost.
"""

import argparse
import os
import resource
import shutil
import time
from pathlib import Path

import dask.array as da
import netCDF4
import numpy as np
import pandas as pd
import psutil
import xarray as xr

import xsimval as xv
from xsimval.cli.cluster import local_cluster

RUNS, DISTINCT_COMPRESSED, MONTHS_PER_FILE = 100, 5, 180
COORDS = {
    "time": pd.date_range("1850-01-01", periods=1980, freq="MS"),
    "lat": np.linspace(-88.75, 88.75, 72),
    "lon": np.arange(0, 360, 2.5),
}
VARIANCE = xv.stats.variance()
METHODS = ("run_average", "cross_section", "time_average", "pooled")
JOBS = {
    "std": lambda runs, history: runs.std("time"),
    "gsl_div": lambda runs, history: xv.gsl_div(runs, history),
    "validate": lambda runs, history: xv.validate(runs, history),
    "regridded": lambda runs, history: xv.validate(runs, history.coarsen(lat=2, lon=2).mean()),
    "models": lambda runs, history: xv.validate({"a": runs[::2], "b": runs[1::2]}, history),
    "median": lambda runs, _: xv.estimate(runs, xv.stats.median(), method="pooled"),
    "ar_test": lambda runs, history: xv.ar_test(runs, history),
    "compare_models": lambda runs, _: xv.compare_models(runs[::2], runs[1::2], VARIANCE),
} | {
    method: lambda runs, _, method=method: xv.estimate(
        runs,
        VARIANCE,
        method=method,
        times=runs.time.values[-1:] if method == "cross_section" else None,
    )
    for method in METHODS
}


def field(seed):
    shape = [len(labels) for labels in COORDS.values()]
    values = np.random.default_rng(seed).standard_normal(shape, np.float32)
    for step in range(1, len(values)):
        values[step] += 0.5 * values[step - 1]
    return xr.DataArray(values + 280, COORDS, name="tas", attrs={"units": "K"})


def write(folder):
    """A file per run, and compressed files of 15 years that are stored a map at a time.

    Compressing is slow, so the compressed runs are copies of the first few, each with an offset.
    """
    for layout in ("plain", "cmip"):
        (folder / layout).mkdir(parents=True)
    field(RUNS).to_netcdf(folder / "history.nc")
    for run in range(RUNS):
        field(run).to_netcdf(folder / f"plain/run{run:03}.nc")
    encoding = {"tas": {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": (1, 72, 144)}}
    for run in range(DISTINCT_COMPRESSED):
        whole = field(run)
        for start in range(0, whole.sizes["time"], MONTHS_PER_FILE):
            first, *copies = (
                folder / f"cmip/run{each:03}_{1850 + start // 12}.nc"
                for each in range(run, RUNS, DISTINCT_COMPRESSED)
            )
            whole[start : start + MONTHS_PER_FILE].to_netcdf(first, encoding=encoding)
            for number, copy in enumerate(copies, 1):
                with netCDF4.Dataset(shutil.copy(first, copy), "a") as file:
                    file["tas"].add_offset = np.float32(number / 100)


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def cpu_seconds(pids):
    return time.process_time() + sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in pids)


def measure(client, name, job, runs, history):
    pids = client.run(os.getpid)
    wall, cpu = time.perf_counter(), cpu_seconds(pids.values())
    job(runs, history).compute()
    wall = time.perf_counter() - wall
    if client.run(os.getpid) != pids:
        raise SystemExit(f"{name}: a worker was lost")
    spilled = client.run(lambda dask_worker: dask_worker.data.cumulative_metrics)
    written = sum(m.get(("disk-write", "bytes"), 0) for m in spilled.values())
    print(
        f"{name:15} {runs.nbytes / 1e9:4.1f} GB, {len(pids)} worker(s): wall {wall:6.1f} s, "
        f"CPU {cpu_seconds(pids.values()) - cpu:6.1f} s, "
        f"worker peak {max(client.run(peak_bytes).values()) / 1e9:.2f} GB, "
        f"spilled {written / 1e9:.1f} GB",
        flush=True,
    )


def warm_up(names):
    """Load the compiled kernels, so that the timings leave that out."""
    few = np.random.default_rng(0).normal(size=(21, 100, 2)).astype(np.float32)
    few = xr.DataArray(few, {"time": COORDS["time"][:100]}, ("run", "time", "lat"))
    few = few.expand_dims(lon=[0.0, 180.0], axis=-1).assign_coords(lat=[-45.0, 45.0])
    for name in names:
        JOBS[name](few[1:], few[0])


def run(options):
    files = sorted((options.folder / options.layout).glob("*.nc"))
    for name in options.jobs:
        with local_cluster(options.workers, "1.5GB") as client:
            client.run(warm_up, [name])
            runs = xv.open_ensemble(files[: len(files) * options.runs // RUNS])
            history = xv.open_observed(options.folder / "history.nc")
            measure(client, name, JOBS[name], runs, history)


def many():
    with local_cluster(1, "1.5GB") as client:
        client.run(warm_up, ["validate"])
        values = da.random.default_rng(0).normal(size=(100_000, 1000), chunks=(5000, -1))
        history = xr.DataArray(np.random.default_rng(1).normal(size=1000), dims="time")
        runs = xr.DataArray(values, dims=("run", "time"))
        measure(client, "100,000 runs", JOBS["validate"], runs, history)


def graph(options):
    """100 runs of 165 years of days on a grid of 460 by 900, in chunks of about 110 MB."""
    coords = {"time": xr.date_range("1850-01-01", periods=60_265, freq="D")}
    chunks = (1, 73, -1, -1) if options.by_time else (1, -1, 1, 450)
    runs = da.zeros((100, 60_265, 460, 900), chunks=chunks, dtype=np.float32)
    runs = xr.DataArray(runs, coords, ("run", "time", "lat", "lon"))
    validate = xv.validate
    wall, cpu = time.perf_counter(), time.process_time()
    validate(runs, runs.isel(run=0) + 1)
    print(
        f"{runs.nbytes / 1e12:.1f} TB, {runs.data.npartitions} chunks: "
        f"wall {time.perf_counter() - wall:.1f} s, CPU {time.process_time() - cpu:.1f} s, "
        f"peak {peak_bytes() / 1e9:.2f} GB"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    writing, running = commands.add_parser("write"), commands.add_parser("run")
    writing.add_argument("folder", type=Path)
    writing.set_defaults(do=lambda options: write(options.folder))
    running.add_argument("folder", type=Path)
    running.add_argument("jobs", nargs="+", choices=JOBS)
    running.add_argument("--layout", choices=["plain", "cmip"], default="plain")
    running.add_argument("--runs", type=int, default=RUNS)
    running.add_argument("--workers", type=int, default=2)
    running.set_defaults(do=run)
    building = commands.add_parser("graph")
    building.add_argument("--by-time", action="store_true", help="chunks of whole maps")
    building.set_defaults(do=graph)
    commands.add_parser("many").set_defaults(do=lambda _: many())
    options = parser.parse_args()
    options.do(options)


if __name__ == "__main__":
    main()
