"""Compare units, and convert between kelvin and degrees Celsius."""

import re
from collections import Counter
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xsimval.core.errors import InputError
from xsimval.core.results import with_steps

_TEMPERATURE = re.compile(r"(?:deg(?:rees?)?|°|º)?[ _]?(k|kelvins?|c|celsius|centigrade)", re.I)
_KELVIN_AT_ZERO = {"K": 0.0, "degC": 273.15}
_FACTOR = re.compile(r"(/?)\s*([^\W\d]+|%)(?:\^|\*\*)?([-+]?\d+)?[\s.*]*")
_SYMBOLS = {
    name + plural: symbol
    for symbol, names in {
        "m": "meter metre",
        "mm": "millimeter millimetre",
        "s": "sec second",
        "d": "day",
        "yr": "year",
        "%": "percent",
    }.items()
    for name in names.split()
    for plural in ("", "s")
}


def canonical(units: str) -> str:
    """One spelling for `units`, so that ``m/s`` equals ``m s-1``. Empty if none are stated."""
    units = units.strip().replace("℃", "degC")
    if found := _TEMPERATURE.fullmatch(units):
        return "K" if found[1][0] in "kK" else "degC"
    if units.lower() in ("unknown", "none", "n/a"):
        return ""
    if _FACTOR.sub("", units):
        return units
    powers: Counter[str] = Counter()
    for divide, name, power in _FACTOR.findall(units):
        powers[_SYMBOLS.get(name.lower(), name)] += int(power or 1) * (-1 if divide else 1)
    return " ".join(f"{name}{power}" for name, power in sorted(powers.items()))


def variables_of(x: xr.DataArray) -> list[Hashable]:
    """The name of each variable of `x`."""
    return list(x.indexes.get("variable", [x.name]))


def units_of(x: xr.DataArray) -> list[str]:
    """The units of each variable of `x`."""
    if "units" in x.coords:
        return [str(units) for units in np.atleast_1d(x["units"])]
    return [str(x.attrs.get("units", ""))] * x.sizes.get("variable", 1)


def _is_anomaly(x: xr.DataArray) -> bool:
    names = (x.name, x.attrs.get("long_name"), x.attrs.get("standard_name"))
    return "anom" in str(names).lower()


def match_units(
    x: xr.DataArray, reference: xr.DataArray, names: tuple[str, str], remedy: str
) -> xr.DataArray:
    """`x` in the units of `reference`, which holds the same variables. `names` describes both."""
    units, shifts = [], []
    for ours, theirs in zip(units_of(x), units_of(reference), strict=True):
        a, b = canonical(ours), canonical(theirs)
        shift = 0.0
        if bool(a) != bool(b):
            x = with_steps(
                x, f"Units are not stated for {names[bool(a)]}; assumed {ours if a else theirs}."
            )
        elif a != b:
            if {a, b} != set(_KELVIN_AT_ZERO):
                raise InputError(
                    f"The units differ: {ours!r} in {names[0]} and {theirs!r} in {names[1]}. "
                    + remedy
                )
            if _is_anomaly(x) or _is_anomaly(reference):
                x = with_steps(x, f"Took {ours} and {theirs} as equal, for anomalies.")
            else:
                shift = _KELVIN_AT_ZERO[a] - _KELVIN_AT_ZERO[b]
                x = with_steps(x, f"Converted {names[0]} from {ours} to {theirs}.")
        units.append(theirs if a and b else ours)
        shifts.append(shift)
    several = "variable" in x.dims
    if any(shifts):
        offset = xr.Variable("variable", shifts) if several else shifts[0]
        x = x.copy(deep=False, data=(x.variable.astype(np.float64) + offset).data)
    if units == units_of(x):
        return x
    if "units" in x.coords:
        return x.assign_coords(units=("variable", units) if several else units[0])
    return x.assign_attrs(units=units[0])
