"""The command starts without what it does not use."""

import subprocess
import sys

import pytest

import xsimval as xv

PROGRAM = """
import gc, sys
from xsimval.cli.main import main
main(standalone_mode=False)
assert gc.isenabled()
print(*sys.modules)
"""


def imported(*words):
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM, *words], text=True)
    return set(printed.splitlines()[-1].split())


def test_the_version_needs_no_xarray():
    assert not imported("--version") & {"xarray", "dask", "numba"}


@pytest.mark.parametrize("runs", [20, 2000], ids=["in memory", "on threads"])
def test_a_verdict_needs_no_cluster_plots_or_tables(tmp_path, runs):
    x = xv.models.arma(0.5, runs=runs + 1, length=100, seed=0).rename("x")
    x[1:].to_netcdf(tmp_path / "runs.nc")
    x[0].to_netcdf(tmp_path / "history.nc")
    modules = imported("validate", tmp_path / "runs.nc", "--observed", tmp_path / "history.nc")
    assert "xsimval.verdict.validate" in modules
    assert not modules & {"distributed", "matplotlib", "scipy.stats", "xsimval.io.tables"}
