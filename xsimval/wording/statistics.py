"""A verdict's statistics and aspects, in the units and words of a paper."""

import re

import numpy as np
import xarray as xr

from xsimval.stats.scales import Quantity
from xsimval.verdict.aspects import BUILT_IN
from xsimval.verdict.calendar import steps_per_year
from xsimval.verdict.faults import variables_read
from xsimval.wording.dates import step_name
from xsimval.wording.names import listed
from xsimval.wording.numbers import label, measured
from xsimval.wording.parts import distances

_IN_UNITS = (
    "observed",
    "ensemble_mean",
    "ensemble_std",
    "difference",
    "detectable",
    "run_statistic",
)
_YEARS_FOR_DECADES = 20


def _with_differs(result: xr.Dataset) -> xr.Dataset:
    """Results of format 1 do not say which statistic differs: take each fault's furthest."""
    aspect = result["statistic_aspect"]
    p = result["aspect_pvalue"].reindex(aspect=np.unique(aspect)).sel(aspect=aspect)
    distance = distances(result)
    greatest = distance.groupby("statistic_aspect").max().sel(statistic_aspect=aspect)
    furthest = distance.variable >= greatest.variable
    return result.assign(
        differs=(p.variable <= result.attrs["alpha"]) & furthest, statistic_pvalue=p.variable
    )


def for_reading(result: xr.Dataset) -> xr.Dataset:
    """A computed verdict of any format, with trends per decade or year and steps by their name."""
    if not {"aspect_pvalue", "difference", "ensemble_std", "statistic_units"} <= set(
        result.variables
    ):
        return result
    if "statistic" not in result.dims or "aspect" not in result.dims:
        return result
    result = result if "differs" in result else _with_differs(result)
    if (per_year := steps_per_year(result)) is None:
        return result
    long = result.sizes["time"] >= _YEARS_FOR_DECADES * per_year
    steps, name = (10 * per_year, "decade") if long else (per_year, "year")
    units = result["statistic_units"].values.astype(str)
    rate = np.array([bare(s).startswith("trend") for s in result["statistic"].values])
    rate &= np.char.endswith(units, "per step")
    factor = xr.Variable("statistic", np.where(rate, steps, 1))
    rates = [
        f"{text.removesuffix('step')}{name}" if is_rate else text
        for text, is_rate in zip(units, rate, strict=True)
    ]
    step = step_name(result)
    named = [f"{step}s" if u == "steps" else u.replace("per step", f"per {step}") for u in rates]
    scaled = {name: result[name].variable * factor for name in _IN_UNITS if name in result}
    return result.assign(scaled).assign_coords(statistic_units=("statistic", named))


def bare(statistic: object) -> str:
    """A label such as ``gdp: std`` without its variable."""
    return str(statistic).rpartition(": ")[2]


def whose(statistic: xr.Dataset) -> str:
    """The variable or variables of one statistic, if the result has several."""
    if "statistic_variable" not in statistic.coords:
        return ""
    return listed(variables_read(statistic)[0])


def spoken(statistic: xr.Dataset) -> str:
    """One statistic's label, for use in a sentence."""
    full = str(statistic["statistic"].item())
    named = whose(statistic) and full.startswith(f"{statistic['statistic_variable'].item()}: ")
    name = bare(full) if named else full
    name = "standard deviation" if name == "std" else name
    return f"{name} of {whose(statistic)}" if named else name


def amount(value: float, statistic: xr.Dataset) -> str:
    units = statistic["statistic_units"].item()
    return measured(value, re.sub(r"^(%|percent)(?= per |$)", "percentage points", units))


def meaning(aspect: str) -> str:
    return BUILT_IN[aspect].meaning if aspect in BUILT_IN else "your own statistic"


def quantity(statistic: xr.Dataset) -> Quantity:
    """How a built-in statistic is worded."""
    aspect = BUILT_IN.get(str(statistic["statistic_aspect"].item()))
    known = {
        name: own
        for each in (aspect.statistics if aspect else ())
        for name, own in zip(each.labels, each.quantities, strict=True)
    }
    return known.get(bare(statistic["statistic"].item()), Quantity())


def variables_text(result: xr.Dataset) -> str:
    """What was compared."""
    if "variable" not in result.dims:
        both = (result.attrs.get(key) for key in ("model_variable", "variable"))
        return " against ".join(dict.fromkeys(filter(None, both)))
    names = [label(name) for name in result["variable"].values]
    return listed(names) if len(names) <= 6 else f"{len(names)} variables"


def model_text(result: xr.Dataset) -> str:
    """The one model of `result`."""
    if "model" in result.coords and not result["model"].dims:
        return f"'{label(result['model'])}'"
    name = result.attrs.get("model_name")
    return f"the model '{name}'" if name else "the model"
