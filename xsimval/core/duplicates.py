"""Tell of runs that were left out as copies of others."""

import warnings

import xarray as xr

from xsimval.core.errors import XsimvalWarning


def copies_caution(duplicate_runs: xr.DataArray) -> str:
    """What to say of a computed ``duplicate_runs`` that is not all zero."""
    most, whose = int(duplicate_runs.max()), ""
    if "model" in duplicate_runs.dims:
        found = duplicate_runs.any([d for d in duplicate_runs.dims if d != "model"])
        whose = " of " + ", ".join(f"'{name}'" for name in found["model"].values[found.values])
    amount = f"{'Up to ' if len(set(duplicate_runs.values.flat) - {0}) > 1 else ''}{most}"
    copies = (
        f"run{whose} is a copy of another" if most == 1 else f"runs{whose} are copies of others"
    )
    return (
        f"{amount} {copies}. Identical runs were counted once. Check for a file that was read "
        "twice, or a seed that was used again."
    )


def warn_of_copies(result: xr.Dataset) -> None:
    """Give the caution as a warning. A lazy result cannot know it yet; its report says the same."""
    count = result.variables["duplicate_runs"]
    if count.chunks is None and count.values.any():
        warnings.warn(copies_caution(result["duplicate_runs"]), XsimvalWarning, stacklevel=3)
