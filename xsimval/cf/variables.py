"""What each variable of an array is: its name, units, and how it sums over time.

One variable says so in its attributes. Several, along ``variable``, say so in coordinates of the
same names.
"""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

DESCRIPTIONS = ("units", "units_metadata", "cell_methods")
TITLES = ("long_name", "standard_name")
DIFFERENCE = "temperature: difference"

_DIFFERENCE_WORDS = re.compile(
    r"anom|differen|departure|deviation|standard.error|increment|\b(dtr|ssta|bias|delta)\b"
    r"|(temperature|diurnal|daily).(range|change)|change.(in|over)\b|relative.to"
)
_SPREADS = ("range", "standard_deviation", "variance")
_ENTRY = re.compile(r"((?:\w+:\s*)+)(\w+)")
_TIME = re.compile(r"\b(time\w*|t|valid_time|year|month|day|date)s?:", re.I)
_SPELLINGS = {"max": "maximum", "min": "minimum", "average": "mean", "avg": "mean", "total": "sum"}


def variables_of(x: xr.DataArray) -> list[Hashable]:
    """The name of each variable of `x`."""
    return list(x.indexes["variable"]) if "variable" in x.xindexes else [x.name]


def described(x: xr.DataArray, key: str) -> list[str]:
    """The attribute `key` of each variable of `x`; empty where it is not stated."""
    if key in x.coords:
        return [str(text) for text in np.atleast_1d(x.coords.variables[key].values)]
    return [str(x.attrs.get(key, ""))] * x.sizes.get("variable", 1)


def describe(x: xr.DataArray, key: str, texts: Sequence[str]) -> xr.DataArray:
    """`x` with `texts` as the attribute `key` of its variables."""
    if list(texts) == described(x, key):
        return x
    if "variable" in x.dims and (key in x.coords or len(set(texts)) > 1):
        return x.assign_coords({key: ("variable", list(texts))})
    return x.assign_coords({key: texts[0]}) if key in x.coords else x.assign_attrs({key: texts[0]})


def units_of(x: xr.DataArray) -> list[str]:
    """The units of each variable of `x`."""
    return described(x, "units")


def time_methods(x: xr.DataArray) -> list[str]:
    """How each variable was last reduced over time, by ``cell_methods``; empty if it is silent."""
    methods = []
    for text in described(x, "cell_methods"):
        entries = _ENTRY.findall(re.sub(r"\(.*?\)", "", text))
        found = [method.lower() for names, method in entries if _TIME.search(names)]
        methods.append(_SPELLINGS.get(found[-1], found[-1]) if found else "")
    return methods


def differences(x: xr.DataArray) -> list[bool]:
    """Whether each variable is a difference, such as an anomaly, whose units have no offset."""
    keys = () if "units_metadata" in x.coords else TITLES
    titles = " ".join(str(x.attrs.get(key, "")) for key in keys)
    names = variables_of(x) * (1 if "variable" in x.xindexes else x.sizes.get("variable", 1))
    facts = (described(x, key) for key in DESCRIPTIONS)
    return [
        "difference" in metadata
        or (
            "on_scale" not in metadata
            and (
                bool(_DIFFERENCE_WORDS.search(f"{name} {titles} {units}".lower().replace("_", " ")))
                or any(re.search(rf":\s*{spread}", methods) for spread in _SPREADS)
            )
        )
        for name, units, metadata, methods in zip(names, *facts, strict=True)
    ]


def descriptions(arrays: Sequence[xr.DataArray]) -> dict[str, tuple[str, list[str]]]:
    """The coordinates that describe the variables of `arrays`, once they are side by side."""
    found = {key: [text for x in arrays for text in described(x, key)] for key in DESCRIPTIONS}
    flags = [flag for x in arrays for flag in differences(x)]
    found["units_metadata"] = [
        DIFFERENCE if flag and units else given
        for flag, units, given in zip(flags, found["units"], found["units_metadata"], strict=True)
    ]
    return {key: ("variable", texts) for key, texts in found.items() if any(texts)}


def only_variable(x: xr.DataArray) -> xr.DataArray:
    """`x`, which has one entry along ``variable``, as a plain named series."""
    attrs = {key: texts[0] for key in DESCRIPTIONS if any(texts := described(x, key))}
    return x.isel(variable=0, drop=True).rename(variables_of(x)[0]).assign_attrs(attrs)
