"""Draw values where their cells lie: on a regular or curvilinear grid, or at stations."""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xsimval.cf.space import axes_of
from xsimval.core.errors import InputError
from xsimval.plot.canvas import legend, literal
from xsimval.wording.names import with_units
from xsimval.wording.numbers import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_MOST_TICKS = 12


@cache
def _coastlines() -> np.ndarray:
    with files("xsimval.plot").joinpath("coastlines.csv").open() as lines:
        return np.loadtxt(lines, delimiter=",").T


def is_geographic(x: xr.DataArray) -> bool:
    """Whether every cell of `x` has a place of its own on the globe."""
    axes = axes_of(x)
    return {"lat", "lon"} <= set(axes) and {*x[axes["lat"]].dims, *x[axes["lon"]].dims} == {*x.dims}


def is_drawable(x: xr.DataArray) -> bool:
    return x.ndim == 2 or (x.ndim == 1 and is_geographic(x))


def positions(axis: Axis, coordinate: xr.DataArray) -> np.ndarray:
    """Label `axis`, and give the places of the cells along it."""
    axis.set_label_text(literal(with_units(str(coordinate.name), coordinate.attrs.get("units"))))
    values, index = coordinate.values, coordinate.to_index()
    ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
    if values.dtype.kind in "iuf" and ordered:
        return values
    places = np.arange(values.size)
    ticks = places[:: -(-values.size // _MOST_TICKS)]
    axis.set_ticks(ticks, [literal(label(value)) for value in values[ticks]])
    return places


def _unbroken(lon: np.ndarray) -> np.ndarray:
    """Longitudes such that a region stays in one piece, across the date line or Greenwich."""
    around = np.unique(lon[np.isfinite(lon)] % 360)
    gaps = np.diff(around, append=around[0] + 360)
    if gaps.max() < 1.5 * np.median(gaps) or gaps.max() < 5:
        return (lon + 180) % 360 - 180
    west = (around[(gaps.argmax() + 1) % around.size] + 180) % 360 - 180
    return west + (lon - west + 1e-6) % 360 - 1e-6


def _outlines(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The corners (cell, 4, 2) of a curvilinear grid's cells, halfway between their centres."""
    y, x = np.deg2rad(lat), np.deg2rad(lon)
    unit = np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])
    unit = np.pad(unit, [(0, 0), (1, 1), (1, 1)], "reflect", reflect_type="odd")
    a, b, c = unit[:, 1:, 1:] + unit[:, 1:, :-1] + unit[:, :-1, 1:] + unit[:, :-1, :-1]
    east, north = (
        np.stack([z[:-1, :-1], z[:-1, 1:], z[1:, 1:], z[1:, :-1]], -1)
        for z in np.rad2deg([np.arctan2(b, a), np.arctan2(c, np.hypot(a, b))])
    )
    east = lon[..., None] + (east - lon[..., None] + 180) % 360 - 180
    return np.stack([east, north], -1).reshape(-1, 4, 2)


def _degrees(value: float, signs: str) -> str:
    value = (value + 180) % 360 - 180
    return f"{abs(value):g}°{'' if value in (0, -180) else signs[int(value > 0)]}"


class Cells:
    """The cells of `like`, on `ax`."""

    def __init__(self, ax: Axes, like: xr.DataArray) -> None:
        if not is_drawable(like):
            raise InputError(
                f"A map has two dimensions, not {list(like.dims)}. Select with .sel()."
            )
        self._ax, self._on_globe, axes = ax, is_geographic(like), axes_of(like)
        across = like[axes["lon"]].dims if "lon" in axes else ("x", "lon")
        self._dims = sorted(like.dims, key=lambda dim: dim in across)
        like = like.transpose(*self._dims)
        self._regular = like.ndim == 2 and not (self._on_globe and like[axes["lat"]].ndim == 2)
        if self._on_globe:
            lat, lon = (like[axes[a]].variable.set_dims(like.sizes).values for a in ("lat", "lon"))
            self.x, self.y = _unbroken(lon.astype(float)), lat.astype(float)
            ax.set(xlabel=literal(axes["lon"]), ylabel=literal(axes["lat"]))
        else:
            y, x = (
                positions(axis, like[d])
                for axis, d in zip((ax.yaxis, ax.xaxis), self._dims, strict=True)
            )
            self.x, self.y = np.meshgrid(x, y)

    def paint(self, field: xr.DataArray, cmap: Any, norm: Any) -> Any:
        """Colour the cells by `field`, under the coastlines. Returns what a colour bar needs."""
        from matplotlib.collections import PolyCollection

        ax, values = self._ax, field.transpose(*self._dims).values.astype(float)
        painted: Any
        colours = {"cmap": cmap, "norm": norm}
        if self._regular:
            order = np.ix_(np.argsort(self.y[:, 0]), np.argsort(self.x[0]))
            where = self.x[order][0], self.y[order][:, 0]
            painted = ax.pcolormesh(
                *where, values[order], shading="nearest", rasterized=True, **colours
            )
        elif values.ndim == 1:
            painted = ax.scatter(self.x, self.y, 70, values, edgecolors="0.4", lw=0.4, **colours)
            ax.margins(0.15)
        else:
            outlines = _outlines(self.y, self.x)
            shown = np.isfinite(outlines).all((1, 2))
            painted = PolyCollection(list(outlines[shown]), antialiased=False, rasterized=True)
            painted.set(array=values.ravel()[shown], **colours)
            ax.add_collection(painted)
            ax.margins(0)
            ax.autoscale_view()
        if self._on_globe:
            self._globe()
        return painted

    def _globe(self) -> None:
        ax, (lon, lat) = self._ax, _coastlines()
        (west, east), (south, north) = ax.get_xlim(), np.clip(ax.get_ylim(), -90, 90)
        for turn in (-360, 0, 360):
            if west < turn + 180 and east > turn - 180:
                ax.add_artist(self._coast(lon + turn, lat))
        ax.set(xlim=(west, east), ylim=(south, north))
        ax.set_aspect(1 / max(np.cos(np.deg2rad((south + north) / 2)), 0.35))
        ax.locator_params(nbins=6, steps=[1, 2, 3, 5, 6, 10])
        ax.xaxis.set_major_formatter(lambda value, _: _degrees(value, "WE"))
        ax.yaxis.set_major_formatter(lambda value, _: _degrees(value, "SN"))
        ax.spines[:].set_visible(True)
        ax.tick_params(labelsize=8)

    @staticmethod
    def _coast(lon: np.ndarray, lat: np.ndarray) -> Any:
        from matplotlib.collections import LineCollection

        return LineCollection(
            [np.c_[lon, lat]], colors="0.15", lw=0.6, rasterized=True, gid="coast"
        )

    def stipple(self, found: xr.DataArray, name: str) -> None:
        """A dot in each cell that is `found`."""
        chosen = found.transpose(*self._dims).values
        if chosen.any():
            size = (
                3
                if chosen.ndim == 1
                else max(0.7, min(4, 100 / max(chosen.shape[1], 2 * len(chosen))))
            )
            ax = self._ax
            ax.plot(
                self.x[chosen], self.y[chosen], "ko", ms=size, mew=0, label=name, rasterized=True
            )
            legend(ax, markerscale=4 / size)
