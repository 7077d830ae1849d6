"""Choose the plots of a report, and draw them as images that a page can hold."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xsimval import plot
from xsimval.plot.facts import correlation_height
from xsimval.plot.geography import is_drawable
from xsimval.plot.parameters import calibration_height
from xsimval.plot.portraits import portrait_height
from xsimval.plot.verdict import MOST_STATISTICS
from xsimval.reporting.calibration import is_calibration
from xsimval.reporting.curves import has_cycle
from xsimval.reporting.facts import is_facts
from xsimval.reporting.few_runs import any_few, only_few
from xsimval.reporting.maps import leading_statistics
from xsimval.wording.facts import fact_variables
from xsimval.wording.numbers import label
from xsimval.wording.parts import best_model, differing, each_variable, map_dims
from xsimval.wording.statistics import for_reading, model_text

_MOST_PANELS = 6
_MOST_PARAMETERS = 5
_MOST_STATISTICS_MAPPED = 3
_WIDTH = 8.6


class Choice(NamedTuple):
    """A plot, what it shows, and its height in inches."""

    draw: Callable[..., Any]
    caption: str
    height: float = 3.4
    appendix: bool = False


def _of_series(result: xr.Dataset) -> Iterator[Choice]:
    one = result
    if "rank" in result and "model" in result.dims:
        yield from _portrait(result)
        if ranked := int(np.isfinite(result["score"]).sum()):
            caption = "The models, closest first. Bars reach two standard errors each way."
            yield Choice(partial(plot.ranking, result), caption, 1.2 + 0.22 * ranked)
        one = best_model(result)
    if one["pvalue"].isnull():
        return
    if {"fan", "history", "difference", "ensemble_std", "aspect_pvalue"} <= set(one):
        yield from _curves(one, model_text(one))
    if "gsl_by_length" in result:
        lines = result["gsl_by_length"].size // result.sizes["length"]
        caption = "GSL-div by block length. It takes no part in the verdict."
        draw = partial(plot.gsl_by_length, result if lines <= _MOST_PANELS else one)
        yield Choice(draw, caption, 2.8, appendix=True)


def _curves(result: xr.Dataset, subject: str) -> Iterator[Choice]:
    """A fan for each variable, the statistics, and the other curves of the leading variable."""
    own = each_variable(for_reading(result))
    names = [str(s["variable"].item()) if "variable" in result.dims else None for s in own]
    for name in names[:_MOST_PANELS]:
        caption = f"History over the runs of {subject}{f': {name}' if name else ''}."
        yield Choice(partial(plot.fan, result, variable=name), caption)
    if any_few(result):
        return
    if "run_statistic" in result:
        caption = f"Where history falls among the runs of {subject}. Labels give history's values."
        rows = min(result.sizes["statistic"], MOST_STATISTICS)
        yield Choice(partial(plot.aspects, result), caption, 1.2 + 0.3 * rows)
    name, of = names[0], f" of {names[0]}" if names[0] else ""
    if has_cycle(own[0]):
        caption = f"The seasonal cycle{of}, with bands that hold for each season alone."
        yield Choice(partial(plot.seasonal_cycle, result, variable=name), caption, 3.0)
    if "rank_histogram" in result:
        caption = (
            f"The rank histogram{of}. A slope is a bias; a U means that the runs spread too "
            "little, and a dome too much."
        )
        yield Choice(partial(plot.rank_histogram, result, variable=name), caption, 2.8)
    if "spectrum" in result and own[0]["spectrum"].notnull().any():
        caption = (
            f"The spectrum{of} about the trend, with bands that hold for each frequency alone."
        )
        yield Choice(partial(plot.spectrum, result, variable=name), caption, 3.0)


def _three_maps(result: xr.Dataset, name: str, ax: Any) -> None:
    """History and the model side by side, over their difference."""
    figure = ax.figure
    ax.remove()
    panels = figure.subplot_mosaic(
        [["history", "model"], ["difference"] * 2], height_ratios=[1, 1.7]
    )
    for side, own in panels.items():
        plot.statistic_map(result, name, side=side, ax=own).set(xlabel="", ylabel="")


def _of_maps(result: xr.Dataset) -> Iterator[Choice]:
    detailed = {"aspect_pvalue", "aspect_surprise", "difference", "ensemble_std"} <= set(result)
    detailed &= not only_few(result)
    if "model" in result.dims:
        yield from _portrait(result)
        for model in result["model"].values[:_MOST_PANELS]:
            own = result.sel(model=model)
            if detailed and is_drawable(own["pvalue"]) and own["aspect_pvalue"].count():
                yield Choice(
                    partial(plot.fault_map, own), f"The leading fault of '{label(model)}'.", 4
                )
            elif own["pvalue"].count():
                yield Choice(partial(plot.pvalue_map, own), f"P-values of '{label(model)}'.", 4.4)
        return
    if detailed and is_drawable(result["pvalue"]):
        for name in leading_statistics(for_reading(result), _MOST_STATISTICS_MAPPED):
            caption = f"History, the mean of the runs, and their difference: {name}."
            yield Choice(partial(_three_maps, result, name), caption, 6.4)
        if differing(result).any():
            yield Choice(
                partial(plot.fault_map, result), "The leading fault in each cell that differs.", 4
            )
    yield Choice(partial(plot.pvalue_map, result), "P-values, by cell.", 4)


def _portrait(result: xr.Dataset) -> Iterator[Choice]:
    models = result.sizes["model"]
    if models > 2 and {"rank", "aspect_pvalue", "difference", "ensemble_std"} <= set(result):
        caption = "The models, closest first, aspect by aspect."
        yield Choice(partial(plot.portrait, result), caption, portrait_height(models))


def _of_study(result: xr.Dataset) -> Iterator[Choice]:
    """The plots of stylized facts or of a calibration."""
    if is_facts(result) and result.attrs["lags"]:
        caption = "Correlations at leads and lags. Each band holds for its statistic alone."
        height = correlation_height(len(fact_variables(result)))
        yield Choice(partial(plot.cross_correlation, result), caption, height)
    elif is_calibration(result):
        names = result["parameter"].values.tolist()
        caption = "The confidence set and the best point."
        if len(names) > 2:
            caption += " A panel shows the greatest p-value over the other parameters."
        for start in range(0, len(names), _MOST_PARAMETERS):
            own = names[start : start + _MOST_PARAMETERS]
            draw = partial(plot.calibration, result, parameters=own)
            yield Choice(draw, caption, calibration_height(len(own)))


def choices(result: xr.Dataset) -> Iterator[Choice]:
    """The plots that suit `result`."""
    function = result.attrs.get("xsimval_function")
    dims = map_dims(result["pvalue"]) if "pvalue" in result else None
    if function in ("calibrate", "stylized_facts"):
        yield from _of_study(result)
    elif function == "gsl_div" and "by_length" in result:
        if set(result["by_length"].squeeze().dims) - {"model", "variable"} == {"length"}:
            yield Choice(partial(plot.gsl_by_length, result), "GSL-div by block length.")
    elif function == "ssm_random_test" and {"null_cdf", "ssm", "critical"} <= set(result):
        if set(dims or ()) <= {"run"} and "model" not in result.dims:
            yield Choice(partial(plot.ssm_null, result), "The SSM against that of random series.")
    elif function == "ar_posterior" and {"g", "critical"} <= set(result):
        g = result["g"].squeeze()
        if set(g.dims) == {"psi", "gamma"} and (g < result["critical"]).any():
            yield Choice(partial(plot.ar_posterior, result), "The posterior region.", 4.4)
    elif dims == [] and function in ("validate", "rank_models"):
        if "model" not in result.dims or {"rank", "score", "score_stderr", "consistent"} <= set(
            result
        ):
            yield from _of_series(result)
    elif dims and len(dims) <= 2 and result["pvalue"].count():
        yield from _of_maps(result)


def image(choice: Choice) -> str:
    """The plot as a data address. In an ``img``, no text inside an SVG can act on the page."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # The browser sets the text, so glyphs that matplotlib's font lacks do not matter.
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "xsimval", "text.usetex": False}
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((_WIDTH, choice.height), layout="constrained")
        choice.draw(ax=figure.add_subplot())
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", dpi=200, bbox_inches="tight", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
