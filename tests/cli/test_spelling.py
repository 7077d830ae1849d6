"""Messages name options as their reader types them."""

import shlex
from pathlib import Path

import pytest
import xarray as xr
from click.testing import CliRunner

import xsimval as xv
from xsimval.cli.main import main

RUNS = xv.models.arma(runs=20, length=30, seed=0).drop_attrs().assign_attrs(units="m")


def run(words):
    return CliRunner().invoke(main, shlex.split(words), catch_exceptions=False)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RUNS.to_netcdf("runs.nc")
    RUNS.isel(run=0, drop=True).assign_attrs(units="kg").to_netcdf("mass.nc")
    xr.Dataset({"a": RUNS, "b": RUNS.isel(run=0, drop=True)}).to_netcdf("variable=.nc")
    RUNS.drop_vars("time").rename(time="k").to_netcdf("untimed.nc")
    rows = (f"{name},{t},{t * t % 7}" for name in ("other", "it's $HOME") for t in range(30))
    Path("two.csv").write_text("\n".join(["source,step,x", *rows]))


@pytest.mark.parametrize(
    ("runs", "history", "keyword", "flag"),
    [
        ("variable=.nc", "mass.nc", "with variable=.", "with --variable."),
        ("runs.nc", "variable=.nc", "with variable=.", "with --observed-variable."),
        ("untimed.nc", "mass.nc", "with time_dim=.", "with --time-dim."),
        ("runs.nc", "mass.nc", "with ignore_units=True.", "with --ignore-units."),
        ("two.csv", "mass.nc", "with select={'source': ", "with --select 'source="),
        ("runs.nc", "two.csv", "with select={'source': ", "with --observed-select 'source="),
    ],
)
def test_each_reader_gets_their_own_spelling(runs, history, keyword, flag):
    assert flag in run(f"validate {runs} --observed {history}").stderr
    with pytest.raises(xv.InputError) as caught:
        xv.align(xv.open_ensemble(runs), xv.open_observed(history))
    assert keyword in str(caught.value)


def test_file_names_stay_as_they_are():
    assert "Error: variable=.nc: " in run("inspect variable=.nc").stderr


def test_a_remedy_can_be_pasted_into_a_shell():
    command = "validate runs.nc --observed two.csv"
    remedy = run(command).stderr.partition("choose with ")[2].strip().removesuffix(".")
    assert shlex.split(remedy) == ["--observed-select", "source=it's $HOME"]
    assert run(f"{command} {remedy}").exit_code == 0


@pytest.mark.parametrize(
    "given", ["--burn-in 30", "--burn-in -1", "--period 1-9", "--alpha 2", "--transform magic"]
)
def test_a_bad_value_is_blamed_on_its_flag(given):
    result = run(f"validate runs.nc --observed mass.nc --ignore-units {given}")
    assert f": {given.split()[0]} " in result.stderr
