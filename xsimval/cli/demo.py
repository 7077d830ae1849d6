"""``xsimval demo``."""

import tempfile
from pathlib import Path
from typing import Any

import click

import xsimval as xv
from xsimval.cli.options import check_outputs, deliver

# Coefficients fitted to the monthly anomalies by maximum likelihood, and rounded.
_MODELS: dict[str, dict[str, Any]] = {
    "white noise": {"sigma": 1.08},
    "red noise": {"phi": 0.915, "sigma": 0.436},
    "ARMA(2,1)": {"phi": (1.356, -0.438), "theta": -0.262, "sigma": 0.425},
}


@click.command("demo")
@click.option(
    "--html",
    metavar="FILE",
    default="xsimval-demo.html",
    show_default=True,
    help="The report's file.",
)
@click.option("--output", metavar="FILE", help="Save the result as NetCDF, or as FILE.zarr.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
def command(**options: str) -> None:
    """Judge three simple models of El Niño against NOAA's observed temperatures."""
    check_outputs(options, [])
    observed = xv.datasets.nino12()
    cycle = observed.groupby("time.month").mean().sel(month=observed["time.month"])
    click.echo(
        "Simulating three models of the Niño 1+2 sea surface temperature, 99 runs each, to judge\n"
        "them against NOAA's record. The first use compiles the kernels.\n",
        err=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        models = {}
        for seed, (name, settings) in enumerate(_MODELS.items()):
            noise = xv.models.arma(
                runs=99, length=observed.size, seed=seed, burn_in=200, **settings
            )
            runs = noise.assign_coords(time=observed["time"]) + cycle.drop_vars("month")
            runs.attrs = {"units": observed.attrs["units"]}
            runs.rename(observed.name).to_netcdf(Path(folder, f"{seed}.nc"))
            models[name] = xv.open_ensemble(Path(folder, f"{seed}.nc"))
        deliver(xv.validate(models, observed, transform="deseasonalize"), options)
    click.echo(f"\nThe report, with plots, is in {options['html']}.", err=True)
