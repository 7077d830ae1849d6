"""``xsimval compare``."""

from typing import Any

import click

import xsimval as xv
from xsimval.cli import options as shared
from xsimval.cli.cluster import cluster_options
from xsimval.core.errors import InputError, check_choice, check_count

_STATISTICS = {
    **dict.fromkeys(["mean", "variance", "std", "median", "skewness", "kurtosis", "trend"], ""),
    "quantiles": ":0.05:0.95",
    "tail_index": ":0.1",
    "autocorrelation": ":3",
    "volatility_clustering": ":3",
    "cross_correlation": ":gdp:jobs:2",
}
_EXAMPLES = ", ".join(name + settings for name, settings in _STATISTICS.items())


def _number(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _statistic(text: str) -> Any:
    """The statistic that ``NAME:SETTING:...`` describes."""
    name, *settings = text.strip().split(":")
    make = getattr(xv.stats, check_choice("statistic", name, _STATISTICS))
    names = 2 if name == "cross_correlation" else 0
    numbers = [_number(setting) for setting in settings[names:]]
    try:
        return make(numbers) if name == "quantiles" else make(*settings[:names], *numbers)
    except TypeError:
        example = name + _STATISTICS[name]
        raise InputError(f"The statistic {text!r} is not understood. Write {example!r}.") from None


def _aligned(a: Any, b: Any, options: dict[str, Any]) -> tuple[Any, Any]:
    """Both ensembles on the same times, cells and units, after the burn-in."""
    from xsimval.core.results import with_steps
    from xsimval.inference.methods import after_burn_in

    if burn_in := check_count("--burn-in", options["burn_in"], 0):
        a, b = (after_burn_in(x, burn_in) for x in (a, b))
    # `align` takes history second, so the second ensemble's runs pass through it as cells.
    labels = b["run"].variable
    b = b.drop_vars("run", errors="ignore").rename(run="_second")
    units = {"ignore_units": options["ignore_units"]}
    try:
        a, b = xv.align(a, b, **units)
        if options["period"]:
            a = a.sel(time=xv.align(a, b, period=options["period"], **units)[1]["time"].to_numpy())
            b = with_steps(
                b.sel(time=a["time"].to_numpy()), f"Kept the period {options['period']}."
            )
    except InputError as error:
        raise InputError(_reworded(str(error))) from None
    return a, b.rename(_second="run").assign_coords(run=labels)


def _reworded(text: str) -> str:
    """A message of `align`, for a second ensemble in history's place."""
    text = text.replace("the observed series", "the second model").replace(" observed (", " (")
    return text.replace("the ensemble", "the first model")


def _transformed(a: Any, b: Any, transforms: tuple[str, ...]) -> tuple[Any, Any]:
    """Transform the runs of both models as one ensemble, so that they get the same treatment."""
    import xarray as xr

    from xsimval.stats.selection import without_labels

    runs = xr.concat(
        [without_labels(x, "run") for x in (a, b)], "run", coords="minimal", compat="override"
    )
    stand_in = runs.fillna(0).sum("run") / runs.count("run").where(lambda count: count > 0)
    runs = xv.transform(runs, stand_in, list(transforms))[0]
    split = a.sizes["run"]
    first, second = runs.isel(run=slice(split)), runs.isel(run=slice(split, None))
    return first.assign_coords(run=a["run"].variable), second.assign_coords(run=b["run"].variable)


@click.command("compare")
@click.argument("first")
@click.argument("second")
@click.option(
    "--statistic",
    multiple=True,
    default=("mean", "std", "autocorrelation:1"),
    show_default=True,
    help=f"Repeat for several: {_EXAMPLES}.",
)
@click.option("--method", default="run_average", help="Or cross_section, time_average, pooled.")
@click.option("--time", "times", multiple=True, help="A time to compare at; repeat for several.")
@click.option("--paired", is_flag=True, help="The runs come in pairs that share a seed.")
@click.option("--transform", multiple=True, help="Such as anomaly or detrend; repeat to chain.")
@click.option("--period", metavar="START:END", help="Compare this period only.")
@click.option("--burn-in", default=0, help="Steps to drop from the start of each run.")
@click.option("--alpha", default=0.05, show_default=True, help="Error rate of the test.")
@click.option("--ignore-units", is_flag=True, help="Compare the numbers whatever their units.")
@click.option("--fail-on-reject", is_flag=True, help="Exit with 1 if the models differ.")
@shared.reading_options
@shared.output_options
@cluster_options
def command(first: str, second: str, **options: Any) -> None:
    """Do the models in FIRST and SECOND (each a file, quoted glob or folder) behave differently?"""
    from xsimval.core.results import STEPS, steps

    statistics = [_statistic(text) for given in options["statistic"] for text in given.split(",")]
    shared.check_outputs(options, [first, second])
    reading = shared.reader_arguments(options)
    a, b = _aligned(
        xv.open_ensemble(first, **reading), xv.open_ensemble(second, **reading), options
    )
    if options["transform"]:
        a, b = _transformed(a, b, options["transform"])
    dated = a["time"].dtype.kind not in "iuf"
    result = xv.compare_models(
        a,
        b,
        statistics,
        times=[time if dated else _number(time) for time in options["times"]] or None,
        **{name: options[name] for name in ("method", "paired", "alpha")},
    )
    result.attrs |= {STEPS: _reworded("\n".join(steps(result))), "burn_in": options["burn_in"]}
    pvalue = shared.deliver(result, options)["pvalue"]
    if options["fail_on_reject"]:
        if pvalue.isnull().all():
            raise InputError("Nothing could be judged, so --fail-on-reject cannot pass it.")
        # Some cells of any large map are rejected by chance; only discoveries count there.
        adjusted = xv.false_discovery(pvalue)["pvalue_fdr"] if pvalue.ndim else pvalue
        if (adjusted <= options["alpha"]).any():
            raise click.exceptions.Exit(1)
