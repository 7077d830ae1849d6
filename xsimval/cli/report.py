"""``xsimval report``."""

from pathlib import Path
from typing import Any

import click

from xsimval.cli import options as shared
from xsimval.core.errors import InputError


def _load(path: Path) -> Any:
    import xarray as xr

    try:
        result: Any = xr.load_dataset(path, engine="zarr" if path.is_dir() else "netcdf4")
    except (OSError, ValueError, ImportError) as error:
        raise InputError(
            f"{path} cannot be read ({error}). Give a result that --output saved."
        ) from None
    if len(result) == 1 and "xsimval_function" not in result.attrs:
        (result,) = result.data_vars.values()  # A DataArray keeps its attributes on the variable.
    if str(result.attrs.get("xsimval_function", "models.")).startswith("models."):
        raise InputError(f"{path} is not a result of xsimval. For data, use xsimval inspect.")
    return result


@click.command("report")
@click.argument("result", type=click.Path(exists=True, path_type=Path))
@shared.report_options
def command(result: Path, **options: Any) -> None:
    """Put a saved RESULT into words again."""
    shared.check_outputs(options, [str(result)])
    shared.deliver(_load(result), options)
