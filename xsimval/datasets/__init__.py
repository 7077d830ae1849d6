"""Two observed series, both in the public domain, as statsmodels distributes them."""

from importlib.resources import files

import pandas as pd
import xarray as xr

__all__ = ["nino12", "us_gdp"]


def _load(name: str, **attrs: str) -> xr.DataArray:
    with files(__name__).joinpath(f"{name}.csv").open() as file:
        table = pd.read_csv(file, index_col="time", parse_dates=True, date_format="%Y-%m")
    return table.iloc[:, 0].to_xarray().assign_attrs(attrs)


def nino12() -> xr.DataArray:
    """Monthly sea surface temperature of the Niño 1+2 region, 1950 to 2010, from NOAA.

    Examples
    --------
    >>> import xsimval as xv
    >>> xv.datasets.nino12().size
    732
    """
    return _load(
        "nino12",
        long_name="Niño 1+2 sea surface temperature",
        units="degC",
        source="NOAA National Weather Service, ERSST.V3B; public domain",
    )


def us_gdp() -> xr.DataArray:
    """Quarterly real GDP of the United States, 1959 to 2009, from the BEA by way of FRED.

    Examples
    --------
    >>> import xsimval as xv
    >>> xv.datasets.us_gdp().size
    203
    """
    return _load(
        "us_gdp",
        long_name="US real gross domestic product",
        units="billion 2005 USD",
        source="US Bureau of Economic Analysis, through FRED; public domain",
    )
