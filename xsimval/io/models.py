"""Open a folder of several models."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import xarray as xr

from xsimval.core.errors import InputError
from xsimval.io.datasets import model_of
from xsimval.io.formats import format_of
from xsimval.io.netcdf import opened
from xsimval.io.open import open_ensemble
from xsimval.io.runs import SUFFIXES
from xsimval.io.sources import common_place, find_entries, find_files, natural_key
from xsimval.prepare.align import SOURCE


def _declared_model(path: Path) -> str | None:
    """The model that a NetCDF file says it comes from."""
    if not path.is_file() or format_of(path) != "netcdf":
        return None
    with opened(path) as (_, groups):
        attrs = groups["/"].attrs
    return model_of(attrs)


def _short_names(paths: list[Path]) -> list[str]:
    """The names of `paths`, less the words that all start or end with."""
    stems = [
        p.name if p.is_dir() and p.suffix != ".zarr" else SUFFIXES.sub("", p.name) for p in paths
    ]
    if len(set(stems)) < len(stems):
        return [str(path) for path in paths]
    words = [stem.split("_") for stem in stems]
    for end in (-1, 0):
        while min(map(len, words)) > 1 and len({w[end] for w in words}) == 1 < len(words):
            words = [w[1:] if end == 0 else w[:-1] for w in words]
    short = ["_".join(w) for w in words]
    return short if all(any(map(str.isalpha, name)) for name in short) else stems


def model_files(source: Any, exclude: Any = None) -> dict[str, list[Path]]:
    """The files of each model in `source`, by the model's name. See `open_models`."""
    excluded = {path.resolve() for path in find_files(exclude)} if exclude else set()
    entries = {
        entry: kept
        for entry, files in find_entries(source).items()
        if (kept := [file for file in files if file.resolve() not in excluded])
    }
    if not entries:
        raise InputError(f"{source} holds no file or subfolder of runs. Give the models' folder.")
    declared = {file: _declared_model(file) for files in entries.values() for file in files}
    held = {entry: {declared[file] for file in files} for entry, files in entries.items()}
    # One model in several subfolders, or in every file, is being compared with itself.
    folders = Counter(
        m for entry, files in entries.items() if files != [entry] for m in held[entry]
    )
    several = len(set(declared.values())) > 1
    models = defaultdict(list)
    for name, (entry, files) in zip(_short_names(list(entries)), entries.items(), strict=True):
        for file in files:
            model = declared[file]
            if model is not None and several and folders[model] < 2:
                models[model].append(file)
            else:
                models[f"{name}/{model}" if model and len(held[entry]) > 1 else name].append(file)
    return {name: models[name] for name in sorted(models, key=natural_key)}


def open_models(source: Any, *, exclude: Any = None, **options: Any) -> dict[str, xr.DataArray]:
    """Open a folder that has a file or a subfolder for each model.

    The models may differ in grid, calendar and number of runs. NetCDF files that name their model,
    in ``source_id`` or ``model_id``, are grouped by that; other models are named after their file
    or subfolder.

    Parameters
    ----------
    source : path, glob or list
        The folder; or the files and folders that are one model each.
    exclude : path, glob, folder or list, optional
        Files to leave out, such as history's.
    **options
        Those of `open_ensemble`, for every model.

    Returns
    -------
    dict
        From each model's name to its ensemble, as `validate` and `rank_models` take it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name in ("fast", "slow"):
    ...         _ = pathlib.Path(folder, f"{name}.csv").write_text("t,run1,run2\\n0,1,2\\n1,3,5\\n")
    ...     list(open_models(folder))
    ['fast', 'slow']
    """
    return {
        name: open_ensemble(files, **options).assign_attrs({SOURCE: common_place(files)})
        for name, files in model_files(source, exclude).items()
    }
