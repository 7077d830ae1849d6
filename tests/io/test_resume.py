import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import xsimval as xv
from xsimval.io.resume import regions
from xsimval.io.write import write_result


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).normal(size=(26, 60, 5, 4))
    values[0, :, :2] += 2
    values[:, :, 4, 3] = np.nan
    coords = {"time": xr.date_range("1950", periods=60, freq="YS", calendar="noleap")}
    x = xr.DataArray(values, coords | {"lat": np.arange(5.0)}, ("run", "time", "lat", "lon"))
    x[0].to_netcdf("history.nc")
    x[1:].to_netcdf("runs.nc")


def inputs():
    return xv.open_ensemble("runs.nc", chunks={"lat": 2}), xv.open_observed("history.nc")


def killed(code):
    return subprocess.run([sys.executable, "-c", code], check=False).returncode == -signal.SIGKILL


def test_regions_tile_the_grid():
    seen = xr.DataArray(np.zeros((5, 4)), dims=("a", "b"))
    for region in regions({"a": (2, 3), "b": (1, 1, 2)}):
        seen[region] += 1
    assert (seen == 1).all()


def test_a_killed_job_resumes_with_the_whole_maps_discoveries():
    assert killed("""
import os, xarray as xr, xsimval as xv
write, calls = xr.Dataset.to_zarr, []
def dying(*args, **options):
    calls.append(write(*args, **options))
    if len(calls) == 3:  # the store, one region, and the draft of the next
        os.kill(os.getpid(), 9)
xr.Dataset.to_zarr = dying
runs = xv.open_ensemble("runs.nc", chunks={"lat": 2})
xv.validate(runs, xv.open_observed("history.nc"), checkpoint="job.zarr")
""")
    (done,) = Path("job.zarr").glob("region-*")
    before = done.stat()
    expected = xv.validate(*inputs()).compute()
    assert expected.discovery[:2].all()
    xr.testing.assert_identical(xv.validate(*inputs(), checkpoint="job.zarr"), expected)
    assert (done.stat().st_ino, done.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert len(list(Path("job.zarr").glob("region-*"))) == 3
    assert not list(Path("job.zarr").glob(".xsimval-*"))


def test_several_models_of_different_sizes():
    runs, history = inputs()
    models = {"all": runs, "few": runs[:8] + 1}
    options = {"measures": False, "transform": "detrend"}
    expected = xv.validate(models, history, **options).compute()
    for _ in range(2):
        result = xv.validate(models, history, checkpoint="job.zarr", **options)
        xr.testing.assert_identical(result, expected)


def test_another_job_is_refused():
    runs, history = inputs()
    job = {"ensemble": runs, "observed": history, "measures": False, "checkpoint": "job.zarr"}
    xv.validate(**job)
    shutil.copy("runs.nc", "other.nc")
    os.utime("history.nc", (0, 0))
    for change in [
        {"alpha": 0.1},
        {"transform": "detrend"},
        {"burn_in": 1},
        {"ensemble": xv.open_ensemble("other.nc", chunks={"lat": 2})},
        {"ensemble": runs + 1},
        {"observed": xv.open_observed("history.nc")},
    ]:
        with pytest.raises(xv.InputError, match="not made from these inputs"):
            xv.validate(**job | change)


def test_a_zarr_input_that_was_changed_in_place_is_refused():
    runs, history = inputs()
    runs = runs.to_dataset(name="x")
    runs.to_zarr("runs.zarr", zarr_format=2)
    for _ in range(2):
        xv.validate(xv.open_ensemble("runs.zarr"), history, checkpoint="job.zarr")
    zarr.open_array("runs.zarr/x", mode="r+")[0] = 1.0
    with pytest.raises(xv.InputError, match="not made from these inputs"):
        xv.validate(xv.open_ensemble("runs.zarr"), history, checkpoint="job.zarr")


def test_bad_checkpoints():
    runs, history = inputs()
    write_result("data.zarr", xr.Dataset({"x": 1}))
    for path, message in [("data.zarr", "not made from"), ("job.nc", r"\.zarr")]:
        with pytest.raises(xv.InputError, match=message):
            xv.validate(runs, history, measures=False, checkpoint=path)
    with pytest.raises(xv.InputError, match="lazily"):
        xv.validate(runs.compute(), history.compute(), checkpoint="job.zarr")


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_a_client_killed_while_writing_leaves_the_old_result(name):
    old = xr.Dataset({"x": ("cell", [1.0, 2.0])})
    write_result(name, old)
    assert killed(f"""
import os, dask.array as da, numpy as np, xarray as xr
from xsimval.io.write import write_result
def dying(block, block_id=None):
    return os.kill(os.getpid(), 9) if block_id == (2,) else block
values = da.ones(400, chunks=100).map_blocks(dying, meta=np.empty(0))
write_result({name!r}, xr.Dataset(dict(x=("cell", values))))
""")
    assert list(Path().glob(".xsimval-*/draft"))
    xr.testing.assert_identical(
        xr.load_dataset(name, engine="zarr" if "zarr" in name else None), old
    )
